import { Stats } from 'node:fs'
import type { FullStat } from './version.js'

const FILE_MODE = 0o100444
const FOLDER_MODE = 0o40555
const TIMES = ['atime', 'mtime', 'ctime', 'birthtime'] as const
// Newer versions of Node make the Dates on demand.
const hasDateGetters = 'mtime' in Stats.prototype

const made = new WeakMap<FullStat, Stats>()

/** A `Stats` for callbacks. For a source other than a disk, it has the size, the date and the kind. */
export function toStats(stat: FullStat): Stats {
  const known = made.get(stat)
  if (known) return known
  const {
    kind,
    version,
    contentType,
    contentEncoding,
    cacheControl,
    contentDisposition,
    realPath,
    ...numbers
  } = stat
  const stats = {
    ...numbers,
    mode: stat.mode ?? (kind === 'folder' ? FOLDER_MODE : FILE_MODE),
  } as Stats
  for (const name of TIMES) stats[`${name}Ms`] ??= stat.mtimeMs ?? 0
  for (const name of hasDateGetters ? [] : TIMES)
    stats[name] = new Date(Math.round(stats[`${name}Ms`]))
  made.set(stat, Object.setPrototypeOf(stats, Stats.prototype))
  return stats
}
