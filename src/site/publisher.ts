import { withHash } from '../http/hashed-names.js'
import { isPage } from '../http/media-types.js'
import type { Fingerprints } from '../lookup/fingerprints/fingerprints.js'
import type { FoundFile } from '../lookup/found.js'
import type { Inventory } from '../lookup/inventory.js'
import type { HashSettings } from '../options/pipeline.js'
import type { ReleaseFile } from '../releases/copier.js'
import type { Releases } from '../releases/releases.js'
import { isSameVersion } from '../sources/version.js'
import { now, pause, stayAliveFor, within } from '../support/clock.js'
import { memo } from '../support/memo.js'
import { coalesce, forEachInLanes } from '../support/tasks.js'
import { type ContentReader, isNeedlessSidecar } from './release-files.js'

const MIN_INTERVAL = 250
/** Looking for changes takes about a fiftieth of the time at most. */
const PAUSE_PER_WORK = 50
const MAX_INTERVAL = 30_000
/** Where more sites than this are open, each looks less often. */
const SITES_AT_FULL_PACE = 10
/** The longest that a new hashed URL waits for a copy. */
const PATIENCE = 250
/** Enough for a small store to be tidy when the server is ready. */
const TIDY_PATIENCE = 500
/** The longest that each step of closing takes, and that a new site's first answers wait. */
const LONG_PATIENCE = 1000
const COPY_PATIENCE = 5 * 60_000
const MAX_HASHED = 50_000
const MAX_NOTICED = 10_000

/** What one run has found. */
interface Findings {
  files: ReleaseFile[]
  /** The paths of the files that the release is made from. */
  watched: string[]
  /** Whether every read succeeded. */
  isComplete: boolean
}

export interface PublisherParts {
  releases: Releases
  contents: ContentReader
  fingerprints: Fingerprints | undefined
  hash: HashSettings | undefined
  takeInventory(): Promise<Inventory>
  locate(path: string): Promise<FoundFile | undefined>
  /** Whether a file may hold hashed references that can be followed without a request. */
  mayRefer(path: string): boolean
  isIgnored(path: string): boolean
}

/** Copies a document root's release to the store: at start, and whenever the root changes. */
export class Publisher {
  /** Set for a moment at start, while it is not known which names other releases dispute. */
  comparing: Promise<void> | undefined
  readonly #parts: PublisherParts
  /** The files whose hashed URL has been given out, each as the latest copy found it. */
  readonly #hashed = new Map<string, FoundFile | undefined>()
  readonly #noticed = memo<true>(MAX_NOTICED)
  readonly #runInTurn = coalesce(() =>
    // A root that cannot be read now is tried again at the next look.
    this.#parts.releases.upkeep
      .inTurn(() => this.#run())
      .catch(() => {
        this.#inventory = undefined
      }),
  )
  #latestRun: Promise<void> = Promise.resolve()
  #firstTidying: Promise<void> | undefined
  #onCompared = () => {}
  /** The runs in a row that could not read some file. */
  #failures = 0
  #retryAt = Infinity
  #inventory: Inventory | undefined
  /** The paths of the files that the release was made from. */
  #watched: string[] = []
  #isFindingReferences = false
  #isOverdue = false
  #isClosed = false

  constructor(parts: PublisherParts) {
    this.#parts = parts
    parts.releases.catalog.onDispute = (path) =>
      parts.fingerprints?.distrust(path, 'another release has other bytes under that name')
  }

