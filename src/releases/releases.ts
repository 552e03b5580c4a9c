import { originalOfSidecar } from '../http/encodings.js'
import { stayAliveFor, withinSteps } from '../support/clock.js'
import { coalesce, forEachInLanes } from '../support/tasks.js'
import { Catalog } from './catalog.js'
import { Copier, type ReleaseFile } from './copier.js'
import {
  blobKey,
  type FileList,
  identityOf,
  isFilePath,
  isKeptFile,
  type KeptFile,
  releaseKey,
  siteFolder,
  sizeOf,
  toFileList,
  withdrawalKey,
} from './format.js'
import { KeptSource } from './kept-source.js'
import { HEARTBEATS_PER_LEASE, LeaseHolder } from './lease-holder.js'
import { MissCheck } from './miss-check.js'
import type { KeptRelease, Release } from './retention.js'
import { PATIENCE, type SiteStore } from './site-store.js'
import { evict, spentAmong, sweep } from './sweep.js'
import { HEARTBEATS_OF_GRACE, reasonOf, type Tended, type Upkeep } from './upkeep.js'

const MIN_LEASE = 2000
const FIRST_RETRY = 500
/** After a change, a large store is tidied for about a tenth of the time at most. */
const PAUSE_PER_WORK = 10

/** How a disk and Redis say that they have no room. */
const FULL = ['ENOSPC', 'EDQUOT', 'OOM']
/** If a store is still full with this many times the needed bytes freed, something else fills it. */
const FREED_PER_NEED = 2

/** How many files were withdrawn, and how many of those are in a release that is running. */
export interface Withdrawal {
  files: number
  running: number
}

/** Gets the files of the running release, and those of the latest other one that is kept. */
export type PublishListener = (current: KeptFile[], previous: KeptFile[]) => void

