import { LRUCache } from 'lru-cache'
import { now } from '../../support/clock.js'
import { memo } from '../../support/memo.js'
import type { MaybePromise } from '../../support/promises.js'
import { isBadObject, isDenial } from './failures.js'
import type { Health } from './health.js'

/** How long after it was due to be checked an answer may stand in for a store that is down. */
const GRACE = 60 * 60 * 1000
/** How long an answer is left alone after its own check has failed. */
const BACK_OFF = 5000
const MAX_MISSES = 10_000

interface Answer<Value> {
  value: Value
  checkAt: number
  expiresAt: number
}

interface AnswersOptions<Value> {
  ask(path: string, last?: { value: Value }): Promise<Value>
  health: Health
  recheck: number
  /** The most that the answers may weigh together, not counting misses. */
  limit: number
  weigh(value: Value): number
}

/** What the store has said about each path. It is given back without waiting while it holds. */
export class Answers<Value> {
  readonly #options: AnswersOptions<Value>
  readonly #found: LRUCache<string, Answer<Value>>
  /** Apart, so that a scan for names that do not exist cannot push out the real ones. */
  readonly #misses = memo<Answer<Value>>(MAX_MISSES)
  /** Bounded by the store's lane, which refuses a call when too many are waiting. */
  readonly #asking = new Map<string, Promise<Value>>()

  constructor(options: AnswersOptions<Value>) {
    this.#options = options
    this.#found = new LRUCache({
      maxSize: options.limit,
      sizeCalculation: ({ value }) => options.weigh(value),
    })
  }

  get(path: string): MaybePromise<Value> {
    const last = this.#found.get(path) ?? this.#misses.get(path)
    const time = now()
    if (last && time < last.checkAt) return last.value
    const { health } = this.#options
    if (!last || time >= last.expiresAt || !health.isDown) return this.#ask(path, last)
    this.#ask(path, last).catch(() => {})
    return last.value
  }

  /** Has the next request for a path ask the store, if `isWrong` says so of its answer. */
  dropIf(path: string, isWrong: (value: Value) => boolean): void {
    const last = this.#found.peek(path)
    if (last && isWrong(last.value)) this.#found.delete(path)
  }

  forget(matches: (path: string) => boolean): void {
    for (const map of [this.#found, this.#misses, this.#asking]) {
      for (const path of [...map.keys()].filter(matches)) map.delete(path)
    }
  }

  #ask(path: string, last: Answer<Value> | undefined): Promise<Value> {
    const shared = this.#asking.get(path)
    if (shared) return shared
    const { ask, health, recheck } = this.#options
    // The store may have looked at any moment since the call began, so that is when `recheck` starts.
    const checkAt = now() + recheck
    // An answer that was on its way when its path was forgotten may be out of date already.
    const finish = () => this.#asking.get(path) === asking && this.#asking.delete(path)
    const asking: Promise<Value> = ask(path, last).then(
      (value) => {
        health.succeeded()
        if (finish()) this.#keep(path, { value, checkAt, expiresAt: checkAt + GRACE })
        return value
      },
      (error) => {
        finish()
        if (!isDenial(error) && !isBadObject(error)) health.failed(error)
        const time = now()
        if (!last || time >= last.expiresAt) throw error
        last.checkAt = Math.min(time + BACK_OFF, last.expiresAt)
        return last.value
      },
    )
    this.#asking.set(path, asking)
    return asking
  }

  #keep(path: string, answer: Answer<Value>): void {
    const isMiss = answer.value === undefined
    ;(isMiss ? this.#found : this.#misses).delete(path)
    ;(isMiss ? this.#misses : this.#found).set(path, answer)
  }
}
