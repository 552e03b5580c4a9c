import { tagOfContent } from '../http/etag.js'
import type { Labelling } from '../http/media-types.js'
import type { FoundFile } from '../lookup/found.js'
import type { Freshness } from '../lookup/freshness.js'
import { close, headOf, isWhole, openSameVersion, readOrOpen, reopening } from '../sources/read.js'
import { isSameVersion, isSettled } from '../sources/version.js'
import { endOfTurn } from '../support/clock.js'
import type { MaybePromise } from '../support/promises.js'
import { Running } from '../support/running.js'
import { lanes, type Waiter } from '../support/tasks.js'
import { type Asset, createAsset, isSvgz, MAX_ENCODED_FILE, MAX_LIGHT_SIZE } from './asset.js'
import type { AssetCache } from './asset-cache.js'
import { type Digests, MAX_HASHED_SIZE } from './digests.js'
import type { FileLabels, KnownLabels } from './known-labels.js'

// Heavy files on a disk take turns, so that a small one is not behind them all in Node's thread pool.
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
  knownLabels: KnownLabels
  labelling: Labelling
  maxFileSize: number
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
   * Nothing means that the file has gone since it was found. It may reject once `waiter` has left.
   * The asset may be unread if `expectsNoBody` says so of the labels that the file is known to have.
   */
  get(
    found: FoundFile,
    waiter = ALWAYS_WAITING,
    expectsNoBody?: (labels: FileLabels) => boolean,
  ): MaybePromise<Asset | undefined> {
    const { cache, freshness, tally, maxFileSize, knownLabels } = this.#parts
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
    const labels = knownLabels.of(found)
    if (labels && expectsNoBody?.(labels)) return this.#leaveUnread(found, labels, waiter)
    return this.#share(found, waiter)
  }

  async #leaveUnread(
    found: FoundFile,
    labels: FileLabels,
    waiter: Waiter,
  ): Promise<Asset | undefined> {
    const { labelling, tally } = this.#parts
    const opened = await openSameVersion(found.root.source, found.path, found.stat)
    if (!opened) return this.#share(found, waiter)
    tally.misses++
    return { ...createAsset(found.file, opened, labelling), ...labels, isUnread: true }
  }

  async #share(found: FoundFile, waiter: Waiter): Promise<Asset | undefined> {
    const { cache, freshness, tally } = this.#parts
    const { file, stat } = found
    // A load that began before this request may have missed a write that its stat cannot show.
    const purges = cache.purges
    const key = `${purges} ${file}`
    const join = () => {
      const running = this.#loads.get(key)
      running?.waiters.push(waiter)
      return running?.asset
    }
    const earlier = this.#loads.get(key) && (await join()?.catch(() => undefined))
    const shared = earlier && freshness.isCurrent(earlier, stat) ? earlier : join()
    if (!shared) return this.#begin(key, found, [waiter])
    const asset = await shared
    // The file has outgrown the cache, and each request needs to open it for itself.
    if (asset && !Buffer.isBuffer(asset.body)) return this.#load(found)
    tally[asset && cache.holds(asset) ? 'hits' : 'misses']++
    return asset
  }

  #begin(key: string, found: FoundFile, waiters: Waiter[]): Promise<Asset | undefined> {
    const load = () => this.#load(found).finally(() => this.#loads.delete(key))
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

  async #load(found: FoundFile): Promise<Asset | undefined> {
    const { cache, freshness, tally, labelling, maxFileSize, knownLabels } = this.#parts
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

    if (purges === cache.purges) knownLabels.remember(found, asset)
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
