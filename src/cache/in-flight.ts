import { MB } from '../support/memory-limit.js'
import { type Asset, MAX_LIGHT_SIZE } from './asset.js'
import type { AssetCache } from './asset-cache.js'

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

  lacksRoomFor(asset: Asset): boolean {
    if (!isCounted(asset) || this.#downloads.has(asset)) return false
    // A cached asset adds nothing unless the cache drops it while its client stalls. So it gets more
    // room, and popular files stay in memory when the others are streamed.
    const allowance = this.#cache.holds(asset) ? 2 * this.#allowance : this.#allowance
    let bytes = 0
    for (const other of this.#downloads.keys()) {
      if (!this.#cache.holds(other)) bytes += other.size
      if (bytes > allowance) return true
    }
    return false
  }

  add(asset: Asset, download: { whenOver(callback: () => void): void }): void {
    if (!isCounted(asset)) return
    this.#count(asset, 1)
    download.whenOver(() => this.#count(asset, -1))
  }

  #count(asset: Asset, change: number): void {
    const count = (this.#downloads.get(asset) ?? 0) + change
    if (count > 0) this.#downloads.set(asset, count)
    else this.#downloads.delete(asset)
  }
}

function isCounted({ size, body }: Asset): boolean {
  return size > MAX_LIGHT_SIZE && Buffer.isBuffer(body)
}
