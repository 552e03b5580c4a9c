import type { Stats } from 'node:fs'
import type { Stat } from '../options/source.js'

const FINE_TICK = 100
const COARSE_TICK = 2100

type DiskField =
  | 'dev'
  | 'mode'
  | 'nlink'
  | 'uid'
  | 'gid'
  | 'rdev'
  | 'blksize'
  | 'ino'
  | 'blocks'
  | 'atimeMs'
  | 'ctimeMs'
  | 'birthtimeMs'

/** A `Stat` with what only a disk can add. No program can set `ctimeMs`, so it tells of every write. */
export interface FullStat extends Stat, Partial<Pick<Stats, DiskField>> {
  /** Set for a folder whose `ino` does not tell it from others. */
  realPath?: string
}

/** The version of a file or a folder at the time that it was read. */
export interface Reading {
  stat: Stat
  /** Whether an equal stat proves that nothing has changed since. */
  settled: boolean
}

type Version = Omit<FullStat, 'kind'>

export function isSameVersion(a: Version, b: Version): boolean {
  if (a === b) return true
  return (
    a.ctimeMs === b.ctimeMs &&
    a.mtimeMs === b.mtimeMs &&
    a.size === b.size &&
    a.ino === b.ino &&
    a.dev === b.dev &&
    a.version === b.version &&
    a.contentType === b.contentType &&
    a.contentEncoding === b.contentEncoding &&
    a.cacheControl === b.cacheControl &&
    a.contentDisposition === b.contentDisposition
  )
}

/** Whether two paths lead to one place on a disk, as a link and its target do. */
export function isSamePlace(a: FullStat, b: FullStat): boolean {
  return a.ino !== undefined && a.ino === b.ino && a.dev === b.dev && a.realPath === b.realPath
}

/**
 * Whether every write after `time` must change the stat. One that falls in the same tick of the
 * disk's clock as the last does not. Disks that keep whole seconds tick as slowly as once in two.
 */
export function isSettled(stat: FullStat, time: number): boolean {
  if (stat.version !== undefined) return true
  const changedAt = stat.ctimeMs ?? stat.mtimeMs ?? Infinity
  return time - changedAt > (changedAt % 1000 === 0 ? COARSE_TICK : FINE_TICK)
}

/** For a source whose folders are only implied by the names of its files. */
export const FOLDER: Stat = { kind: 'folder', size: 0 }