/** Keeps the files of one site's running release in a store, and serves those of other releases. */
export class Releases implements Tended {
  readonly upkeep: Upkeep
  readonly folder: string
  readonly catalog: Catalog
  readonly source: KeptSource
  readonly listeners: PublishListener[] = []
  /** Repairs what the store has lost, and deletes what is no longer kept. It never rejects. */
  readonly tidy = coalesce(() => this.#tidy())
  readonly #write = coalesce(() => this.#writeMakingRoom())
  readonly #store: SiteStore
  readonly #misses: MissCheck
  readonly #copier: Copier
  readonly #lease: LeaseHolder
  /** Until there is a running release, the store is left as it is. */
  #running: FileList | undefined
  #isClosed = false
  /** Outlives a write that fails, since the next one would find nothing to write. */
  #hasNews = false
  #failures = 0
  /** The bytes that were evicted since the store last had room. */
  #freed = 0
  /** Unset until the first release has been written, or that has failed. */
  #tidied: { head: string | undefined; at: number; work: number } | undefined
  #isTidying = false

  /** `name` keeps this site apart from others in the same store. */
  constructor(upkeep: Upkeep, name: string | undefined) {
    const { options, report } = upkeep
    this.upkeep = upkeep
    this.folder = siteFolder(name)
    const store = upkeep.storeOf(this.folder)
    const catalog = new Catalog(store, options, report, () => upkeep.mount)
    const misses = new MissCheck(catalog.refresh, report)
    const term = () => Math.max(MIN_LEASE, upkeep.heartbeat * HEARTBEATS_PER_LEASE)
    this.#store = store
    this.catalog = catalog
    this.#misses = misses
    this.#copier = new Copier(store, catalog, report)
    this.#lease = new LeaseHolder(store, term, options.keep)
    this.source = new KeptSource({ ...options, store, catalog, misses, report })
    upkeep.sites.add(this)
  }

  /** Whether other replicas can serve all of the running release. */
  get isCopied(): boolean {
    const { held } = this.#lease
    return held?.release === this.#running?.id && held?.isCopying === false && !this.#hasNews
  }

  get filesToCopy(): number {
    return this.#copier.lacking().length
  }

  /**
   * Makes these files the running release, and withdraws the versions that were `cutOff`. It never
   * rejects: what fails is tried again later.
   */
  async publish(given: ReleaseFile[], cutOff: KeptFile[]): Promise<void> {
    if (this.#isClosed) return
    const { options, mount, report } = this.upkeep
    const files = given.filter(isKeptFile)
    const list = toFileList(files, mount)
    this.#copier.setFiles(files)
    if (list.id === this.#running?.id && cutOff.length === 0) return
    if (cutOff.length > 0) this.catalog.withdraw(cutOff)
    this.catalog.run(list)
    if (options.isReadOnly) return this.catalog.reload().catch(report)
    this.#running = list
    const writing = stayAliveFor(this.#write().catch(report))
    await withinSteps(PATIENCE, writing).catch(() => report('a copy has not finished in time'))
    await writing
    this.#tidied = { work: 0, ...this.#tidied, head: undefined, at: 0 }
    const [previous] = this.#otherReleases(list)
    for (const listener of this.listeners) listener(list.files, previous?.files ?? [])
  }

  /** The kept files with this content. Others may turn up by the next call. */
  filesWith(sha256: string): KeptFile[] {
    const files = this.catalog.filesWith(sha256)
    if (files.length === 0 || !this.#misses.isFresh()) void this.#misses.catchUp()
    return files
  }

  /** Removes a file, or the files of a folder, for good. Other content at the path is kept later. */
  async withdraw(path: string, otherNameOf = (kept: string) => kept): Promise<Withdrawal> {
    const { catalog } = this
    const folder = toFolder(path)
    const isMeant = (name: string) => `${name}/`.startsWith(folder)
    const namesOf = (kept: string) => [kept, otherNameOf(kept), originalOfSidecar(kept) ?? kept]
    const meantIn = (releases: Release[]) =>
      releases.flatMap(({ files }) => files.filter(({ path }) => namesOf(path).some(isMeant)))
    const hide = () => {
      const files = meantIn(catalog.releases())
      catalog.withdraw(files)
      return files
    }
    // Once at once, and again for the files that only the store knows of.
    const known = hide()
    const remove = async () => {
      await catalog.reload()
      const { files } = toFileList([...known, ...hide()])
      const running = meantIn(catalog.releases().filter(({ until }) => until > Date.now()))
      await this.#writeWithdrawals()
      await this.#store.announce()
      await forEachInLanes(files, async ({ sha256 }) => {
        if (!catalog.retained.contents.has(sha256)) await this.#store.delete(blobKey(sha256))
      })
      return { files: files.length, running: new Set(running.map(identityOf)).size }
    }
    return stayAliveFor(this.upkeep.withdrawInTurn(remove)).catch((error: unknown) => {
      const problem = `the release store ${this.upkeep.options.storeName} failed (${reasonOf(error)})`
      throw new Error(`Could not withdraw ${JSON.stringify(path)}: ${problem}`)
    })
  }

  poll(): Promise<void> {
    return this.#misses.poll()
  }

  async renewIfDue(): Promise<void> {
    if (this.#lease.isDue) await this.#lease.renew().catch(this.upkeep.report)
  }

  async tidyIfDue(): Promise<void> {
    if (!this.#tidied || this.#isTidying) return
    const { head, at, work } = this.#tidied
    const { heartbeat, shortestHeartbeat } = this.upkeep
    const { catalog } = this
    const hasSpent = catalog.records.releases.size > catalog.retained.releases.length
    const hasChanged = head !== catalog.head || hasSpent || catalog.seemsToHaveExpired()
    const backOff = this.#failures > 0 ? FIRST_RETRY * 2 ** (this.#failures - 1) : undefined
    const soon = backOff ?? (hasChanged ? PAUSE_PER_WORK * work : undefined)
    const pause =
      soon === undefined ? heartbeat * HEARTBEATS_OF_GRACE : Math.min(soon, shortestHeartbeat)
    if (Math.abs(Date.now() - at) >= pause) await this.tidy()
  }

  /** Marks the release as stopped, from when `keep` counts. It never rejects. */
  async close(): Promise<void> {
    const wasRunning = this.#lease.held !== undefined
    this.#isClosed = true
    this.upkeep.sites.delete(this)
    try {
      await this.#lease.hold(undefined)
      if (wasRunning) await this.#store.announce()
    } catch (error) {
      this.upkeep.report(error)
    }
  }

  /** The kept releases that have a file which this one lacks, the newest first. */
  #otherReleases({ files }: FileList): KeptRelease[] {
    const own = new Set(files.map(identityOf))
    const { served } = this.catalog.retained
    return served.filter(({ added }) => added.some((file) => !own.has(identityOf(file))))
  }

  async #writeMakingRoom(): Promise<void> {
    const list = this.#running
    if (!list || this.#isClosed) return
    try {
      await this.#writeWhatLacks(list)
      this.#freed = 0
    } catch (error) {
      if (!FULL.includes(reasonOf(error)) || !(await this.#evictOldest(list))) throw error
      this.upkeep.report(`${reasonOf(error)}: it is full, so its oldest releases go`)
      await this.#writeMakingRoom()
    }
  }

  /** Tells whether a release went. The previous one stays, since most open tabs need that one. */
  async #evictOldest(list: FileList): Promise<boolean> {
    const oldest = this.#otherReleases(list).slice(1).at(-1)
    const lacking = this.#copier.lacking()
    const needed = lacking.length > 0 ? list.bytes.length + sizeOf(lacking) : 0
    if (!oldest || oldest.until > Date.now() || this.#freed >= FREED_PER_NEED * needed) return false
    this.#freed += sizeOf(oldest.added)
    return evict(this.#store, this.catalog, oldest.id)
  }

  /**
   * The record goes first, so that it has room in a store that is filling up. The blobs that finished
   * releases name are taken to be there, so nothing has to be listed or read back.
   */
  async #writeWhatLacks(list: FileList): Promise<void> {
    await this.catalog.reload()
    await this.#writeWithdrawals()
    const lacking = this.#copier.lacking()
    await this.#writeRelease(list, lacking.length > 0)
    await this.#announceNews()
    if (lacking.length === 0) return
    const failures = await this.#copier.copy(lacking)
    const left = this.filesToCopy
    if (left < lacking.length) this.#hasNews = true
    if (left === 0) await this.#hold(list.id, false)
    await this.#announceNews()
    if (failures.length > 0) throw failures[0]
  }

  async #writeRelease({ id, bytes }: FileList, isCopying: boolean): Promise<void> {
    const { releases, leases } = this.catalog.records
    const { held } = this.#lease
    const isListed = releases.get(releaseKey(id))?.isDamaged === false
    const isLeased = held?.release === id && (leases.get(held.key)?.until ?? 0) > Date.now()
    if (!this.catalog.isHeadIntact) this.#hasNews = true
    if (isListed && isLeased && (isCopying || !held.isCopying)) return
    await this.upkeep.enrol(this.folder)
    await this.#hold(id, isCopying)
    if (!isListed) await this.#store.put(releaseKey(id), bytes)
  }

  async #hold(release: string, isCopying: boolean): Promise<void> {
    if (this.#isClosed) throw new Error('closed')
    await this.#lease.hold({ release, isCopying })
    this.#hasNews = true
  }

  async #writeWithdrawals(): Promise<void> {
    for (const { id, bytes } of [...this.catalog.withdrawals.values()]) {
      if (this.catalog.records.withdrawals.get(withdrawalKey(id))?.isDamaged === false) continue
      await this.#store.put(withdrawalKey(id), bytes)
      this.#hasNews = true
    }
  }

  async #announceNews(): Promise<void> {
    if (this.#hasNews) await this.#store.announce()
    this.#hasNews = false
  }

  async #tidy(): Promise<void> {
    if (!this.#running || this.#isClosed) return
    const { catalog, upkeep } = this
    const startedAt = Date.now()
    let head: string | undefined
    let hasFailed = false
    const fail = (error: unknown) => {
      hasFailed = true
      if (!this.#isClosed) upkeep.report(error)
    }
    this.#isTidying = true
    try {
      await catalog.reload()
      head = catalog.head
      const spent = await spentAmong(this.#copier.checkedListing(), catalog)
      // The sweep runs even after a failure, since it may be what a full store needs.
      await this.#write().catch(fail)
      await sweep(this.#store, catalog, spent, upkeep.shortestHeartbeat * HEARTBEATS_OF_GRACE)
      await this.#copier.audit(upkeep.auditBudget)
      if (this.filesToCopy > 0) await this.#write()
    } catch (error) {
      fail(error)
    }
    this.#isTidying = false
    this.#failures = hasFailed || this.filesToCopy > 0 ? this.#failures + 1 : 0
    this.#tidied = { head, at: Date.now(), work: Date.now() - startedAt }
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
