import { pipeline, type Readable } from 'node:stream'
import { type Asset, bytesOf } from '../cache/asset.js'
import type { AssetCache } from '../cache/asset-cache.js'
import type { RedisTier } from '../cache/redis-tier.js'
import type { WaitBudget } from '../cache/wait-budget.js'
import type { Encoding } from '../http/encodings.js'
import { tagOfContent } from '../http/etag.js'
import type { CompressSettings } from '../options/settings.js'
import { streamOf } from '../sources/read.js'
import type { MaybePromise } from '../support/promises.js'
import type { Waiter } from '../support/tasks.js'
import {
  bestEffortFor,
  createEncoder,
  type Effort,
  encode,
  joinChunks,
  LEVELS,
  WORTHWHILE_RATIO,
} from './encoders.js'
import type { Step } from './pace.js'
import { runInBackground, runUrgently } from './queue.js'
import { Recording } from './recording.js'

// What Redis holds for bytes that are not worth compressing.
const NOT_WORTHWHILE = Buffer.alloc(0)
/**
 * The best level costs about as much as fifty quick ones. So a file that gets it after this many
 * answers has never cost much more than compressing each of them would have.
 */
const ANSWERS_THAT_EARN = 50
/** The quick level takes a tenth of a second or more for a larger file. */
const MAX_AWAITED_SIZE = 4 * 1024 * 1024
/** A file that would have to shrink more than this to fit in the cache is not even tried. */
const MOST_SHRINKAGE = 100
/** Each recording holds an encoder, and encoded bytes that the cache does not count yet. */
const MAX_RECORDINGS = 8

interface Options extends Pick<CompressSettings, 'effort'> {
  isCacheOn: boolean
}

/** Makes each encoding of a cached asset once: quickly at first, and at the best level if that pays. */
export class Compressor {
  compressions = 0
  readonly #cache: AssetCache
  readonly #redis: RedisTier | undefined
  readonly #options: Options
  readonly #waiters = new WeakMap<Promise<unknown>, Waiter[]>()
  /** The variants of large files that are being made. */
  readonly #recordings = new Set<{ keeper: Asset; encoding: Encoding; recording: Recording }>()

  constructor(cache: AssetCache, redis: RedisTier | undefined, options: Options) {
    this.#cache = cache
    this.#redis = redis
    this.#options = options
  }

