import type { BucketEntry } from '../options/source.js'
import { forEachInLanes } from '../support/tasks.js'
import type { Catalog, Report } from './catalog.js'
import { isContentOf, type Pieces, verified, WrongContentError } from './contents.js'
import { BLOBS, blobKey, type KeptFile } from './format.js'
import type { SiteStore } from './site-store.js'

/** One file that cannot be stored does not hold back the others. This many mean that none can. */
const MAX_FAILURES = 8
/** Larger files are copied one at a time, since only a folder takes them as a stream. */
const MAX_SMALL_SIZE = 1024 * 1024

/** A file of the running release. */
export interface ReleaseFile extends KeptFile {
  /** The bytes that it has now. There are none if it has gone. */
  read(): Pieces
}

/** Copies the bytes of the running release to the store, each content once. */
export class Copier {
  readonly #store: SiteStore
  readonly #catalog: Catalog
  readonly #report: Report
  #files: ReleaseFile[] = []
  /** What this process has seen of each blob, which counts for more than what the records say. */
  #blobs = new Map<string, 'lacking' | 'listed' | 'sound'>()

  constructor(store: SiteStore, catalog: Catalog, report: Report) {
    this.#store = store
    this.#catalog = catalog
    this.#report = report
  }

  setFiles(files: ReleaseFile[]): void {
    const wanted = new Set(files.map(({ sha256 }) => sha256))
    this.#files = files
    this.#blobs = new Map([...this.#blobs].filter(([sha256]) => wanted.has(sha256)))
  }

  /** The files whose bytes the store is not known to have. It takes no call to tell. */
  lacking(): ReleaseFile[] {
    const { contents } = this.#catalog.retained
    return this.#wanted().filter(({ sha256 }) => {
      if (!this.#blobs.has(sha256) && contents.get(sha256)) this.#blobs.set(sha256, 'listed')
      return (this.#blobs.get(sha256) ?? 'lacking') === 'lacking'
    })
  }

  /** The smallest go first, so that a store that fills up has as many as it can. Gives what failed. */
  async copy(files: ReleaseFile[]): Promise<unknown[]> {
    const failures: unknown[] = []
    const copyOne = async (file: ReleaseFile) => {
      if (failures.length >= MAX_FAILURES || this.#catalog.isWithdrawn(file)) return
      try {
        await this.#store.write(blobKey(file.sha256), verified(file, file.read()), file.size)
        this.#blobs.set(file.sha256, 'sound')
      } catch (error) {
        // A file that has changed or gone since it was hashed is no fault: a deploy is under way.
        if (!(error instanceof WrongContentError)) failures.push(error)
      }
    }
    const sorted = files.toSorted((a, b) => a.size - b.size)
    await forEachInLanes(sorted.filter(isSmall), copyOne)
    for (const file of sorted) if (!isSmall(file)) await copyOne(file)
    return failures
  }

  /** Lists the store's blobs, and notes on the way which of the release's are there. */
  async *checkedListing(): AsyncGenerator<BucketEntry> {
    const files = this.#wanted()
    const unseen = new Map(files.map((file) => [blobKey(file.sha256), file.size]))
    for await (const blob of this.#store.scan(BLOBS)) {
      if (unseen.get(blob.key) === blob.size) unseen.delete(blob.key)
      yield blob
    }
    for (const { sha256 } of files) {
      if (unseen.has(blobKey(sha256))) this.#blobs.set(sha256, 'lacking')
      else if (!this.#blobs.has(sha256)) this.#blobs.set(sha256, 'listed')
    }
  }

  /** Reads back blobs that others wrote, to find damage while this process can still repair it. */
  async audit(budget: { bytes: number }): Promise<void> {
    await forEachInLanes(this.#wanted(), async (file) => {
      if (this.#blobs.get(file.sha256) !== 'listed' || file.size > budget.bytes) return
      budget.bytes -= file.size
      const bytes = await this.#store.get(blobKey(file.sha256), file.size)
      const isSound = bytes !== undefined && (await isContentOf(file, bytes))
      this.#blobs.set(file.sha256, isSound ? 'sound' : 'lacking')
      if (bytes && !isSound) this.#report('a damaged file')
    })
  }

  #wanted(): ReleaseFile[] {
    const files = this.#files.filter((file) => !this.#catalog.isWithdrawn(file))
    return [...new Map(files.map((file) => [file.sha256, file])).values()]
  }
}

const isSmall = ({ size }: KeptFile) => size <= MAX_SMALL_SIZE
