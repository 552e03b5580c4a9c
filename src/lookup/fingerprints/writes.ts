import type { Stat } from '../../options/source.js'
import { type FullStat, isSamePlace, isSameVersion } from '../../sources/version.js'
import { now } from '../../support/clock.js'
import { memo } from '../../support/memo.js'

/** A file counts as whole once nothing has been written to it for this long. */
export const QUIET_TIME = 2000
/** The same for a file that looks like an upload that has stalled. */
const QUIET_TIME_IF_STALLED = 10_000
const MAX_QUIET_TIME = 30_000
/** A write that follows a longer pause belongs to another deploy. */
const LONGEST_STALL = 60_000
const MAX_REMEMBERED = 10_000
const BLOCK_SIZE = 512
/** A bundler or a local copy writes a file in less time than this. */
const SLOW_WRITE = 100
/** Some disks keep only whole seconds. */
const DATE_SLACK = 1000

/** One version of a file, under its full name. */
export interface FileVersion {
  file: string
  stat: Stat
}

interface Sighting {
  stat: FullStat
  /** Both times are on our own clock, since that of a network disk may differ. */
  seenAt: number
  writtenAt: number
  quietTime: number
  hasPassedForWhole: boolean
  /** Whether it goes on from an earlier write to the same file. */
  isContinued: boolean
}

/** scp, tar and rsync write whole blocks until a file's end, and few whole files have such a size. */
export function endsOnBlock(size: number): boolean {
  return size > 0 && size % BLOCK_SIZE === 0
}

function looksStalled({ size, mtimeMs = 0, birthtimeMs = 0 }: FullStat): boolean {
  return endsOnBlock(size) && mtimeMs - birthtimeMs > SLOW_WRITE
}

/**
 * Tells whether a file on a disk may still be being written. It goes by the file's date, which each
 * write moves up, and which tar and rsync put back when they have finished. Other sources replace a
 * file in one step.
 */
export class Writes {
  readonly #sightings = memo<Sighting>(MAX_REMEMBERED)
  readonly #startedAt = Date.now()

  /** The milliseconds for which a file must stay as it is to count as whole. */
  timeLeft(version: FileVersion): number {
    const sighting = this.#sight(version)
    if (!sighting) return 0
    const least = looksStalled(version.stat) ? QUIET_TIME_IF_STALLED : 0
    const left = Math.max(0, sighting.writtenAt + Math.max(least, sighting.quietTime) - now())
    if (left === 0) sighting.hasPassedForWhole = true
    return left
  }

  /** For a request, which cannot wait. A build that was there before the server is taken for whole. */
  seemsWhole(version: FileVersion): boolean {
    const { ctimeMs = 0 }: FullStat = version.stat
    const wasThere = Math.floor(ctimeMs) <= this.#startedAt && !looksStalled(version.stat)
    return wasThere || this.timeLeft(version) === 0
  }

  /** Whether a file was seen to be written to more than once, with no long pause. */
  isContinued({ file, stat }: FileVersion): boolean {
    this.#sight({ file, stat })
    const sighting = this.#sightings.peek(file)
    return sighting?.isContinued === true && isSameVersion(sighting.stat, stat)
  }

  /** Nothing for a file that has long been as it is. */
  #sight({ file, stat }: FileVersion): Sighting | undefined {
    const { ctimeMs, mtimeMs = Infinity, size }: FullStat = stat
    if (ctimeMs === undefined || Date.now() - ctimeMs > LONGEST_STALL) return undefined
    const earlier = this.#sightings.get(file)
    if (earlier && isSameVersion(earlier.stat, stat)) return earlier
    const sighting = {
      stat,
      seenAt: now(),
      writtenAt: now() - Math.max(0, Date.now() - Math.min(mtimeMs, ctimeMs)),
      quietTime: QUIET_TIME,
      hasPassedForWhole: false,
      isContinued: false,
    }
    if (earlier && isSamePlace(earlier.stat, stat)) {
      const pause = ctimeMs - (earlier.stat.mtimeMs ?? 0)
      // The caller's stat is out of date, so this version is known not to be the last.
      if (ctimeMs < (earlier.stat.ctimeMs ?? 0)) return { ...sighting, writtenAt: now() }
      // A change that is dated before we saw the version it replaced shows a disk whose clock is behind.
      const changedAt = now() - (Date.now() - ctimeMs)
      if (changedAt < earlier.seenAt - DATE_SLACK) sighting.writtenAt = now()
      sighting.isContinued = pause <= LONGEST_STALL
      // A copy that has stalled once will stall again, and is not to pass for whole each time.
      if (sighting.isContinued && size > earlier.stat.size) {
        const longer = Math.min(MAX_QUIET_TIME, pause + QUIET_TIME)
        sighting.quietTime = earlier.hasPassedForWhole ? longer : earlier.quietTime
      }
    }
    this.#sightings.set(file, sighting)
    return sighting
  }
}
