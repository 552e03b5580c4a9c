import { tagOfContent } from '../http/etag.js'
import type { Labelling } from '../http/media-types.js'
import type { FoundFile } from '../lookup/found.js'
import type { Freshness } from '../lookup/freshness.js'
import { close, headOf, isWhole, readOrOpen, reopening } from '../sources/read.js'
import { isSameVersion, isSettled } from '../sources/version.js'
import { endOfTurn } from '../support/clock.js'
import type { MaybePromise } from '../support/promises.js'
import { Running } from '../support/running.js'
import { lanes, type Waiter } from '../support/tasks.js'
import { type Asset, createAsset, isSvgz, MAX_ENCODED_FILE } from './asset.js'
import type { AssetCache } from './asset-cache.js'
import { type Digests, MAX_HASHED_SIZE } from './digests.js'
import { MAX_LIGHT_SIZE } from './in-flight.js'
import type { Client, Media } from './media.js'

// Larger files on a disk take turns, so that a small one is not behind them all in Node's thread pool.
const MAX_HEAVY_READS = 2

/** Stands in for a request where there is none, as when the cache is warmed. */
const ALWAYS_WAITING: Waiter = { hasClientLeft: false }

/** What `stats()` counts. */
export interface Tally {
  hits: number
  misses: number
  fromReleases: number
  deltas: number
  deltaBytesSaved: number
}

interface Parts {
  cache: AssetCache
  digests: Digests
  freshness: Freshness
  labelling: Labelling
  maxFileSize: number
  media: Media
  tally: Tally
}

/** Gives the current asset of a file: from the cache where that is certain, else from its source. */
export class AssetLoader {
  readonly #parts: Parts
  readonly #loads = new Running<{ asset: Promise<Asset | undefined>; waiters: Waiter[] }>()
  readonly #inTurn = lanes(MAX_HEAVY_READS)

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /**
   * Nothing means that the file has gone since it was found. It may reject once `client` has left.
   * Without a client, a file of up to `maxFileSize` always comes whole.
   */
  get(found: FoundFile, client?: Client): MaybePromise<Asset | undefined> {
    const { cache, freshness, tally, maxFileSize, media } = this.#parts
    const cached = cache.get(found.file)
    // What the pipeline made of this file for another document root is not the file.
    const isPlain = cached && !('recipe' in cached) && !cached.detached
    if (isPlain && freshness.isCurrent(cached, found.stat)) {
      tally.hits++
      // The look-up mostly brings the same object again, which then compares at a glance.
      cached.stat = found.stat
      return cached
    }
    if (found.stat.size > maxFileSize) return this.#load(found)
    if (client && media.needsNoBytes(found, client)) return this.#streamMedia(found)
    return this.#share(found, client)
  }

  async #share(found: FoundFile, client: Client | undefined): Promise<Asset | undefined> {
    const { cache, freshness, tally } = this.#parts
    const { file, stat } = found
    // A load that began before this request may have missed a write that its stat cannot show.
    const purges = cache.purges
    const key = `${purges} ${file}`
    const join = () => {
      const running = this.#loads.get(key)
      running?.waiters.push(client ?? ALWAYS_WAITING)
      return running?.asset
    }
    const earlier = this.#loads.get(key) && (await join()?.catch(() => undefined))
    const shared = earlier && freshness.isCurrent(earlier, stat) ? earlier : join()
    if (!shared) return this.#begin(key, found, client)
    const asset = await shared
    // Each request needs to open a streamed file for itself.
    if (asset && !Buffer.isBuffer(asset.body)) return this.#loadFor(found, client)
    tally[asset && cache.holds(asset) ? 'hits' : 'misses']++
    return asset
  }

  #begin(key: string, found: FoundFile, client: Client | undefined): Promise<Asset | undefined> {
    const waiters = [client ?? ALWAYS_WAITING]
    const load = () => this.#loadFor(found, client).finally(() => this.#loads.delete(key))
    const loadIfWanted = async () => {
      // A busy server gets a request after its client has left, and Node takes two turns to tell.
      await endOfTurn().then(endOfTurn)
      if (waiters.some((each) => !each.hasClientLeft)) return load()
      this.#loads.delete(key)
      throw new Error('Nobody waits for the file any more')
    }
    const isHeavy = found.root.isFolder && found.stat.size > MAX_LIGHT_SIZE
    const asset = isHeavy ? this.#inTurn(loadIfWanted) : load()
    this.#loads.set(key, { asset, waiters })
    return asset
  }

  #loadFor(found: FoundFile, client: Client | undefined): Promise<Asset | undefined> {
    const isStreamed = client && this.#parts.media.lacksRoomFor(found)
    return isStreamed ? this.#streamMedia(found) : this.#load(found)
  }

  async #streamMedia(found: FoundFile): Promise<Asset | undefined> {
    const asset = await this.#parts.media.stream(found)
    if (!asset) return this.#load(found)
    this.#parts.tally.misses++
    return asset
  }

  async #load(found: FoundFile): Promise<Asset | undefined> {
    const { cache, freshness, tally, labelling, maxFileSize, media } = this.#parts
    const { root, path, file, stat } = found
    const { purges } = cache
    const startedAt = Date.now()
    const read = await readOrOpen(root.source, path, stat, maxFileSize)
    if (!read || !isSameVersion(read.stat, stat)) freshness.forget(root, path)
    const head = read && !isWhole(read) && isSvgz(file) ? await headOf(read) : undefined
    const asset = read && createAsset(file, read, labelling, head)
    if (!asset || !isWhole(read)) {
      tally.misses++
      const held = cache.get(file)
      if (!asset || !held?.detached || !isSameVersion(held.stat, asset.stat)) cache.delete(file)
      // No hash of the bytes tells versions apart here, so the stat has to.
      if (
        asset &&
        maxFileSize > 0 &&
        asset.size <= MAX_ENCODED_FILE &&
        isSettled(asset.stat, startedAt)
      ) {
        asset.detached = reopening(root.source, path, asset.stat)
      }
      return asset && this.#withTrustedTag(asset)
    }

    if (purges === cache.purges) media.rememberTag(found, asset)
    // A second look at a young file mostly finds what the first did; its variants stay good.
    const cached = cache.get(file)
    if (cached && cached.etag === asset.etag && isSameVersion(cached.stat, asset.stat)) {
      tally.hits++
      cached.settled = asset.settled
      return cached
    }
    tally.misses++
    if (purges === cache.purges) cache.offer(asset)
    return asset
  }

  /** A streamed file's tag is of its size and date. Where a build fixed the date, the bytes count too. */
  async #withTrustedTag(asset: Asset): Promise<Asset> {
    const { body, size, etag, modified, stat } = asset
    const hasFixedDate = modified === undefined && stat.mtimeMs !== undefined && !stat.version
    if (!hasFixedDate || size > MAX_HASHED_SIZE || Buffer.isBuffer(body)) return asset
    try {
      return {
        ...asset,
        etag: tagOfContent(etag + (await this.#parts.digests.of(asset, 'sha256'))),
      }
    } catch (error) {
      await close(body)
      throw error
    }
  }
}
