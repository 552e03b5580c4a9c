import type { Stats } from 'node:fs'
import type { OpenFile, Stat } from '../../options/source.js'
import { errors } from '../../support/errors.js'
import { Running } from '../../support/running.js'
import { withoutPath } from '../../support/system-errors.js'
import { type FullStat, isSameVersion } from '../version.js'
import { FileStream } from './file-stream.js'
import type { FileSystem } from './file-system.js'
import { type Handle, readInto } from './handle.js'
import { toStat } from './stat.js'

interface Opened {
  stat: Stat
  handle: Handle
  users: number
}

/** Lets all who read one version of a file share a descriptor. The last one closes it. */
export class OpenFiles {
  readonly #fs: FileSystem
  readonly #opened = new Running<Opened>()

  constructor(fs: FileSystem) {
    this.#fs = fs
  }

  async open(file: string, seen: Stat): Promise<OpenFile | undefined> {
    const running = this.#opened.get(file)
    if (running && isSameVersion(running.stat, seen)) return this.#lend(file, running)
    const handle = await this.#fs.open(file)
    let opened: Opened | undefined
    try {
      const native = await handle.stat()
      if (!native.isFile()) return undefined
      opened = { stat: isVersionOf(native, seen) ? seen : toStat(native), handle, users: 0 }
      this.#opened.set(file, opened)
      return this.#lend(file, opened)
    } finally {
      if (!opened) await handle.close().catch(() => {})
    }
  }

  #lend(file: string, opened: Opened): OpenFile {
    const { stat, handle } = opened
    const retire = () => {
      if (this.#opened.get(file) === opened) this.#opened.delete(file)
    }
    // A handle that has failed once, as a stale one on NFS does, is given to nobody else.
    const toFailure = (error: unknown) => {
      retire()
      return withoutPath(error)
    }
    let isClosed = false
    opened.users++
    return {
      stat,
      bytes: () => readWhole(handle, stat).catch((error) => Promise.reject(toFailure(error))),
      stream: (start, end) => new FileStream({ stat, handle, toFailure }, start, end),
      async close() {
        if (isClosed) return
        isClosed = true
        if (--opened.users > 0) return
        retire()
        await handle.close()
      },
    }
  }
}

/**
 * Whether an open file is the version that was seen at its path. The device is left out, because on
 * Windows some versions of Node give one number for a path and another for the open file.
 */
function isVersionOf(open: Stats, seen: FullStat): boolean {
  return isSameVersion(seen, { ...toStat(open), dev: seen.dev })
}

async function readWhole(handle: Handle, stat: Stat): Promise<Buffer> {
  // Not from Buffer's pool, where a small cached file would pin a whole slab.
  const read = () => readInto(Buffer.allocUnsafeSlow(stat.size), handle, 0)
  const bytes = await read()
  const after = await handle.stat()
  // A log that is being appended to never holds still, but what was there of it does.
  if (isVersionOf(after, stat) || (after.size > stat.size && bytes.equals(await read()))) {
    return bytes
  }
  throw new errors.FST_DEPOT_FILE_CHANGED()
}
