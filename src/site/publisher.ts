import { isPage } from '../http/media-types.js'
import { QUIET_TIME } from '../lookup/fingerprints/writes.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { Inventory } from '../lookup/inventory.js'
import type { Releases } from '../releases/releases.js'
import { isSameVersion } from '../sources/version.js'
import { now, pause, stayAliveFor, within } from '../support/clock.js'
import { memo } from '../support/memo.js'
import { coalesce } from '../support/tasks.js'
import { type FinderParts, type Findings, ReleaseFinder } from './release-finder.js'

const MIN_INTERVAL = 250
/** Looking for changes takes about a fiftieth of the time at most. */
const PAUSE_PER_WORK = 50
const MAX_INTERVAL = 30_000
/** Where more sites than this are open, each looks less often. */
const SITES_AT_FULL_PACE = 10
/** The longest that a new hashed URL waits for a copy. */
const PATIENCE = 250
/** The longest that a changed page waits for a copy. A start waits as long. */
const PAGE_PATIENCE = 5000
/** Enough for a small store to be tidy when the server is ready. */
const TIDY_PATIENCE = 500
/** The longest that each step of closing takes, and that a new site's first answers wait. */
const LONG_PATIENCE = 1000
const COPY_PATIENCE = 5 * 60_000
/** A timer may fire a little early. */
const TIMER_SLACK = 10
const MAX_HASHED = 50_000
const MAX_NOTICED = 10_000

export interface PublisherParts extends FinderParts {
  releases: Releases
}

/** Copies a document root's release to the store: at start, and whenever the root changes. */
export class Publisher {
  /** Set for a moment at start, while it is not known which names other releases dispute. */
  comparing: Promise<void> | undefined
  readonly #parts: PublisherParts
  readonly #finder: ReleaseFinder
  readonly #noticed = memo<true>(MAX_NOTICED)
  readonly #runInTurn = coalesce(() =>
    // A root that cannot be read now is tried again at the next look.
    this.#parts.releases.upkeep
      .inTurn(() => this.#run())
      .catch(() => {
        this.#findings = undefined
      }),
  )
  readonly #catchUp = coalesce(() => this.#copyWhatIsThere())
  #latestRun: Promise<void> = Promise.resolve()
  #firstTidying: Promise<void> | undefined
  #onCompared = () => {}
  /** The runs in a row that could not read some file. */
  #failures = 0
  #retryAt = Infinity
  #findings: Findings | undefined
  /** The root as it was when its files last had their chance to be copied. Its pages need not wait. */
  #covered: Inventory | undefined
  /** Set while a copy goes on that a page has given up waiting for. */
  #isLateForPages = false
  #isOverdue = false
  #isClosed = false

