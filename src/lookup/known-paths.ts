import { isSameVersion } from '../sources/version.js'
import { memo } from '../support/memo.js'
import { isThenable, type MaybePromise, unawaited } from '../support/promises.js'
import type { FoundFile } from './found.js'
import type { Freshness } from './freshness.js'

interface Known {
  found: FoundFile
  /** The turn in which it was last checked, and the result. */
  turn: number
  isUnchanged: MaybePromise<boolean>
}

/** Remembers the look-ups that rest on one stat, so that the same stat gives the same file. */
export class KnownPaths {
  readonly #known
  readonly #freshness: Freshness
  readonly #shouldCache: (file: string) => boolean
  /** What was found to be missing in this turn. */
  readonly #missing = new Set<string>()
  #turn = 0

  /** `shouldCache` tells whether a file's look-up is worth its memory. */
  constructor(limit: number, freshness: Freshness, shouldCache: (file: string) => boolean) {
    this.#known = memo<Known>(limit)
    this.#freshness = freshness
    this.#shouldCache = shouldCache
  }

  /** Begins a turn by checking each of these once, and returns the turn's number. */
  checkAll(keys: string[]): number {
    const turn = ++this.#turn
    if (this.#missing.size > 0) this.#missing.clear()
    for (const key of keys) {
      const known = this.#known.peek(key)
      if (known && known.turn < turn) this.#check(known)
    }
    return turn
  }

  /** Checks the file now, unless that was done in the given turn or later. */
  get(key: string, turn = Infinity): MaybePromise<FoundFile | undefined> {
    const known = this.#known.peek(key)
    if (!known) return undefined
    if (known.turn < turn) this.#check(known)
    const { isUnchanged } = known
    return typeof isUnchanged === 'boolean'
      ? this.#settle(key, known, isUnchanged)
      : isUnchanged.then((result) => this.#settle(key, known, result))
  }

  /** The file, if it has been found unchanged in the given turn or later. It checks nothing itself. */
  getIfChecked(key: string, turn: number): FoundFile | undefined {
    const known = this.#known.peek(key)
    const isCurrent = known !== undefined && known.turn >= turn && known.isUnchanged === true
    return isCurrent ? this.#settle(key, known, true) : undefined
  }

  #settle(key: string, { found }: Known, isUnchanged: boolean): FoundFile | undefined {
    if (!isUnchanged) return void this.#known.delete(key)
    found.isRemembered = true
    return found
  }

  isMissing(key: string, turn: number | undefined): boolean {
    return turn !== undefined && this.#missing.has(key)
  }

  /** `turn` is that of the request that looked. Once it is over, the finding is too old to share. */
  setMissing(key: string, turn: number | undefined): void {
    if (turn === this.#turn) this.#missing.add(key)
  }

  set(key: string, found: FoundFile): void {
    if (this.#shouldCache(found.file)) this.#known.set(key, { found, turn: 0, isUnchanged: true })
  }

  dropIf(matches: (key: string) => boolean): void {
    for (const key of [...this.#known.keys()].filter(matches)) this.#known.delete(key)
  }

  /**
   * A failure that comes at once counts as a change: the request then looks again, and so gets the
   * error. One that had to be waited for is passed on, so that the request does not wait twice.
   */
  #check(known: Known): void {
    const { root, path, file, stat } = known.found
    const isSame = (now: typeof stat | undefined) =>
      now?.kind === 'file' && isSameVersion(stat, now)
    known.turn = this.#turn
    try {
      const now = this.#shouldCache(file) ? this.#freshness.stat(root, path, stat) : undefined
      known.isUnchanged = isThenable(now) ? unawaited(now.then(isSame), () => {}) : isSame(now)
    } catch {
      known.isUnchanged = false
    }
  }
}