  async start(): Promise<void> {
    const { releases } = this.#parts
    const compared = new Promise<void>((resolve) => {
      this.#onCompared = resolve
    })
    this.comparing = briefly(LONG_PATIENCE, compared).then(() => {
      this.comparing = undefined
    })
    await this.#publish()
    void this.#keepLooking()
    // The sites of a `root` function wait for their turn.
    if (releases.upkeep.options.hasManySites) return
    this.#firstTidying = releases.tidy()
    await briefly(TIDY_PATIENCE, this.#firstTidying)
  }

  /** Resolves when the release is whole in the store, or a store in trouble has had its time. */
  async copied(): Promise<void> {
    await this.#latestRun
    const end = now() + COPY_PATIENCE
    const isCopied = () => this.#inventory && this.#failures === 0 && this.#parts.releases.isCopied
    while (!isCopied() && !this.#isClosed && now() < end) await pause(LONG_PATIENCE)
    await this.#latestRun
  }

  /** Resolves when the file is in the store under its hashed name, or that has taken too long. */
  async addHashed(path: string): Promise<void> {
    if (isPage(path) || path.includes('/.')) return
    if (!this.#hashed.has(path)) {
      if (this.#hashed.size >= MAX_HASHED) return
      this.#hashed.set(path, undefined)
    }
    if (this.#isFindingReferences) return
    const found = await this.#parts.locate(path).catch(() => undefined)
    if (!found || isSameFile(found, this.#hashed.get(path))) return
    const publishing = this.#publish()
    // A page may need many URLs, and a slow store is not to hold up each of them.
    if (this.#isOverdue) return
    await within(PATIENCE, publishing).catch(() => {
      this.#isOverdue = true
    })
  }

  /** Hears of each request for a hashed URL, which another replica may have given out. */
  noticeHashed(path: string): void {
    if (!this.#hashed.has(path)) void this.addHashed(path)
  }

  /** Hears of each request for a fingerprinted file. A new one need not wait for the next look. */
  noticeFingerprinted(path: string): void {
    if (this.#inventory?.files.has(path) !== false || this.#noticed.has(path)) return
    this.#noticed.set(path, true)
    void this.#publish()
  }

  /** It takes two seconds at most. */
  async close(): Promise<void> {
    const { releases } = this.#parts
    await briefly(
      LONG_PATIENCE,
      this.#latestRun.then(() => this.#firstTidying),
    )
    this.#isClosed = true
    await stayAliveFor(within(LONG_PATIENCE, releases.close())).catch(releases.upkeep.report)
  }

  #publish(): Promise<void> {
    this.#latestRun = this.#runInTurn()
    return this.#latestRun
  }

  async #run(): Promise<void> {
    if (this.#isClosed) return
    const { releases, contents, takeInventory } = this.#parts
    const inventory = await takeInventory()
    const findings: Findings = { files: [], watched: [], isComplete: true }
    await this.#addFingerprinted(inventory, findings)
    await this.#addHashOutputs(inventory, findings)
    contents.prune()
    this.#inventory = inventory
    this.#watched = findings.watched
    this.#failures = findings.isComplete ? 0 : this.#failures + 1
    const backOff = Math.min(MAX_INTERVAL, MIN_INTERVAL * 2 ** (this.#failures - 1))
    this.#retryAt = findings.isComplete ? Infinity : now() + backOff
    const startedAt = now()
    const publishing = releases.publish(findings.files)
    if (this.comparing) releases.catalog.refresh().then(this.#onCompared, this.#onCompared)
    await publishing
    this.#isOverdue = now() - startedAt > PATIENCE
  }

  async #addFingerprinted(inventory: Inventory, findings: Findings): Promise<void> {
    const { fingerprints, contents, isIgnored } = this.#parts
    if (!fingerprints) return
    findings.isComplete = await fingerprints.survey(inventory)
    // All at once, since a request's survey of another inventory may soon replace this one.
    const wanted = [...inventory.files].filter(([path]) => fingerprints.isWorthKeeping(path))
    await forEachInLanes(wanted, async ([path, listed]) => {
      if (this.#isClosed || isIgnored(path) || isNeedlessSidecar(path, inventory.files)) return
      try {
        const found = await this.#inFull(listed)
        if (!found) return
        // A file may have been caught half written.
        if (found.root.isFolder) findings.watched.push(path)
        const content = await contents.contentOf(found, true)
        const isDoubtful = !(await fingerprints.has(path))
        if (content) findings.files.push({ ...content, path, isDoubtful })
      } catch {
        findings.isComplete = false
      }
    })
  }

  async #addHashOutputs({ files }: Inventory, findings: Findings): Promise<void> {
    const { hash, contents, mayRefer, locate } = this.#parts
    if (!hash) return
    // What is wrong with a file is reported to the request that asks for it.
    const tryLater = (): undefined => {
      findings.isComplete = false
    }
    const contentOf = (found: FoundFile | undefined) => {
      if (!found) return undefined
      for (const { path } of found.members ?? [found]) findings.watched.push(path)
      return contents.contentOf(found, false).catch(tryLater)
    }
    // As a request finds it, which `cache.check` may keep behind the disk.
    const asServed = (path: string) => locate(path).catch(tryLater)
    // Making a page calls `addHashed` for all that it refers to.
    this.#isFindingReferences = true
    for (const path of files.keys()) if (mayRefer(path)) await contentOf(await asServed(path))
    for (const path of this.#hashed.keys()) {
      const found = await asServed(path)
      this.#hashed.set(path, found)
      const content = await contentOf(found)
      if (content) findings.files.push({ ...content, path: withHash(path, content.sha256, hash) })
    }
    this.#isFindingReferences = false
  }

  /** A source's listing tells neither the version nor the type of a file. */
  async #inFull(listed: FoundFile): Promise<FoundFile | undefined> {
    return listed.root.source.statAll ? this.#parts.locate(listed.path) : listed
  }

  async #keepLooking(): Promise<void> {
    let interval = MIN_INTERVAL
    let lastWork = 0
    for (await pause(interval); !this.#isClosed; await pause(interval)) {
      const startedAt = now()
      const isOutdated = await this.#inventory?.isOutdated(this.#watched).catch(() => false)
      const work = now() - startedAt
      if (isOutdated !== false || now() >= this.#retryAt) await this.#publish()
      // One slow look tells of a busy machine, and only two in a row of a large root.
      const share = PAUSE_PER_WORK * Math.min(work, lastWork)
      // A root that cannot be read is asked less and less often.
      const least = this.#inventory ? 0 : 2 * interval
      const crowd = Math.max(1, this.#parts.releases.upkeep.sites.size / SITES_AT_FULL_PACE)
      interval = Math.min(MAX_INTERVAL, Math.max(least, crowd * Math.max(MIN_INTERVAL, share)))
      lastWork = work
    }
  }
}

async function briefly(limit: number, work: Promise<unknown>): Promise<void> {
  await within(limit, work, { keepsAlive: true }).catch(() => {})
}

function isSameFile(found: FoundFile, earlier: FoundFile | undefined): boolean {
  const files = found.members ?? [found]
  const others = earlier?.members ?? [earlier]
  return (
    files.length === others.length &&
    files.every(({ stat }, index) => others[index] && isSameVersion(stat, others[index].stat))
  )
}
