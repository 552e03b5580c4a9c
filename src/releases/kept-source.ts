import { Readable } from 'node:stream'
import type { OpenFile, Source, Stat } from '../options/source.js'
import { streamOf } from '../sources/read.js'
import { stayAliveFor, withinSteps } from '../support/clock.js'
import { errors } from '../support/errors.js'
import { memo } from '../support/memo.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Catalog, Report } from './catalog.js'
import { contentOf, isContentOf, verified, WrongContentError } from './contents.js'
import { blobKey, headersOf, isFilePath, type KeptFile } from './format.js'
import type { MissCheck } from './miss-check.js'
import { type SiteStore, SLOWEST_TRANSFER } from './site-store.js'

const OPEN_PATIENCE = 2000
const MAX_REMEMBERED = 10_000

type Read = (start: number, end: number) => AsyncIterable<Buffer>

interface Parts {
  store: SiteStore
  catalog: Catalog
  misses: MissCheck
  report: Report
  /** Larger blobs are streamed. */
  maxWholeSize: number
  isReadOnly: boolean
}

/** The kept files, as a place to serve from. Trouble with the store is a miss, until bytes flow. */
export class KeptSource implements Source {
  readonly name = 'release'
  readonly #parts: Parts
  readonly #stats = new WeakMap<KeptFile, Stat>()
  /** Whole blobs, for as long as someone waits for them or sends from them. */
  readonly #reads = new Map<string, { bytes: Promise<Buffer | undefined>; users: number }>()
  /** By a blob's hash and a length, the hash of that many of its first bytes. */
  readonly #digests = memo<Promise<string | undefined>>(MAX_REMEMBERED)
  /** Blobs that other replicas were asked to put back, and that have not been seen since. */
  readonly #askedFor = memo<true>(MAX_REMEMBERED)

  constructor(parts: Parts) {
    this.#parts = parts
  }

  stat(path: string): MaybePromise<Stat | undefined> {
    const { catalog, misses } = this.#parts
    const look = () => {
      const versions = catalog.versionsOf(path)
      if (versions.length > 1) return this.#firstWhole(versions)
      return versions[0] && this.statOf(versions[0])
    }
    if (catalog.versionsOf(path).length > 0 && misses.isFresh()) return look()
    return isFilePath(path) ? andThen(misses.catchUp(), look) : undefined
  }

