import { LRUCache } from 'lru-cache'
import type { CacheSettings } from '../options/settings.js'
import { now } from '../support/clock.js'

/**
 * Remembers the files that the cache has passed over, so that it can take them in at their second
 * request. The rule is known as "cache on second hit". A file is remembered for as long as the cache
 * would have held it, so a crawl of a site that is larger than the cache gets nothing in, however
 * often it comes back.
 */
export class Admission {
  readonly #refusedAt: LRUCache<string, number>
  readonly #leastCost: number
  readonly #expire: number

  constructor({ maxSize, maxKeys, expire }: Pick<CacheSettings, 'maxSize' | 'maxKeys' | 'expire'>) {
    this.#refusedAt = new LRUCache({ maxSize })
    // With this, the one bound on size holds the number of files to `maxKeys` too.
    this.#leastCost = Math.floor(maxSize / maxKeys)
    this.#expire = expire
  }

  /** `cost` is what the file would have counted against `maxSize`. */
  noteRefusal(file: string, cost: number): void {
    this.#refusedAt.set(file, now(), { size: Math.max(cost, this.#leastCost) })
  }

  /** Whether the file was refused a short while ago. A refusal is good for one admission. */
  admitsAgain(file: string): boolean {
    const refusedAt = this.#refusedAt.peek(file)
    if (refusedAt === undefined) return false
    this.#refusedAt.delete(file)
    return now() - refusedAt < this.#expire
  }
}
