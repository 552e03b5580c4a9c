import { now } from '../support/clock.js'
import { memo } from '../support/memo.js'

const WINDOW = 10_000
const FREE_EVICTIONS = 16 * 1024 * 1024
// A small file costs more than its bytes to take in and to throw out.
const MIN_WEIGHT = 4096
const MAX_REFUSED = 10_000

/**
 * Decides whether a file may push others out of a full cache. Without it, a crawl over a large site
 * would flush the files that are in demand, and fill the memory with what it had evicted.
 */
export class Admission {
  readonly #refusedAt = memo<number>(MAX_REFUSED)
  #refusals = 0
  #spent = 0
  #windowEnd = 0

  /** `entries` is the number of files that the cache holds. */
  admits(file: string, size: number, entries: number): boolean {
    const time = now()
    if (time > this.#windowEnd) {
      this.#windowEnd = time + WINDOW
      this.#spent = 0
    }
    // A file that returns before the cache would have turned over has earned its place.
    const isInDemand = this.#refusals - (this.#refusedAt.peek(file) ?? -Infinity) <= entries
    if (this.#spent < FREE_EVICTIONS || isInDemand) {
      this.#spent += Math.max(size, MIN_WEIGHT)
      return true
    }
    this.#refusedAt.set(file, ++this.#refusals)
    return false
  }
}