  /** Whether this asset's variants may be cached. Any other is compressed on its way out. */
  keeps({ body, detached, size, isPrivate, isUnread }: Asset): boolean {
    if (!this.#options.isCacheOn || isPrivate) return false
    if (Buffer.isBuffer(body) || isUnread) return true
    return detached !== undefined && size <= MOST_SHRINKAGE * this.#cache.maxVariantSize
  }

  /** Whether no request should wait for its variants. They are made by `streamVariant`. */
  isLarge({ detached, size }: Asset): boolean {
    return detached !== undefined || size > MAX_AWAITED_SIZE
  }

  /** Null means that it saves nothing or is too large to keep, and nothing that it is not made yet. */
  readyVariantOf(asset: Asset, encoding: Encoding): Buffer | null | undefined {
    const variant = this.#keeperOf(asset)?.variants?.[encoding]
    return variant instanceof Promise ? undefined : variant
  }

  /** For an asset that is not large. Null means that it saves nothing, or that all who waited have left. */
  variantOf(
    asset: Asset,
    encoding: Encoding,
    budget: WaitBudget | undefined,
    waiter: Waiter,
  ): MaybePromise<Buffer | null> {
    asset.variants ??= {}
    const { variants } = asset
    const known = variants[encoding]
    if (known instanceof Promise) this.#waiters.get(known)?.push(waiter)
    if (known !== undefined) return known
    const waiters = [waiter]
    const made: Promise<Buffer | null> = this.#compress(asset, encoding, budget, waiters)
      .catch((error: unknown) => {
        variants[encoding] = undefined
        throw error
      })
      // Left to the collector, the entry would keep whole requests until its next full run.
      .finally(() => this.#waiters.delete(made))
    variants[encoding] = made
    this.#waiters.set(made, waiters)
    return made
  }

  /** Encodes an asset while it is sent. Where the cache has a place for the result, that is done once. */
  streamVariant(asset: Asset, encoding: Encoding): Readable {
    // An error reaches the reader through the last stream.
    const encodeAlone = () =>
      pipeline(plainStreamOf(asset), createEncoder(encoding, 'passing'), () => {})
    const keeper = this.#cache.keeperOf(asset)
    const recording = keeper && this.#recordingOf(keeper, encoding)
    // A recording opens the file anew, and may find it replaced. Each request has its own version open.
    return recording ? recording.follow(encodeAlone) : encodeAlone()
  }

  /** Notes that a variant has been sent whole, which is how it earns the best level. */
  countAnswer(asset: Asset, encoding: Encoding): void {
    const keeper = this.#keeperOf(asset)
    const answers = keeper?.quickAnswers
    if (!keeper || answers?.[encoding] === undefined) return
    const isEarned = ++answers[encoding] === ANSWERS_THAT_EARN
    if (isEarned && this.#options.effort === 'auto') this.#refineLater(keeper, encoding)
  }

  #keeperOf(asset: Asset): Asset | undefined {
    return asset.detached ? this.#cache.heldKeeperOf(asset) : asset
  }

  /** The running one, or a new one if the variant is still to be made and there is room. */
  #recordingOf(keeper: Asset, encoding: Encoding): Recording | undefined {
    for (const running of this.#recordings) {
      if (running.keeper === keeper && running.encoding === encoding) return running.recording
    }
    const isTakenCareOf = keeper.variants?.[encoding] !== undefined
    if (isTakenCareOf || this.#recordings.size >= MAX_RECORDINGS) return undefined

    const limit = this.#cache.maxVariantSize
    const recording = new Recording(plainStreamOf(keeper), keeper.size, encoding, limit)
    const running = { keeper, encoding, recording }
    this.#recordings.add(running)
    recording.result
      .then((chunks) => {
        this.#keepQuick(keeper, encoding, chunks && joinChunks(chunks))
        // When the first answer began, there was no variant to credit it to.
        this.countAnswer(keeper, encoding)
      })
      // Its followers report a failure, and the next request tries again.
      .catch(() => {})
      .finally(() => this.#recordings.delete(running))
    return recording
  }

  async #compress(
    asset: Asset,
    encoding: Encoding,
    budget: WaitBudget | undefined,
    waiters: Waiter[],
  ): Promise<Buffer | null> {
    const key = keyOf(asset.etag, encoding, bestEffortFor(asset.size))
    const shared = await this.#redis?.get(key, budget)
    if (shared) return this.#keep(asset, encoding, shared.length > 0 ? shared : null)

    const bytes = await bytesOf(asset)
    return runUrgently(async () => {
      if (waiters.every((each) => each.hasClientLeft)) {
        // The next request begins anew.
        delete asset.variants?.[encoding]
        return null
      }
      const effort = this.#cache.holds(asset) ? 'quick' : 'passing'
      const kept = this.#keepQuick(asset, encoding, await encode(bytes, encoding, effort))
      if (!kept) this.#redis?.set(key, NOT_WORTHWHILE)
      return kept
    })
  }

  #keepQuick(asset: Asset, encoding: Encoding, quick: Buffer | null): Buffer | null {
    this.compressions++
    const isWorthwhile = quick && quick.length <= asset.size * WORTHWHILE_RATIO
    if (!isWorthwhile) return this.#keep(asset, encoding, null)
    asset.quickAnswers = { ...asset.quickAnswers, [encoding]: 0 }
    this.#keep(asset, encoding, quick)
    if (this.#options.effort === 'best') this.#refineLater(asset, encoding)
    return quick
  }

  #refineLater(asset: Asset, encoding: Encoding): void {
    const quick = asset.variants?.[encoding]
    if (!Buffer.isBuffer(quick) || !this.#cache.holds(asset)) return
    runInBackground(asset, {
      size: asset.size,
      // The best level saves about the same part of any file, at each of its answers.
      saving: () => quick.length * (asset.quickAnswers?.[encoding] ?? 0),
      run: (step) => this.#refine(asset, encoding, quick, step),
    })
  }

  async #refine(asset: Asset, encoding: Encoding, quick: Buffer, step: Step): Promise<void> {
    const bytes = await bytesOf(asset)
    const effort = bestEffortFor(asset.size)
    // Redis knows bytes by their hash, which a streamed file's ETag is not.
    const tag = this.#redis && asset.detached ? tagOfContent(bytes) : asset.etag
    const key = keyOf(tag, encoding, effort)
    // Another replica may have done the work while this job was waiting.
    const theirs = await this.#redis?.get(key)
    if (theirs?.length) return void this.#keep(asset, encoding, theirs)
    const best = await encode(bytes, encoding, effort, step)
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

function plainStreamOf({ body, size }: Asset): Readable {
  return Buffer.isBuffer(body) ? streamOf(body) : body.stream(0, size)
}

function keyOf(etag: string | undefined, encoding: Encoding, effort: Effort): string {
  return `${encoding}-${LEVELS[encoding][effort]}:${etag?.slice(1, -1)}`
}
