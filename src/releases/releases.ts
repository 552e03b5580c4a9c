import { originalOfSidecar } from '../http/encodings.js'
import type { Source } from '../options/source.js'
import { now, repeat, stayAliveFor, within } from '../support/clock.js'
import type { MaybePromise } from '../support/promises.js'
import { Catalog } from './catalog.js'
import type { ReleaseFile } from './copier.js'
import { isFilePath, isKeptFile, type KeptFile, toFileList } from './format.js'
import { KeptSource } from './kept-source.js'
import { MissCheck } from './miss-check.js'
import { releasesIn } from './records.js'
import type { Limits } from './retention.js'
import { PATIENCE, SiteStore } from './site-store.js'
import type { Store } from './store.js'
import { HEARTBEATS_PER_LEASE, Upkeep } from './upkeep.js'

export type { ReleaseFile }

const POLL_INTERVAL = 500
const MIN_HEARTBEAT = 250
const MAX_HEARTBEAT = 30_000
const CLOSE_PATIENCE = 1000
/** Trouble that returns within this time belongs to the spell that was already reported. */
const CALM_PERIOD = 120_000

/** Gets the files of the running release, and those of the latest other one that is kept. */
export type PublishListener = (current: KeptFile[], previous: KeptFile[]) => void

export interface ReleasesOptions extends Limits {
  /** It is closed by `close()`. */
  store: Store
  /** Keeps this site apart from others in the same store. */
  name?: string
}

/** Keeps the files of this process's release in a store, and serves those of other releases. */
export class Releases {
  readonly source: Source
  readonly listeners: PublishListener[] = []
  readonly #store: SiteStore
  readonly #catalog: Catalog
  readonly #misses: MissCheck
  readonly #upkeep: Upkeep
  readonly #warn: (message: string) => void
  readonly #stops: (() => void)[]
  #publishing: Promise<void> | undefined
  #closing: Promise<void> | undefined
  #troubledAt = -Infinity

  constructor({ store, name, keep, maxSize }: ReleasesOptions, warn: (message: string) => void) {
    const report = (trouble: unknown) => this.#report(trouble)
    const heartbeat = Math.min(
      MAX_HEARTBEAT,
      Math.max(MIN_HEARTBEAT, Math.ceil(keep / HEARTBEATS_PER_LEASE)),
    )
    this.#warn = warn
    this.#store = new SiteStore(store, name)
    this.#catalog = new Catalog(this.#store, { keep, maxSize }, heartbeat, report)
    this.#misses = new MissCheck(this.#catalog.refresh, report)
    this.#upkeep = new Upkeep(this.#store, this.#catalog, heartbeat, report)
    this.source = new KeptSource(this.#store, this.#catalog, this.#misses, report)
    // Three loops, so that a long copy holds up neither the lease nor news of a withdrawal.
    this.#stops = [
      repeat(Math.min(POLL_INTERVAL, heartbeat), () => this.#misses.poll()),
      repeat(heartbeat, () => this.#upkeep.renewLease()),
      repeat(MIN_HEARTBEAT, () => this.#upkeep.runIfDue()),
    ]
  }

  /** Makes these files the running release. It never rejects: what fails is tried again later. */
  async publish(files: ReleaseFile[]): Promise<void> {
    if (this.#closing) return
    this.#upkeep.files = files.filter(isKeptFile)
    this.#publishing = stayAliveFor(this.#upkeep.run())
    await within(PATIENCE, this.#publishing).catch(() =>
      this.#report('a copy has not finished in time'),
    )
    await this.#publishing
    const { id } = toFileList(files)
    const [previous] = releasesIn(this.#catalog.records)
      .filter((release) => release.id !== id)
      .sort((a, b) => b.since - a.since)
    for (const listener of this.listeners) listener(files, previous?.files ?? [])
  }

  /** The paths at which `source` has this content. The hash is in lower-case hexadecimal. */
  pathsOf(sha256: string): MaybePromise<string[]> {
    const look = () => this.#catalog.pathsOf(sha256)
    const paths = look()
    return paths.length > 0 ? paths : this.#misses.after(look)
  }

  /** Removes a file, or the files of a folder, for good. Other content at the path is kept later. */
  async withdraw(path: string, otherNameOf = (kept: string) => kept): Promise<void> {
    const folder = toFolder(path)
    const isMeant = (name: string) => `${name}/`.startsWith(folder)
    const hide = () => {
      const files = [...this.#catalog.listedFiles(), ...(this.#upkeep.files ?? [])]
      this.#catalog.withdraw(
        files.filter((file) =>
          [file.path, otherNameOf(file.path), originalOfSidecar(file.path) ?? file.path].some(
            isMeant,
          ),
        ),
      )
    }
    // Once at once, and again for the files that only the store knows of.
    hide()
    const removal = this.#catalog
      .reload()
      .then(hide)
      .then(() => this.#upkeep.enforceWithdrawals())
    await stayAliveFor(removal).catch((error: unknown) => {
      const problem = `the release store failed (${reasonOf(error)})`
      throw new Error(`Could not withdraw ${JSON.stringify(path)}: ${problem}`)
    })
  }

  /** Marks the release as stopped, from when `keep` counts. It takes two seconds at most. */
  close(): Promise<void> {
    this.#closing ??= stayAliveFor(this.#close())
    return this.#closing
  }

  async #close(): Promise<void> {
    const report = (trouble: unknown) => this.#report(trouble)
    for (const stop of this.#stops) stop()
    if (this.#publishing) await within(CLOSE_PATIENCE, this.#publishing).catch(report)
    await within(CLOSE_PATIENCE, this.#upkeep.stop()).catch(report)
    // Whatever is still under way now fails, and that is no news.
    this.#troubledAt = Infinity
    this.#store.close()
  }

  /** One warning for a spell of trouble, however long it lasts. */
  #report(trouble: unknown): void {
    const time = now()
    const isNew = time - this.#troubledAt > CALM_PERIOD
    this.#troubledAt = Math.max(time, this.#troubledAt)
    if (!isNew) return
    const problem = `The release store has a problem (${reasonOf(trouble)})`
    this.#warn(`${problem}; files of other releases may be missing while it lasts`)
  }
}

/** The path with a slash at each end, which is how the paths of the files that it means start. */
function toFolder(path: unknown): string {
  if (typeof path === 'string' && path !== '') {
    const trimmed = path.replace(/^\/?/, '/').replace(/\/$/, '')
    if (trimmed === '' || isFilePath(trimmed)) return `${trimmed}/`
  }
  throw new TypeError(
    `withdraw() needs the path of a file or folder below the root, but got ${JSON.stringify(path)}`,
  )
}

function reasonOf(trouble: unknown): string {
  const { code, message } = Object(trouble) as Partial<NodeJS.ErrnoException>
  // The code of one of our own errors does not tell the cause, and its message holds no secret.
  const isOurs = String(code).startsWith('FST_')
  return String((isOurs ? message : code) ?? message ?? trouble)
}
