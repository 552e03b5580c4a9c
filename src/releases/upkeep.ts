import { now, repeat } from '../support/clock.js'
import { lanes } from '../support/tasks.js'
import type { Warn } from '../support/warnings.js'
import { Catalog } from './catalog.js'
import {
  BLOBS,
  encode,
  folderInSiteKey,
  HEAD,
  keepInSite,
  SITES,
  siteFolder,
  siteKey,
} from './format.js'
import { HEARTBEATS_PER_LEASE } from './lease-holder.js'
import type { Limits } from './retention.js'
import { Calls, SiteStore } from './site-store.js'
import type { Store } from './store.js'
import { spentAmong, sweep } from './sweep.js'

const POLL_INTERVAL = 500
const MIN_HEARTBEAT = 250
const MAX_HEARTBEAT = 30_000
export const HEARTBEATS_OF_GRACE = 20
/** The longest time between two looks for sites that no server has open. */
const MAX_ROUND = 60 * 60 * 1000
const SITES_AT_ONCE = 4
const MAX_WAITING = 10_000
/** The most bytes that a process reads back to find damage. */
const AUDIT_BUDGET = 32 * 1024 * 1024
/** Trouble that returns within this time belongs to the spell that was already reported. */
const CALM_PERIOD = 120_000

interface UpkeepOptions extends Limits {
  /** Keeps this registration's sites apart from others in the same store. */
  name?: string
  /** What messages call the store. */
  storeName: string
  /** Whether a `root` function names the sites, so that they come and go. */
  hasManySites: boolean
  /** Larger blobs are streamed. */
  maxWholeSize: number
  isReadOnly: boolean
}

/** An open site, as the store's upkeep sees it. None of these rejects. */
export interface Tended {
  readonly folder: string
  poll(): Promise<void>
  renewIfDue(): Promise<void>
  tidyIfDue(): Promise<void>
}

/** Looks after one store. Its sites take turns, so many of them cost an idle store what one does. */
export class Upkeep {
  readonly options: UpkeepOptions
  /** Which of an app's registrations this is. It serves only what the same one kept. */
  mount = ''
  readonly sites = new Set<Tended>()
  readonly auditBudget = { bytes: AUDIT_BUDGET }
  /** For reading and copying a release, so that a crowd of new sites cannot swamp the store. */
  readonly inTurn = lanes(SITES_AT_ONCE, MAX_WAITING)
  /** Apart, so that no withdrawal waits for a copy. */
  readonly withdrawInTurn = lanes(SITES_AT_ONCE, MAX_WAITING)
  /** That of a site that is alone in the store. */
  readonly shortestHeartbeat: number
  readonly #store: Store
  readonly #calls = new Calls()
  /** Where the sites of a `root` function are listed. */
  readonly #register: SiteStore
  readonly #warn: Warn
  readonly #stops: (() => void)[]
  #toPoll: Iterator<Tended, undefined> | undefined
  #troubledAt = -Infinity

  /** The store is closed by `close()`. */
  constructor(store: Store, options: UpkeepOptions, warn: Warn) {
    this.options = options
    this.#store = store
    this.#warn = warn
    this.#register = this.storeOf(siteFolder(options.name))
    this.shortestHeartbeat = this.#quarterOfKeep(MAX_HEARTBEAT)
    const forEachSite = (task: (site: Tended) => Promise<void>) => async () => {
      for (const site of this.sites) await task(site)
    }
    // Loops of their own, so that a long sweep holds up neither a lease nor news.
    this.#stops = [
      repeat(Math.min(POLL_INTERVAL, this.shortestHeartbeat), () => this.#pollNext()),
      repeat(
        MIN_HEARTBEAT / 2,
        forEachSite((site) => site.renewIfDue()),
      ),
      repeat(
        MIN_HEARTBEAT,
        forEachSite((site) => site.tidyIfDue()),
      ),
    ]
    if (!options.hasManySites || options.isReadOnly) return
    let dueAt = 0
    const sweepIfDue = async () => {
      if (now() < dueAt) return
      dueAt = now() + this.#quarterOfKeep(MAX_ROUND)
      await this.#sweepClosedSites().catch(this.report)
    }
    this.#stops.push(repeat(MIN_HEARTBEAT, sweepIfDue))
  }

  /** The time between two renewals of one site's lease. */
  get heartbeat(): number {
    return this.#quarterOfKeep(MAX_HEARTBEAT * Math.max(1, this.sites.size))
  }

  storeOf(folder: string): SiteStore {
    return new SiteStore(this.#store, this.#calls, folder)
  }

  /** Notes a site of a `root` function in the store, so that it is swept even if it never returns. */
  async enrol(folder: string, keep = this.options.keep): Promise<void> {
    if (this.options.hasManySites) await this.#register.put(siteKey(folder), encode({ keep }))
  }

  /** One warning for a spell of trouble, however long it lasts. */
  readonly report = (trouble: unknown): void => {
    const time = now()
    const isNew = time - this.#troubledAt > CALM_PERIOD
    this.#troubledAt = Math.max(time, this.#troubledAt)
    if (!isNew) return
    const problem = `The release store ${this.options.storeName} has a problem (${reasonOf(trouble)})`
    this.#warn(`${problem}; files of other releases may be missing while it lasts`)
  }

  /** Cancels every call that is under way. That they fail is no news. */
  close(): void {
    this.#troubledAt = Infinity
    for (const stop of this.#stops) stop()
    this.#calls.close()
    this.#store.close?.()
  }

  #quarterOfKeep(most: number): number {
    const quarter = Math.ceil(this.options.keep / HEARTBEATS_PER_LEASE)
    return Math.min(most, Math.max(MIN_HEARTBEAT, quarter))
  }

  async #pollNext(): Promise<void> {
    let site = this.#toPoll?.next().value
    if (!site) {
      this.#toPoll = this.sites.values()
      site = this.#toPoll.next().value
    }
    await site?.poll()
  }

  async #sweepClosedSites(): Promise<void> {
    const open = new Set([...this.sites].map(({ folder }) => folder))
    for (const { key, mtimeMs } of await this.#register.list(SITES)) {
      const folder = folderInSiteKey(key)
      if (!folder || open.has(folder) || Date.now() - mtimeMs < this.options.keep) continue
      await this.#sweepClosed(folder).catch(this.report)
    }
  }

  async #sweepClosed(folder: string): Promise<void> {
    const entry = await this.#register.get(siteKey(folder))
    if (!entry) return
    // The site may be another app's, with other limits.
    const keep = keepInSite(entry) ?? this.options.keep
    const store = this.storeOf(folder)
    const catalog = new Catalog(store, { keep, maxSize: Infinity }, this.report)
    await catalog.reload()
    const grace = this.shortestHeartbeat * HEARTBEATS_OF_GRACE
    const isSwept = await sweep(store, catalog, await spentAmong(store.scan(BLOBS), catalog), grace)
    // With a new date on its entry, every replica leaves the site alone for another `keep`.
    if (!isSwept || catalog.retained.releases.length > 0) return this.enrol(folder, keep)
    await store.delete(HEAD)
    await this.#register.delete(siteKey(folder))
  }
}

export function reasonOf(trouble: unknown): string {
  const { code, message } = Object(trouble) as Partial<NodeJS.ErrnoException>
  // The code of one of our own errors does not tell the cause, and its message holds no secret.
  const isOurs = String(code).startsWith('FST_')
  return String((isOurs ? message : code) ?? message ?? trouble)
}
