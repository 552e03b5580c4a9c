import { discard } from '../files/discard.js'
import type { Asset } from './asset.js'

// Below this, counting costs a request more than the collector does.
const MIN_SIZE = 4 * 1024

/**
 * Has the asset's bytes freed as soon as nobody holds them. A hold that is never let go is safe:
 * it leaves them to the collector. So only let go when it is certain that nothing reads them.
 */
export function countHolds(asset: Asset): void {
  if (asset.plain.size < MIN_SIZE) return
  asset.holds = 1
  letGo(asset)
}

export function hold(asset: Asset): void {
  if (asset.holds !== undefined) asset.holds++
}

export function letGo(asset: Asset): void {
  // Later, since requests that await the asset have yet to get it and take their holds.
  if (asset.holds !== undefined && --asset.holds === 0) setImmediate(freeIfUnheld, asset)
}

function freeIfUnheld({ holds, plain, encoded }: Asset): void {
  if (holds !== 0) return
  for (const variant of [plain, ...Object.values(encoded)]) {
    if ('body' in variant && Buffer.isBuffer(variant.body)) discard(variant.body.buffer)
  }
}
