import { type Asset, bytesOf } from '../cache/asset.js'
import type { AssetCache } from '../cache/asset-cache.js'
import type { RedisTier } from '../cache/redis-tier.js'
import type { WaitBudget } from '../cache/wait-budget.js'
import type { Encoding } from '../http/encodings.js'
import { tagOfContent } from '../http/etag.js'
import type { MaybePromise } from '../support/promises.js'
import { lanes, type Waiter } from '../support/tasks.js'
import { bestEffortFor, type Effort, encode, LEVELS, WORTHWHILE_RATIO } from './encoders.js'
import { runInBackground, runUrgently } from './queue.js'

// What Redis holds for bytes that are not worth compressing.
const NOT_WORTHWHILE = Buffer.alloc(0)

/** Makes each encoding of a cached asset once: quickly at first, then at the best level. */
export class Compressor {
  compressions = 0
  readonly #cache: AssetCache
  readonly #redis: RedisTier | undefined
  readonly #isCacheOn: boolean
  readonly #waiters = new WeakMap<Promise<unknown>, Waiter[]>()
  /** Large files are read one at a time, and outside the queue, which a slow source would block. */
  readonly #inTurn = lanes(1)

  constructor(cache: AssetCache, redis: RedisTier | undefined, isCacheOn: boolean) {
    this.#cache = cache
    this.#redis = redis
    this.#isCacheOn = isCacheOn
  }

  /** Whether `variantOf` serves this asset. Any other is compressed on its way out. */
  keeps({ body, detached, isPrivate }: Asset): boolean {
    return this.#isCacheOn && (Buffer.isBuffer(body) || detached !== undefined) && !isPrivate
  }

  /** Null means that it saves nothing or is too large to keep, or that all who waited have left. */
  variantOf(
    given: Asset,
    encoding: Encoding,
    budget: WaitBudget | undefined,
    waiter: Waiter,
  ): MaybePromise<Buffer | null> {
    const asset = this.#cache.keeperOf(given)
    if (!asset) return null
    asset.variants ??= {}
    const { variants } = asset
    const known = variants[encoding]
    if (known instanceof Promise) this.#waiters.get(known)?.push(waiter)
    if (known !== undefined) return known
    const waiters = [waiter]
    const forget = () => {
      variants[encoding] = undefined
    }
    const isWanted = () => waiters.some((each) => !each.hasClientLeft) || void forget()
    const made = this.#compress(asset, encoding, budget, isWanted).catch((error: unknown) => {
      forget()
      // A streamed file may have been replaced by now, but each request has its own version open.
      if (asset.detached) return null
      throw error
    })
    variants[encoding] = made
    this.#waiters.set(made, waiters)
    return made
  }

  async #compress(
    asset: Asset,
    encoding: Encoding,
    budget: WaitBudget | undefined,
    isWanted: () => true | undefined,
  ) {
    // Redis knows bytes by their hash, which for a streamed file only `#refine` works out.
    const redis = asset.detached ? undefined : this.#redis
    const key = keyOf(asset.etag, encoding, bestEffortFor(asset.size))
    const shared = await redis?.get(key, budget)
    if (shared) return this.#keep(asset, encoding, shared.length > 0 ? shared : null)

    const readAndEncode = async () => {
      const bytes = isWanted() && (await bytesOf(asset))
      return bytes && runUrgently(async () => isWanted() && encode(bytes, encoding, 'quick'))
    }
    const quick = await (asset.detached ? this.#inTurn(readAndEncode) : readAndEncode())
    if (!quick) return null
    this.compressions++
    const isTooLarge = asset.detached && !this.#cache.fits(quick)
    if (isTooLarge || quick.length > asset.size * WORTHWHILE_RATIO) {
      redis?.set(key, NOT_WORTHWHILE)
      return this.#keep(asset, encoding, null)
    }
    this.#keep(asset, encoding, quick)
    if (this.#cache.holds(asset)) {
      runInBackground(asset, (signal) => this.#refine(asset, encoding, quick, signal))
    }
    return quick
  }

  async #refine(asset: Asset, encoding: Encoding, quick: Buffer, signal: AbortSignal) {
    const bytes = await bytesOf(asset)
    const effort = bestEffortFor(asset.size)
    const key = keyOf(asset.detached ? tagOfContent(bytes) : asset.etag, encoding, effort)
    // Another replica may have done the work while this job was waiting.
    const theirs = this.#redis && (await this.#redis.get(key))
    if (theirs?.length) return void this.#keep(asset, encoding, theirs)
    const best = await encode(bytes, encoding, effort, signal)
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

function keyOf(etag: string | undefined, encoding: Encoding, effort: Effort): string {
  return `${encoding}-${LEVELS[encoding][effort]}:${etag?.slice(1, -1)}`
}
