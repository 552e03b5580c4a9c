import { MB } from '../support/memory-limit.js'
import type { Asset } from './asset.js'
import type { AssetCache } from './asset-cache.js'

/** A download of up to this size holds little more than a stream's buffers would. */
export const MAX_LIGHT_SIZE = 256 * 1024
/** So that a few downloads at once do not fill the allowance of a small cache. */
const LEAST_ALLOWANCE = 32 * MB

/**
 * Counts the memory that downloads hold beside the cache. A slow client keeps all of a file's bytes
 * alive, though the cache has never taken them or has dropped them since.
 */
export class BodiesInFlight {
  readonly #cache: AssetCache
  readonly #allowance: number
  /** How many downloads each asset has. */
  readonly #downloads = new Map<Asset, number>()

  constructor(cache: AssetCache, maxSize: number) {
    this.#cache = cache
    this.#allowance = Math.max(maxSize / 2, LEAST_ALLOWANCE)
  }

  get holdTooMuch(): boolean {
    let bytes = 0
    for (const asset of this.#downloads.keys()) {
      if (!this.#cache.holds(asset)) bytes += asset.size
      if (bytes > this.#allowance) return true
    }
    return false
  }

  add(asset: Asset, download: { whenOver(callback: () => void): void }): void {
    if (asset.size <= MAX_LIGHT_SIZE || !Buffer.isBuffer(asset.body)) return
    this.#count(asset, 1)
    download.whenOver(() => this.#count(asset, -1))
  }

  #count(asset: Asset, change: number): void {
    const count = (this.#downloads.get(asset) ?? 0) + change
    if (count > 0) this.#downloads.set(asset, count)
    else this.#downloads.delete(asset)
  }
}
