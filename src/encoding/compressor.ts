import type { Asset } from '../cache/asset.js'
import type { AssetCache } from '../cache/asset-cache.js'
import type { RedisTier } from '../cache/redis-tier.js'
import type { WaitBudget } from '../cache/wait-budget.js'
import type { Encoding } from '../http/encodings.js'
import type { MaybePromise } from '../support/promises.js'
import { encode, LEVELS, WORTHWHILE_RATIO } from './encoders.js'
import { runInBackground, runUrgently } from './queue.js'

// What Redis holds for bytes that are not worth compressing.
const NOT_WORTHWHILE = Buffer.alloc(0)

/** A request that waits for a compression. */
interface Waiter {
  readonly hasClientLeft: boolean
}

/** Makes each encoding of a cached asset once: quickly at first, then at the best level. */
export class Compressor {
  compressions = 0
  readonly #cache: AssetCache
  readonly #redis: RedisTier | undefined
  readonly #isCacheOn: boolean
  readonly #waiters = new WeakMap<Promise<unknown>, Waiter[]>()

  constructor(cache: AssetCache, redis: RedisTier | undefined, isCacheOn: boolean) {
    this.#cache = cache
    this.#redis = redis
    this.#isCacheOn = isCacheOn
  }

  /** Whether `variantOf` serves this asset. Any other is compressed on its way out. */
  keeps(asset: Asset): boolean {
    return this.#isCacheOn && Buffer.isBuffer(asset.body) && !asset.isPrivate
  }

  /** Null means that the bytes are best sent as they are, or that all who waited have left. */
  variantOf(
    asset: Asset,
    encoding: Encoding,
    budget: WaitBudget | undefined,
    waiter: Waiter,
  ): MaybePromise<Buffer | null> {
    asset.variants ??= {}
    const { variants, body } = asset
    const known = variants[encoding]
    if (known instanceof Promise) this.#waiters.get(known)?.push(waiter)
    if (known !== undefined || !Buffer.isBuffer(body)) return known ?? null
    const waiters = [waiter]
    const forget = () => {
      variants[encoding] = undefined
    }
    const isWanted = () => waiters.some((each) => !each.hasClientLeft) || void forget()
    const made = this.#compress(asset, body, encoding, budget, isWanted)
    variants[encoding] = made
    this.#waiters.set(made, waiters)
    made.catch(forget)
    return made
  }

  async #compress(
    asset: Asset,
    bytes: Buffer,
    encoding: Encoding,
    budget: WaitBudget | undefined,
    isWanted: () => true | undefined,
  ) {
    const key = keyOf(asset, encoding)
    const shared = await this.#redis?.get(key, budget)
    if (shared) return this.#keep(asset, encoding, shared.length > 0 ? shared : null)

    const quick = await runUrgently(async () => isWanted() && encode(bytes, encoding, 'quick'))
    if (!quick) return null
    this.compressions++
    if (quick.length > bytes.length * WORTHWHILE_RATIO) {
      this.#redis?.set(key, NOT_WORTHWHILE)
      return this.#keep(asset, encoding, null)
    }
    this.#keep(asset, encoding, quick)
    if (this.#cache.holds(asset)) {
      runInBackground(asset, (signal) => this.#refine(asset, bytes, encoding, quick, signal))
    }
    return quick
  }

  async #refine(
    asset: Asset,
    bytes: Buffer,
    encoding: Encoding,
    quick: Buffer,
    signal: AbortSignal,
  ): Promise<void> {
    const key = keyOf(asset, encoding)
    // Another replica may have done the work while this job was waiting.
    const theirs = this.#redis && (await this.#redis.get(key))
    if (theirs?.length) return void this.#keep(asset, encoding, theirs)
    const best = await encode(bytes, encoding, 'best', signal)
    this.compressions++
    const smallest = best.length < quick.length ? best : quick
    this.#keep(asset, encoding, smallest)
    this.#redis?.set(key, smallest)
  }

  #keep(asset: Asset, encoding: Encoding, bytes: Buffer | null): Buffer | null {
    this.#cache.addVariant(asset, encoding, bytes)
    // What one encoding cannot shrink, the others will not either.
    asset.isIncompressible = !Object.values(asset.variants ?? {}).some(Buffer.isBuffer)
    return bytes
  }
}

function keyOf({ etag }: Asset, encoding: Encoding): string {
  return `${encoding}-${LEVELS[encoding].best}:${etag?.slice(1, -1)}`
}
