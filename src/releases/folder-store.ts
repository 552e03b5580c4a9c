import { randomUUID } from 'node:crypto'
import { constants } from 'node:fs'
import { lstat, mkdir, open, readdir, rename, unlink, writeFile } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Bucket, BucketEntry } from '../options/source.js'
import { type BucketStreams, type OpenObject, streamsKey } from '../sources/bucket-streams.js'
import { codeOf } from '../support/system-errors.js'
import { lanes } from '../support/tasks.js'

/** Half of Node's thread pool, so that a mount that hangs leaves threads to read the root with. */
const MAX_RUNNING = 2
const MAX_WAITING = 10_000
const PAGE_SIZE = 100
const PIECE_SIZE = 64 * 1024
// A pipe or a link in the place of a file must not block a thread or lead out of the store.
const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW

/** The milliseconds between attempts to replace a file that is open. */
const PAUSES = process.platform === 'win32' ? [10, 20, 50, 100, 200, 500, 1000] : []

/** Windows refuses while anyone has the file open, as a replica that reads it or a virus scanner does. */
async function replace(path: string, draft: string): Promise<void> {
  for (const pause of PAUSES) {
    try {
      return await rename(draft, path)
    } catch (error) {
      if (!['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error))) throw error
      await sleep(pause)
    }
  }
  await rename(draft, path)
}

function ignoreAbsence(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error
}

/** Keeps each key as a file. A write that is cut short leaves only `KEY.RANDOM.tmp` behind. */
export class FolderStore implements Bucket, BucketStreams {
  readonly #folder: string
  readonly #turns = lanes(MAX_RUNNING, MAX_WAITING)

  constructor(folder: string) {
    this.#folder = resolve(folder)
  }

  get [streamsKey](): BucketStreams {
    return this
  }

  get(key: string, signal?: AbortSignal): Promise<Buffer | undefined> {
    return this.#inTurn(signal, async () => {
      const file = await open(join(this.#folder, key), READ_FLAGS).catch(ignoreAbsence)
      return file?.readFile({ signal }).finally(() => file.close())
    })
  }

  put(key: string, bytes: Buffer, signal?: AbortSignal): Promise<void> {
    return this.write(key, bytes, signal)
  }

  write(key: string, bytes: Buffer | AsyncIterable<Buffer>, signal?: AbortSignal): Promise<void> {
    const path = join(this.#folder, key)
    const draft = `${path}.${randomUUID()}.tmp`
    return this.#inTurn(signal, async () => {
      try {
        await mkdir(dirname(path), { recursive: true })
        await writeFile(draft, bytes, { flag: 'wx', signal })
        await replace(path, draft)
      } catch (error) {
        await unlink(draft).catch(() => {})
        throw error
      }
    })
  }

  delete(key: string, signal?: AbortSignal): Promise<void> {
    return this.#inTurn(signal, () => unlink(join(this.#folder, key)).catch(ignoreAbsence))
  }

  async list(prefix: string, signal?: AbortSignal): Promise<BucketEntry[]> {
    const entries: BucketEntry[] = []
    for await (const page of this.scan(prefix, signal)) entries.push(...page)
    return entries
  }

  async *scan(prefix: string, signal?: AbortSignal): AsyncGenerator<BucketEntry[]> {
    const folder = join(this.#folder, prefix)
    const names = (await this.#inTurn(signal, () => readdir(folder).catch(ignoreAbsence))) ?? []
    while (names.length > 0) {
      const page: BucketEntry[] = []
      for (const name of names.splice(0, PAGE_SIZE)) {
        const stats = await this.#statOf(prefix + name, signal)
        if (stats) page.push({ key: prefix + name, size: stats.size, mtimeMs: stats.mtimeMs })
      }
      yield page
    }
  }

  async open(key: string, signal: AbortSignal): Promise<OpenObject | undefined> {
    const stats = await this.#statOf(key, signal)
    return stats && { size: stats.size, read: (...slice) => this.#read(key, ...slice) }
  }

  async *#read(key: string, start: number, end: number, signal: AbortSignal) {
    const file = await this.#inTurn(signal, () => open(join(this.#folder, key), READ_FLAGS))
    try {
      for (let position = start; position < end; ) {
        const buffer = Buffer.allocUnsafe(Math.min(PIECE_SIZE, end - position))
        const { bytesRead } = await this.#inTurn(signal, () => file.read({ buffer, position }))
        if (bytesRead === 0) return
        position += bytesRead
        yield buffer.subarray(0, bytesRead)
      }
    } finally {
      await file.close()
    }
  }

  async #statOf(key: string, signal: AbortSignal | undefined) {
    const path = join(this.#folder, key)
    const stats = await this.#inTurn(signal, () => lstat(path).catch(ignoreAbsence))
    return stats?.isFile() ? stats : undefined
  }

  #inTurn<Result>(signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    return this.#turns(() => {
      signal?.throwIfAborted()
      return work()
    })
  }
}
