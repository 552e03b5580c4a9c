import type { Asset } from '../../cache/asset.js'
import type { AssetCache } from '../../cache/asset-cache.js'
import { chooseEncoding } from '../../http/negotiate.js'
import { within, withinSteps } from '../../support/clock.js'
import type { MaybePromise } from '../../support/promises.js'
import type { Warn } from '../../support/warnings.js'
import { type DeltaCodec, type DeltaEncoding, loadDeltaCodec, MAX_DELTA_INPUT } from './codec.js'

/** Visitors come from a few earlier releases. A client that names more gets ordinary answers. */
const MAX_DELTAS_PER_FILE = 16
// The longest that requests wait: for a slow store to give the old version, and for all of the work.
const STORE_PATIENCE = 500
const PATIENCE = 5000

/** The version of a file that a client has. */
export interface Dictionary {
  sha256: string
  read(): Promise<Buffer | undefined>
}

/** Makes each difference between two versions of a file once, and keeps it with the newer one. */
export class Deltas {
  /** Resolves when it is known whether this process can make deltas. */
  readonly ready: Promise<void>
  readonly #cache: AssetCache
  #codec: DeltaCodec | undefined
  #isStoreSlow = false
  #isClosed = false

  constructor(cache: AssetCache, warn: Warn) {
    this.#cache = cache
    this.ready = loadDeltaCodec().then((codec) => {
      if (this.#isClosed) return codec?.close()
      this.#codec = codec
      if (codec) return
      warn(
        'Deltas are off, as this Node cannot compress with a dictionary. ' +
          'Use a newer one, or install @bokuweb/zstd-wasm, or set "deltas" to false',
      )
    })
  }

  canEncode({ body }: Asset): boolean {
    return this.#codec !== undefined && Buffer.isBuffer(body) && body.length <= MAX_DELTA_INPUT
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
  ): MaybePromise<Buffer | null> {
    const name = `${encoding}-${dictionary.sha256}`
    asset.variants ??= {}
    const { variants } = asset
    const known = variants[name]
    if (known !== undefined) return known
    // For a file that the cache does not hold, the work would be done again on each request.
    const isFull =
      Object.keys(variants).filter((key) => key.includes('-')).length >= MAX_DELTAS_PER_FILE
    if (isFull || !this.#cache.holds(asset)) return null

    const reading = dictionary.read()
    const making = reading.then((old) => this.#make(asset, name, old, encoding))
    making.catch(() => delete variants[name])
    // Once this has given up, it stands for the delta until that is there, and so nobody else waits.
    const waiting = this.#waitForStore(reading)
      .then(() => within(PATIENCE, making))
      .catch(() => null)
    variants[name] = waiting
    return waiting
  }

  close(): void {
    this.#isClosed = true
    this.#codec?.close()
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

  async #make(asset: Asset, name: string, old: Buffer | undefined, encoding: DeltaEncoding) {
    if (!old || !this.#codec) throw new Error('There is nothing to make a delta from')
    const fits = old.length <= MAX_DELTA_INPUT
    const made = fits ? await this.#codec.encode(asset.body as Buffer, old, encoding) : null
    const delta = made && made.length < asset.size ? made : null
    this.#cache.addVariant(asset, name, delta)
    return delta
  }
}
