import { buffer } from 'node:stream/consumers'
import type { BucketEntry } from '../options/source.js'
import { streamsKey } from '../sources/bucket-streams.js'
import { within } from '../support/clock.js'
import { FORMAT_VERSION, HEAD, newHead, versionInHead } from './format.js'
import type { Store } from './store.js'

/** Shorter than a server's wait at start, so that the warning is there when the server is. */
export const PATIENCE = 4000
const LIST_PATIENCE = 30_000
/** A transfer gets more time for its size, at this many bytes a millisecond. */
export const SLOWEST_TRANSFER = 250

export class UnknownFormatError extends Error {}

/** The calls to one store. Each ends in bounded time, and is cancelled if nobody waits for it. */
export class Calls {
  readonly #running = new Set<AbortController>()
  #isClosed = false

  async make<Result>(limit: number, work: (signal: AbortSignal) => Promise<Result>) {
    const call = this.#begin()
    try {
      return await this.#wait(call, limit, work(call.signal))
    } finally {
      this.#running.delete(call)
    }
  }

  /** The limit is for each item, and the time that the reader takes does not count. */
  async *follow<Item>(limit: number, work: (signal: AbortSignal) => AsyncIterable<Item>) {
    const call = this.#begin()
    const items = work(call.signal)[Symbol.asyncIterator]()
    try {
      for (;;) {
        const { done, value } = await this.#wait(call, limit, items.next())
        if (done) return
        yield value
      }
    } finally {
      this.#running.delete(call)
      items.return?.().catch(() => {})
    }
  }

  close(): void {
    this.#isClosed = true
    for (const call of this.#running) call.abort(new Error('closed'))
  }

  #begin(): AbortController {
    if (this.#isClosed) throw new Error('closed')
    const call = new AbortController()
    this.#running.add(call)
    return call
  }

  /** A store may ignore the signal, so the wait ends without its help. */
  async #wait<Result>(call: AbortController, limit: number, work: Promise<Result>) {
    const { signal } = call
    let onAbort = () => {}
    const outcome = new Promise<Result>((resolve, reject) => {
      Promise.resolve(work).then(resolve, reject)
      signal.throwIfAborted()
      onAbort = () => reject(signal.reason)
      signal.addEventListener('abort', onAbort)
    })
    try {
      return await within(limit, outcome)
    } catch (error) {
      call.abort(error)
      throw error
    } finally {
      signal.removeEventListener('abort', onAbort)
    }
  }
}

/** One site's part of a store. */
export class SiteStore {
  readonly folder: string
  readonly #store: Store
  readonly #calls: Calls

  constructor(store: Store, calls: Calls, folder: string) {
    this.#store = store
    this.#calls = calls
    this.folder = folder
  }

  get canStream(): boolean {
    return this.#store[streamsKey]?.open !== undefined
  }

  get(key: string, size = 0): Promise<Buffer | undefined> {
    return this.#calls.make(patienceFor(size), (signal) =>
      this.#store.get(this.folder + key, signal),
    )
  }

  /** Only where the store `canStream`. */
  async open(key: string) {
    const object = await this.#calls.make(PATIENCE, async (signal) =>
      this.#store[streamsKey]?.open(this.folder + key, signal),
    )
    if (!object) return undefined
    const read = (start: number, end: number) =>
      this.#calls.follow(LIST_PATIENCE, (signal) => object.read(start, end, signal))
    return { size: object.size, read }
  }

  put(key: string, bytes: Buffer): Promise<void> {
    return this.#calls.make(patienceFor(bytes.length), (signal) =>
      this.#store.put(this.folder + key, bytes, signal),
    )
  }

  async write(key: string, pieces: AsyncIterable<Buffer>, size: number): Promise<void> {
    const streams = this.#store[streamsKey]
    if (!streams?.write) return this.put(key, await buffer(pieces))
    await this.#calls.make(patienceFor(size), async (signal) =>
      streams.write?.(this.folder + key, pieces, signal),
    )
  }

  delete(key: string): Promise<void> {
    return this.#calls.make(PATIENCE, (signal) => this.#store.delete(this.folder + key, signal))
  }

  async *scan(prefix: string): AsyncGenerator<BucketEntry> {
    const start = this.folder + prefix
    const streams = this.#store[streamsKey]
    const pages = streams?.scan
      ? this.#calls.follow(LIST_PATIENCE, (signal) => streams.scan(start, signal))
      : [await this.#calls.make(LIST_PATIENCE, (signal) => this.#store.list(start, signal))]
    for await (const page of pages) {
      for (const entry of page) yield { ...entry, key: entry.key.slice(this.folder.length) }
    }
  }

  async list(prefix: string): Promise<BucketEntry[]> {
    const entries: BucketEntry[] = []
    for await (const entry of this.scan(prefix)) entries.push(entry)
    return entries
  }

  /** The head changes with every announcement. It rejects for a store in another format. */
  async readHead(): Promise<{ text: string; state: 'intact' | 'absent' | 'damaged' }> {
    const bytes = await this.get(HEAD)
    if (!bytes) return { text: '', state: 'absent' }
    const version = versionInHead(bytes)
    if (version !== undefined && version !== FORMAT_VERSION) {
      throw new UnknownFormatError(`its format has the unknown version ${version}`)
    }
    return { text: bytes.toString(), state: version === undefined ? 'damaged' : 'intact' }
  }

  /** Tells every replica to read the records again, and to put back whatever it finds missing. */
  async announce(): Promise<void> {
    await this.readHead()
    await this.put(HEAD, newHead())
  }
}

function patienceFor(size: number): number {
  return PATIENCE + size / SLOWEST_TRANSFER
}