  constructor(parts: PublisherParts) {
    this.#parts = parts
    this.#finder = new ReleaseFinder(parts)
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
    await this.#catchUp()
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
    const isCopied = () =>
      this.#findings?.isComplete && !this.#hasUnfinished() && this.#parts.releases.isCopied
    while (!isCopied() && !this.#isClosed && now() < end) await pause(LONG_PATIENCE)
    await this.#latestRun
  }

  /**
   * A page that has changed may name files that other replicas can only get from the store. This
   * resolves when they are there, or that has taken too long. Other files get no promise.
   */
  copiedFor(found: FoundFile): Promise<void> | undefined {
    const { root, path, stat } = found
    if (!this.#covered || this.#isLateForPages || !root.isFolder) return undefined
    if (!isPage(publicPathOf(found))) return undefined
    const known = this.#covered.files.get(path)
    if (known && isSameVersion(known.stat, stat)) return undefined
    // The page may only be one that no inventory lists, or that `cache.check` keeps behind the disk.
    return this.#covered.isOutdatedAt(path).then(
      (isOutdated) => (isOutdated ? this.#waitForCopy() : undefined),
      () => {},
    )
  }

  /** Resolves when the file is in the store under its hashed name, or that has taken too long. */
  async addHashed(path: string): Promise<void> {
    if (isPage(path) || path.includes('/.')) return
    const { hashed, isFindingReferences } = this.#finder
    if (!hashed.has(path)) {
      if (hashed.size >= MAX_HASHED) return
      hashed.set(path, undefined)
    }
    if (isFindingReferences) return
    const found = await this.#parts.locate(path).catch(() => undefined)
    if (!found || isSameFile(found, hashed.get(path))) return
    const publishing = this.#publish()
    // A page may need many URLs, and a slow store is not to hold up each of them.
    if (this.#isOverdue) return
    await within(PATIENCE, publishing).catch(() => {
      this.#isOverdue = true
    })
  }

  /** Hears of each request for a hashed URL, which another replica may have given out. */
  noticeHashed(path: string): void {
    if (!this.#finder.hashed.has(path)) void this.addHashed(path)
  }

  /** Hears of each request for a fingerprinted file. A new one need not wait for the next look. */
  noticeFingerprinted(path: string): void {
    if (!this.#findings || this.#noticed.has(path)) return
    const { inventory, unfinished } = this.#findings
    if (inventory.files.has(path) && !unfinished.has(path)) return
    this.#noticed.set(path, true)
    void this.#publish()
  }

  /** It takes two seconds at most, or six while a copy gets on, and two more just after a write. */
  async close(): Promise<void> {
    const { releases } = this.#parts
    await this.#finishCopy()
    if (this.#hasUnfinished()) await briefly(QUIET_TIME + PATIENCE, this.#catchUp())
    this.#isClosed = true
    this.#finder.close()
    await stayAliveFor(within(LONG_PATIENCE, releases.close())).catch(releases.upkeep.report)
  }

  #publish(): Promise<void> {
    this.#latestRun = this.#runInTurn()
    return this.#latestRun
  }

  async #waitForCopy(): Promise<void> {
    const copying = this.#catchUp()
    await within(PAGE_PATIENCE, copying, { keepsAlive: true }).catch(() => {
      this.#isLateForPages = true
      void copying.then(() => {
        this.#isLateForPages = false
      })
    })
  }

  /** No other server may ever have these files, so a slow store gets more time than one that hangs. */
  async #finishCopy(): Promise<void> {
    const { releases } = this.#parts
    const finishing = this.#latestRun.then(() => this.#firstTidying)
    for (let waited = 0; waited < PAGE_PATIENCE; waited += LONG_PATIENCE) {
      const before = releases.filesToCopy
      await briefly(LONG_PATIENCE, finishing)
      if (releases.filesToCopy === before) return
    }
  }

  #hasUnfinished(): boolean {
    return this.#findings !== undefined && this.#findings.unfinished.size > 0
  }

  /** Gives files that were just written the time to prove whole. It waits for no upload that goes on. */
  async #copyWhatIsThere(): Promise<void> {
    await this.#publish()
    const found = this.#findings
    if (!found || found.unfinished.size === 0 || this.#isClosed) return
    await pause(nextLookIn(found))
    await this.#publish()
    if (this.#hasUnfinished()) this.#covered = found.inventory
  }

  async #run(): Promise<void> {
    if (this.#isClosed) return
    const { releases } = this.#parts
    const findings = await this.#finder.find()
    this.#findings = findings
    // The first copy has been waited for by the start, but a deploy may come before it is over.
    this.#covered ??= findings.inventory
    this.#failures = findings.isComplete ? 0 : this.#failures + 1
    const backOff = Math.min(MAX_INTERVAL, MIN_INTERVAL * 2 ** (this.#failures - 1))
    this.#retryAt = now() + Math.min(nextLookIn(findings), findings.isComplete ? Infinity : backOff)
    const startedAt = now()
    const publishing = releases.publish(findings.files, findings.cutOff)
    if (this.comparing) releases.catalog.refresh().then(this.#onCompared, this.#onCompared)
    await publishing
    this.#isOverdue = now() - startedAt > PATIENCE
    if (findings.unfinished.size === 0) this.#covered = findings.inventory
  }

  async #keepLooking(): Promise<void> {
    let interval = MIN_INTERVAL
    let lastWork = 0
    for (await pause(interval); !this.#isClosed; await pause(interval)) {
      const startedAt = now()
      const found = this.#findings
      const isOutdated = await found?.inventory.isOutdated(found.watched).catch(() => false)
      const work = now() - startedAt
      if (isOutdated !== false || now() >= this.#retryAt) await this.#publish()
      // One slow look tells of a busy machine, and only two in a row of a large root.
      const share = PAUSE_PER_WORK * Math.min(work, lastWork)
      // A root that cannot be read is asked less and less often.
      const least = this.#findings ? 0 : 2 * interval
      const crowd = Math.max(1, this.#parts.releases.upkeep.sites.size / SITES_AT_FULL_PACE)
      interval = Math.min(MAX_INTERVAL, Math.max(least, crowd * Math.max(MIN_INTERVAL, share)))
      lastWork = work
    }
  }
}

/** Until the unfinished files are worth another look. */
function nextLookIn({ unfinished }: Findings): number {
  if (unfinished.size === 0) return Infinity
  const longest = [...unfinished.values()].reduce((most, wait) => Math.max(most, wait))
  return Math.min(QUIET_TIME, longest) + TIMER_SLACK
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
