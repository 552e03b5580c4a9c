import { memo } from '../files/memo.js'
import { chooseEncoding } from '../http/negotiate.js'
import { type Asset, bytesHeldBy, encodedVariant, type Variant } from './asset.js'
import type { AssetCache } from './asset-cache.js'
import { runInBackground } from './background.js'
import { type Encoding, encode } from './encoders.js'

const WORTHWHILE_RATIO = 0.95
const MAX_REMEMBERED_HEADERS = 100

/** Makes each encoding of a cached asset once: quickly at first, then at the best level. */
export class Compressor {
  compressions = 0
  readonly #encodings: Encoding[]
  readonly #cache: AssetCache
  readonly #choices = memo<Encoding | false>(MAX_REMEMBERED_HEADERS)

  constructor(encodings: Encoding[], cache: AssetCache) {
    this.#encodings = encodings
    this.#cache = cache
  }

  variantFor(asset: Asset, acceptEncoding: string): Variant | Promise<Variant> {
    const { plain, encoded } = asset
    const encoding = this.#choose(acceptEncoding)
    if (!encoding || !Buffer.isBuffer(plain.body)) return plain
    encoded[encoding] ??= this.#compress(asset, plain.body, encoding)
    return encoded[encoding]
  }

  #choose(acceptEncoding: string): Encoding | false {
    let choice = this.#choices.get(acceptEncoding)
    if (choice === undefined) {
      choice = chooseEncoding(acceptEncoding, this.#encodings) ?? false
      this.#choices.set(acceptEncoding, choice)
    }
    return choice
  }

  async #compress(asset: Asset, bytes: Buffer, encoding: Encoding): Promise<Variant> {
    const quick = await encode(bytes, encoding, 'quick').finally(() => {
      delete asset.encoded[encoding]
    })
    this.compressions++
    if (quick.length > bytes.length * WORTHWHILE_RATIO) {
      // What one encoding cannot shrink, the others will not either.
      if (bytesHeldBy(asset) === bytes.length) asset.compressible = false
      else asset.encoded[encoding] = asset.plain
      return asset.plain
    }
    const variant = this.#keep(asset, encoding, quick)
    if (this.#cache.holds(asset)) {
      runInBackground(asset, async (signal) => {
        const best = await encode(bytes, encoding, 'best', signal)
        this.compressions++
        if (best.length < quick.length) this.#keep(asset, encoding, best)
      })
    }
    return variant
  }

  #keep(asset: Asset, encoding: Encoding, bytes: Buffer): Variant {
    const variant = encodedVariant(asset, encoding, bytes)
    asset.encoded[encoding] = variant
    if (this.#cache.holds(asset)) this.#cache.put(asset)
    return variant
  }
}