  statOf(file: KeptFile): Stat {
    const stat = this.#stats.get(file) ?? {
      kind: 'file',
      size: file.size,
      version: file.sha256,
      ...headersOf(file),
    }
    this.#stats.set(file, stat)
    return stat
  }

  async open(path: string, stat: Stat): Promise<Buffer | OpenFile | undefined> {
    const { catalog, maxWholeSize } = this.#parts
    const file = catalog.versionsOf(path).find(({ sha256 }) => sha256 === stat.version)
    if (!file) return undefined
    const opened = await (file.size > maxWholeSize ? this.#stream(file) : this.#readWhole(file))
    // The file may have been withdrawn during the read.
    return catalog.has(file) ? opened : undefined
  }

  /** A replica may have kept a file that was cut off. That is the start of another version. */
  async #firstWhole(versions: KeptFile[]): Promise<Stat | undefined> {
    for (const file of versions) {
      const longer = versions.filter(({ size }) => size > file.size)
      const starts = await Promise.all(longer.map((other) => this.#digestOfStart(other, file.size)))
      if (!starts.includes(file.sha256)) return this.statOf(file)
    }
  }

  /** Nothing if the blob cannot be read now. Otherwise it is worked out once. */
  async #digestOfStart(file: KeptFile, length: number): Promise<string | undefined> {
    const key = `${file.sha256} ${length}`
    const work = async () => {
      const read = await this.#openBlob(file)
      return read && (await contentOf(length > 0 ? read(0, length) : [])).sha256
    }
    const shared = this.#digests.get(key) ?? this.#orNothing(file, work())
    this.#digests.set(key, shared)
    const digest = await shared
    if (!digest || (length === file.size && digest !== file.sha256)) this.#digests.delete(key)
    return digest
  }

  async #stream(file: KeptFile): Promise<OpenFile | undefined> {
    const read = await this.#orNothing(file, this.#openBlob(file))
    if (!read) return undefined
    const stream = (start: number, end: number) =>
      Readable.from(this.#checkedPieces(file, read, start, end), { objectMode: false })
    return { stat: this.statOf(file), stream }
  }

  /** A whole body is checked as it is sent. A range can only be checked by reading all, once. */
  async *#checkedPieces(file: KeptFile, read: Read, start: number, end: number) {
    const { store, report } = this.#parts
    try {
      if (!store.canStream) return yield* read(start, end)
      if (end - start === file.size) return yield* verified(file, read(start, end))
      const digest = await this.#digestOfStart(file, file.size)
      if (digest !== file.sha256) throw digest ? new WrongContentError() : new Error('no answer')
      if (end > start) yield* read(start, end)
    } catch (error) {
      if (error instanceof WrongContentError) await this.#lose(file, true).catch(report)
      else if (store.canStream) report(error)
      throw new errors.FST_DEPOT_STORE_UNAVAILABLE('a kept file could not be read')
    }
  }

  async #openBlob(file: KeptFile): Promise<Read | undefined> {
    const { store } = this.#parts
    if (!store.canStream) return (start, end) => this.#piecesOfWhole(file, start, end)
    const blob = await store.open(blobKey(file.sha256))
    return blob?.size === file.size ? blob.read : this.#lose(file, blob !== undefined)
  }

  /** Where the store gives only whole blobs, all downloads of one share its bytes. */
  async *#piecesOfWhole(file: KeptFile, start: number, end: number): AsyncGenerator<Buffer> {
    const { bytes, leave } = this.#share(file)
    try {
      const whole = await bytes
      if (!whole) throw new Error('a missing file')
      yield* streamOf(whole.subarray(start, end))
    } finally {
      leave()
    }
  }

  #readWhole(file: KeptFile): Promise<Buffer | undefined> {
    const { bytes, leave } = this.#share(file)
    return bytes.finally(leave)
  }

  #share(file: KeptFile) {
    const { sha256 } = file
    const read = this.#reads.get(sha256) ?? {
      bytes: this.#orNothing(file, this.#get(file)),
      users: 0,
    }
    this.#reads.set(sha256, read)
    read.users++
    return { bytes: read.bytes, leave: () => --read.users === 0 && this.#reads.delete(sha256) }
  }

  async #get(file: KeptFile): Promise<Buffer | undefined> {
    const bytes = await this.#parts.store.get(blobKey(file.sha256), file.size)
    if (!bytes || !(await isContentOf(file, bytes))) return this.#lose(file, bytes !== undefined)
    this.#askedFor.delete(file.sha256)
    return bytes
  }

  #orNothing<Result>({ size }: KeptFile, work: Promise<Result>): Promise<Result | undefined> {
    return stayAliveFor(withinSteps(OPEN_PATIENCE + size / SLOWEST_TRANSFER, work)).catch(
      (error: unknown) => void this.#parts.report(error),
    )
  }

  async #lose(file: KeptFile, isDamaged: boolean): Promise<undefined> {
    const { store, catalog, misses, report, isReadOnly } = this.#parts
    const { sha256 } = file
    // A blob that is still to be copied is not lost, nor is one that was just withdrawn or dropped.
    if (!isDamaged && !catalog.retained.contents.get(sha256)) return
    await misses.catchUp()
    if (!catalog.has(file)) return
    catalog.lost.add(sha256)
    report(isDamaged ? 'a damaged file' : 'a missing file')
    if (isReadOnly) return
    // A replica that runs the file copies it again when it hears of a change and finds it gone.
    if (isDamaged) await store.delete(blobKey(sha256))
    else if (this.#askedFor.has(sha256)) return
    this.#askedFor.set(sha256, true)
    await store.announce()
  }
}
