import { coalesce } from '../support/tasks.js'
import { type FileList, identityOf, type KeptFile, toFileList } from './format.js'
import { hasDamage, noRecords, type Records, readRecords, releasesIn } from './records.js'
import { type Limits, type Release, type Retained, retain } from './retention.js'
import { type SiteStore, UnknownFormatError } from './site-store.js'

export type Report = (trouble: unknown) => void

interface Version {
  file: KeptFile
  expires: number
}

/** What this process knows of one site's part of the store, held in memory. */
export class Catalog {
  records: Records = noRecords()
  retained: Retained = { releases: [], served: [], contents: new Map() }
  /** As in `Terms`. Both count from when the records are next read. */
  stored = new Set<string>()
  evicted: string | undefined
  /** The text of the store's head when the records were read. */
  head: string | undefined
  isHeadIntact = false
  /** Hears of each name that two releases have with different bytes. */
  onDispute: (path: string) => void = () => {}
  /** Never forgotten, so that a store that loses one of them is given it again. */
  readonly withdrawals = new Map<string, FileList>()
  /** The hashes of blobs that were missing or damaged since the records were read. */
  readonly lost = new Set<string>()
  /** Catches up with all that was announced before the call. Mostly that is one small read. */
  readonly refresh = coalesce(() => this.#refresh())
  readonly #withdrawn = new Set<string>()
  readonly #store: SiteStore
  readonly #limits: Limits
  readonly #report: Report
  readonly #mount: (() => string) | undefined
  #byPath = new Map<string, Version[]>()
  #byHash = new Map<string, KeptFile[]>()
  #running: Release | undefined
  #isOutdated = true

  constructor(store: SiteStore, limits: Limits, report: Report, mount?: () => string) {
    this.#store = store
    this.#limits = limits
    this.#report = report
    this.#mount = mount
  }

  /** What can be served at a path, the newest first. There is more than one only in a dispute. */
  versionsOf(path: string): KeptFile[] {
    return (this.#byPath.get(path) ?? [])
      .filter(({ file, expires }) => expires > Date.now() && !this.lost.has(file.sha256))
      .map(({ file }) => file)
  }

  filesWith(sha256: string): KeptFile[] {
    return this.#byHash.get(sha256)?.filter((file) => this.has(file)) ?? []
  }

  has({ path, sha256 }: KeptFile): boolean {
    return this.versionsOf(path).some((file) => file.sha256 === sha256)
  }

  isWithdrawn(file: KeptFile): boolean {
    return this.#withdrawn.size > 0 && this.#withdrawn.has(identityOf(file))
  }

  /** Takes effect in this process only. */
  withdraw(files: KeptFile[]): void {
    this.#remember(files.filter((file) => !this.isWithdrawn(file)))
    this.#retain()
  }

  /** This process's own release is kept whatever the store says, since a full one takes no lease. */
  run({ id, files, mount }: FileList): void {
    const since = Date.now()
    this.#running = { id, files, mount, since, seen: since, until: Infinity, isCopying: true }
    this.#retain()
  }

  /** Leases are renewed without an announcement, so only the records can tell if it really has. */
  seemsToHaveExpired(): boolean {
    return this.retained.releases.some(({ expires }) => expires <= Date.now())
  }

  /** Reads the records even if nothing was announced. */
  reload(): Promise<void> {
    this.#isOutdated = true
    return this.refresh()
  }

  async #refresh(): Promise<void> {
    const head = await this.#store.readHead().catch((error: unknown) => {
      if (error instanceof UnknownFormatError) this.#adopt(noRecords(), undefined)
      throw error
    })
    if (head.text === this.head && !this.#isOutdated && !this.seemsToHaveExpired()) return
    // Set before the read, so that a call of `reload` during it is not lost.
    this.#isOutdated = false
    const records = await readRecords(this.#store, this.records).catch((error: unknown) => {
      this.#isOutdated = true
      throw error
    })
    const hasNewDamage = hasDamage(records) && !hasDamage(this.records)
    if (head.state === 'damaged' || hasNewDamage) this.#report('a damaged record')
    this.isHeadIntact = head.state === 'intact'
    for (const { id, files } of records.withdrawals.values()) {
      if (!this.withdrawals.has(id)) this.#remember(files)
    }
    this.#adopt(records, head.text)
  }

  #adopt(records: Records, head: string | undefined): void {
    this.records = records
    this.head = head
    this.#retain()
    this.lost.clear()
  }

  #remember(files: KeptFile[]): void {
    if (files.length === 0) return
    const list = toFileList(files)
    this.withdrawals.set(list.id, list)
    for (const file of files) this.#withdrawn.add(identityOf(file))
  }

  /** Every release, kept or not. */
  releases(): Release[] {
    const releases = new Map(releasesIn(this.records).map((release) => [release.id, release]))
    const running = this.#running
    if (running) {
      const stored = releases.get(running.id)
      releases.set(running.id, { ...running, isCopying: stored ? stored.isCopying : true })
    }
    return [...releases.values()]
  }

  #retain(): void {
    const isWithdrawn = (file: KeptFile) => this.isWithdrawn(file)
    const { stored, evicted } = this
    const terms = { ...this.#limits, mount: this.#mount?.(), isWithdrawn, stored, evicted }
    this.retained = retain(this.releases(), terms, Date.now())
    this.#byPath = new Map()
    this.#byHash = new Map()
    for (const { added, expires } of this.retained.served) {
      for (const file of added) this.#index(file, expires)
    }
  }

  #index(file: KeptFile, expires: number): void {
    const versions = this.#byPath.get(file.path) ?? []
    if (versions.some((other) => other.file.sha256 === file.sha256)) return
    this.#byPath.set(file.path, [...versions, { file, expires }])
    const twins = this.#byHash.get(file.sha256)
    if (twins) twins.push(file)
    else this.#byHash.set(file.sha256, [file])
    if (versions.length === 1) this.onDispute(file.path)
  }
}
