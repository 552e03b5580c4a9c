import { now, pause, stayAliveFor, withinSteps } from '../support/clock.js'
import type { Report } from './catalog.js'

/** The longest that a miss waits for the store, and only until the store is known to be slow. */
const PATIENCE = 1000
/** After a burst of checks, each further one waits until the one before is this old. */
const PACE = 10
const BURST = 50
/** How long a withdrawal may go unnoticed. */
const FRESH_FOR = 500

/**
 * A name that is not known may have been published a moment ago, so a miss is never remembered.
 * Misses share one check for news instead, which starts after they came.
 */
export class MissCheck {
  readonly #refresh: () => Promise<void>
  readonly #report: Report
  #next: Promise<void> | undefined
  #last: Promise<void> = Promise.resolve()
  #pacedUntil = 0
  #isSlow = false
  #isPolling = false
  #checkedAt = -Infinity

  constructor(refresh: () => Promise<void>, report: Report) {
    this.#refresh = refresh
    this.#report = report
  }

  /** Resolves when a check is over or has taken too long. */
  catchUp(): Promise<void> | undefined {
    if (this.#isSlow) return void this.poll()
    if (this.#next) return this.#next
    const check = this.#last.then(() => this.#check())
    this.#next = this.#last = stayAliveFor(withinSteps(PATIENCE, check)).catch((error: unknown) => {
      this.#isSlow = true
      this.#report(error)
    })
    return this.#next
  }

  /** Whether what is known is recent enough to serve a file by. While files are asked for, it stays so. */
  isFresh(): boolean {
    const age = now() - this.#checkedAt
    if (age > FRESH_FOR / 2) void this.poll()
    return age < FRESH_FOR
  }

  /** A check that nobody waits for. It also finds out when a slow store has recovered. */
  async poll(): Promise<void> {
    if (this.#isPolling) return
    this.#isPolling = true
    const start = now()
    await this.#ask()
    this.#isPolling = false
    if (now() - start < PATIENCE) this.#isSlow = false
  }

  async #ask(): Promise<void> {
    const start = now()
    await this.#refresh().catch(this.#report)
    this.#checkedAt = Math.max(start, this.#checkedAt)
  }

  async #check(): Promise<void> {
    const time = now()
    this.#pacedUntil = Math.max(this.#pacedUntil + PACE, time - BURST * PACE)
    const delay = Math.min(PACE, this.#pacedUntil - time)
    if (delay > 0) await pause(delay)
    this.#next = undefined
    await this.#ask()
  }
}
