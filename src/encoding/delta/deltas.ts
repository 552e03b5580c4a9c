import { type Asset, bytesOf, MAX_ENCODED_FILE } from '../../cache/asset.js'
import type { AssetCache } from '../../cache/asset-cache.js'
import { chooseEncoding } from '../../http/negotiate.js'
import { within, withinSteps } from '../../support/clock.js'
import { MB, memoryBudget } from '../../support/memory-limit.js'
import type { MaybePromise } from '../../support/promises.js'
import type { Waiter } from '../../support/tasks.js'
import type { Warn } from '../../support/warnings.js'
import { givingWay } from '../pace.js'
import { type DeltaCodec, type DeltaEncoding, loadDeltaCodec } from './codec.js'

/** Visitors come from a few earlier releases. A client that names more gets ordinary answers. */
const MAX_DELTAS_PER_FILE = 16
const MAX_JOBS = 256
/** About how many times its file's size a delta takes while it is made. */
const MEMORY_PER_BYTE = 8
// The longest that requests wait: for a slow store to give the old version, and for all of the work.
const STORE_PATIENCE = 500
const PATIENCE = 5000

/** The version of a file that a client has. */
export interface Dictionary {
  sha256: string
  load(): Promise<Asset | undefined>
}

interface Job {
  /** Ends when the work has, however it went. */
  done: Promise<unknown>
  waiters: Waiter[]
  isAskedAhead: boolean
}

/** Makes each difference between two versions of a file once, and keeps it with the newer one. */
export class Deltas {
  /** Resolves when it is known whether this process can make deltas. */
  readonly ready: Promise<void>
  readonly #cache: AssetCache
  readonly #worksAhead: boolean
  readonly #maxSize = Math.min(
    MAX_ENCODED_FILE,
    Math.max(4 * MB, memoryBudget().job / MEMORY_PER_BYTE),
  )
  /** By the promise that stands for the delta among its asset's variants. */
  readonly #jobs = new Map<unknown, Job>()
  #codec: DeltaCodec | undefined
  #workAhead: Promise<unknown>
  #isStoreSlow = false
  #isClosed = false

  /** Without `worksAhead`, a delta is made only when a request asks for it. */
  constructor(cache: AssetCache, { worksAhead }: { worksAhead: boolean }, warn: Warn) {
    this.#worksAhead = worksAhead
    this.#cache = cache
    this.ready = loadDeltaCodec().then(
      (codec) => {
        if (this.#isClosed) codec.close()
        else this.#codec = codec
      },
      ({ message }: Error) => {
        if (!this.#isClosed) warn(`Deltas are off, as ${message}, or set "deltas" to false`)
      },
    )
    this.#workAhead = this.ready
  }

  canEncode({ size }: { size: number }): boolean {
    return this.#codec !== undefined && size <= this.#maxSize
  }

  /** A client has to name one: a wildcard does not promise that it knows dictionaries. */
  chooseEncoding(acceptEncoding: string): DeltaEncoding | undefined {
    const named = this.#codec?.encodings.filter((name) =>
      acceptEncoding.toLowerCase().includes(name),
    )
    return named?.length ? chooseEncoding(acceptEncoding, named) : undefined
  }

  /** Null if there is none, or none in time. */
  deltaOf(
    asset: Asset,
    dictionary: Dictionary,
    encoding: DeltaEncoding,
    waiter: Waiter,
  ): MaybePromise<Buffer | null> {
    const delta = this.#request(asset, dictionary, encoding)
    this.#jobs.get(delta)?.waiters.push(waiter)
    return delta
  }

  /**
   * Makes a delta that no request has asked for yet, if the cache has room for both versions. These
   * are made one after the other, so a request's own job has at most one of them ahead of it.
   */
  async makeAhead(size: number, load: Dictionary['load'], dictionary: Dictionary): Promise<void> {
    if (!this.#worksAhead) return
    const make = async () => {
      const encoding = this.#codec?.encodings[0]
      if (!encoding || !this.canEncode({ size }) || !this.#cache.hasRoomFor(2 * size, 2)) return
      const asset = await this.#cache.preload(load)
      const job = asset && this.#jobs.get(this.#request(asset, dictionary, encoding))
      if (job) job.isAskedAhead = true
      await job?.done
    }
    // What fails here is tried again for the request that needs it.
    this.#workAhead = this.#workAhead.then(() => givingWay(make)).catch(() => {})
    await this.#workAhead
  }

  close(): void {
    this.#isClosed = true
    this.#codec?.close()
  }

  #request(given: Asset, dictionary: Dictionary, encoding: DeltaEncoding) {
    const name = `${encoding}-${dictionary.sha256}`
    const asset = this.#cache.keeperOf(given)
    // For a file that the cache does not hold, the work would be done again on each request.
    if (!asset) return null
    asset.variants ??= {}
    const { variants } = asset
    const known = variants[name]
    if (known !== undefined) return known
    const count = Object.keys(variants).filter((key) => key.includes('-')).length
    if (count >= MAX_DELTAS_PER_FILE || this.#jobs.size >= MAX_JOBS) return null

    let isOverdue = false
    const isWanted = () =>
      job.isAskedAhead || (!isOverdue && job.waiters.some((each) => !each.hasClientLeft))
    const loading = dictionary.load()
    const making = loading.then((old) => this.#make(asset, old, encoding, isWanted))
    const done = making
      .then(
        (delta) => this.#cache.addVariant(asset, name, delta),
        () => delete variants[name],
      )
      .finally(() => this.#jobs.delete(waiting))
    // Once this has given up, it stands for the delta until that is there, and so nobody else waits.
    const waiting: Promise<Buffer | null> = this.#waitForStore(loading)
      .then(() => within(PATIENCE, making))
      .catch(() => {
        isOverdue = true
        return null
      })
    const job: Job = { done, waiters: [], isAskedAhead: false }
    this.#jobs.set(waiting, job)
    variants[name] = waiting
    return waiting
  }

  /** Once the store has kept a request waiting, no other waits until a read has been quick again. */
  #waitForStore(reading: Promise<unknown>): Promise<unknown> {
    const timed = withinSteps(STORE_PATIENCE, reading)
    timed.then(
      () => {
        this.#isStoreSlow = false
      },
      () => {
        this.#isStoreSlow = true
      },
    )
    // A version that is in the cache needs no store.
    return this.#isStoreSlow ? within(0, reading) : timed
  }

  /** Large files are read only when their turn has come, so that waiting jobs hold none. */
  async #make(
    asset: Asset,
    old: Asset | undefined,
    encoding: DeltaEncoding,
    isWanted: () => boolean,
  ): Promise<Buffer | null> {
    if (!old || !this.#codec) throw new Error('There is nothing to make a delta from')
    if (!this.canEncode(old)) return null
    const delta = await this.#codec.encode(async () => {
      if (!isWanted()) throw new Error('Nobody waits for this delta any more')
      return { dictionary: await bytesOf(old), bytes: await bytesOf(asset), encoding }
    })
    return delta.length < asset.size && delta.length <= this.#cache.maxVariantSize ? delta : null
  }
}
