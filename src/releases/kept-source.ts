import type { Source, Stat } from '../options/source.js'
import { stayAliveFor, withinSteps } from '../support/clock.js'
import { memo } from '../support/memo.js'
import type { MaybePromise } from '../support/promises.js'
import type { Catalog, Report } from './catalog.js'
import { isContentOf } from './copier.js'
import { blobKey, isFilePath, type KeptFile } from './format.js'
import type { MissCheck } from './miss-check.js'
import { type SiteStore, SLOWEST_TRANSFER } from './site-store.js'

const OPEN_PATIENCE = 2000

type Known = Pick<Catalog, 'find' | 'lost'>

/** The kept files, as a place to serve from. It never throws: trouble with the store is a miss. */
export class KeptSource implements Source {
  readonly name = 'release'
  readonly #store: SiteStore
  readonly #catalog: Known
  readonly #misses: MissCheck
  readonly #report: Report
  readonly #reads = new Map<string, Promise<Buffer | undefined>>()
  /** Blobs that other replicas were asked to put back, and that have not been seen since. */
  readonly #askedFor = memo<true>(10_000)

  constructor(store: SiteStore, catalog: Known, misses: MissCheck, report: Report) {
    this.#store = store
    this.#catalog = catalog
    this.#misses = misses
    this.#report = report
  }

  stat(path: string, known?: Stat): MaybePromise<Stat | undefined> {
    const look = () => statOf(this.#catalog.find(path), known)
    return look() ?? (isFilePath(path) ? this.#misses.after(look) : undefined)
  }

  async open(path: string, { version }: Stat): Promise<Buffer | undefined> {
    const findVersion = () => {
      const file = this.#catalog.find(path)
      return file?.sha256 === version ? file : undefined
    }
    const file = findVersion()
    const bytes = file && (await this.#readOnce(file))
    // The file may have been withdrawn during the read.
    return findVersion() && bytes
  }

  #readOnce(file: KeptFile): Promise<Buffer | undefined> {
    let read = this.#reads.get(file.sha256)
    if (!read) {
      read = stayAliveFor(
        withinSteps(OPEN_PATIENCE + file.size / SLOWEST_TRANSFER, this.#read(file)),
      )
        .catch((error: unknown) => void this.#report(error))
        .finally(() => this.#reads.delete(file.sha256))
      this.#reads.set(file.sha256, read)
    }
    return read
  }

  async #read(file: KeptFile): Promise<Buffer | undefined> {
    const key = blobKey(file.sha256)
    const bytes = await this.#store.get(key, file.size)
    if (bytes && (await isContentOf(file, bytes))) {
      this.#askedFor.delete(file.sha256)
      return bytes
    }
    // Another replica may have just withdrawn or dropped the file, which is no damage.
    if (!(await this.#misses.after(() => this.#catalog.find(file.path)))) return undefined
    this.#catalog.lost.add(file.sha256)
    this.#report(bytes ? 'a damaged file' : 'a missing file')
    // A replica that runs the file copies it again when it hears of a change and finds it gone.
    if (bytes) await this.#store.delete(key)
    else if (this.#askedFor.has(file.sha256)) return undefined
    this.#askedFor.set(file.sha256, true)
    await this.#store.announce()
    return undefined
  }
}

function statOf(file: KeptFile | undefined, known: Stat | undefined): Stat | undefined {
  if (!file) return undefined
  const { size, sha256, contentType, contentEncoding } = file
  const holds =
    known?.version === sha256 &&
    known.contentType === contentType &&
    known.contentEncoding === contentEncoding
  return holds ? known : { kind: 'file', size, version: sha256, contentType, contentEncoding }
}
