import type { FoundFile } from './finder.js'
import { memo } from './memo.js'

interface Known {
  found: FoundFile
  /** The last arrival before its latest check. */
  checkedAfter: number
}

/**
 * Remembers the look-ups that rest on one stat, and checks those of a turn's requests together.
 * Stats in a row cost far less than stats between socket writes, and a file that several requests
 * want needs only one. No request relies on a stat that was made before it came.
 */
export class KnownPaths {
  readonly #known
  readonly #isUnchanged: (found: FoundFile) => boolean
  #arrivals = 0
  #due: Known[] = []

  constructor(limit: number, isUnchanged: (found: FoundFile) => boolean) {
    this.#known = memo<Known>(limit)
    this.#isUnchanged = isUnchanged
  }

  /** Numbers a request. Its path is checked before any immediate that is set after this call. */
  expect(path: string): number {
    const known = this.#known.peek(path)
    if (known && this.#due.push(known) === 1) setImmediate(() => this.#checkDue())
    return ++this.#arrivals
  }

  get(path: string, arrival = Infinity): FoundFile | undefined {
    const known = this.#known.peek(path)
    if (!known) return undefined
    if (arrival <= known.checkedAfter || this.#check(known)) return known.found
    this.#known.delete(path)
    return undefined
  }

  set(path: string, found: FoundFile): void {
    this.#known.set(path, { found, checkedAfter: 0 })
  }

  #check(known: Known): boolean {
    if (!this.#isUnchanged(known.found)) return false
    known.checkedAfter = this.#arrivals
    return true
  }

  #checkDue(): void {
    const due = this.#due
    this.#due = []
    for (const known of due) {
      try {
        if (known.checkedAfter < this.#arrivals) this.#check(known)
      } catch {
        // Its request checks again, and so gets the error.
      }
    }
  }
}
