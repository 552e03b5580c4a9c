import { LRUCache } from 'lru-cache'
import type { CacheSettings } from '../options/settings.js'
import { isSameVersion } from '../sources/version.js'
import { now } from '../support/clock.js'
import { Admission } from './admission.js'
import { type Asset, costOf, RECORD_COST } from './asset.js'

const LONGEST_SWEEP_INTERVAL = 30_000
/** The part of `maxSize` for files that were asked for once. By default it holds a large app's code. */
const NEWCOMER_SHARE = 1 / 6
/** About what is left of a large script or data file once it is encoded. */
const USUAL_ENCODED_SHARE = 1 / 8

type Bounds = Pick<CacheSettings, 'enabled' | 'maxSize' | 'maxFileSize' | 'maxKeys' | 'expire'>

/** An asset as the cache holds it now. It gets a new slot whenever its variants change. */
export interface Slot {
  asset: Asset
  usedAt: number
  isHeld: boolean
  /** What it takes of the newcomers' share. That is nothing once it has been asked for again. */
  newcomerCost: number
}

/** How many files a cache with these bounds can hold, however small they are. */
export function mostFilesIn({ maxKeys, maxSize }: Bounds): number {
  return Math.min(maxKeys, Math.ceil(maxSize / RECORD_COST))
}

/** Keeps assets within the bounds of size, number and idle time. */
export class AssetCache {
  /** How often it was purged. What was read before a purge must not be put in after it. */
  purges = 0
  /** The most bytes of one encoded form that are kept. */
  readonly maxVariantSize: number
  readonly #settings: Bounds
  readonly #slots: LRUCache<string, Slot>
  readonly #admission: Admission
  #newcomerBytes = 0
  #sweeper: NodeJS.Timeout | undefined
  #closed = false

  /** `onDrop` hears of each asset that leaves. */
  constructor(settings: Bounds, onDrop: (asset: Asset) => void) {
    this.#settings = settings
    this.maxVariantSize = Math.min(
      settings.maxFileSize,
      Math.max(settings.maxSize - RECORD_COST, 0),
    )
    this.#admission = new Admission(settings)
    this.#slots = new LRUCache({
      maxSize: settings.maxSize,
      noDisposeOnSet: true,
      dispose: (slot) => {
        this.#release(slot)
        onDrop(slot.asset)
      },
    })
  }

  get entries(): number {
    return this.#slots.size
  }

  /** Those of the files and their variants, without what their records cost. */
  get bytes(): number {
    return this.#slots.calculatedSize - this.entries * RECORD_COST
  }

  get(file: string): Asset | undefined {
    return this.slotOf(file)?.asset
  }

  /** Counts as a request for the file, as `get` does. */
  slotOf(file: string): Slot | undefined {
    const slot = this.#slots.get(file)
    if (!slot) return undefined
    slot.usedAt = now()
    this.#endNewcomer(slot)
    return slot
  }

  holds(asset: Asset): boolean {
    return this.#slots.peek(asset.file)?.asset === asset
  }

  /** `size` is that of all the files together. */
  hasRoomFor(size: number, files = 1): boolean {
    const { maxKeys, maxSize } = this.#settings
    const cost = this.#slots.calculatedSize + size + files * RECORD_COST
    return !this.#closed && this.entries + files <= maxKeys && cost <= maxSize
  }

  /**
   * Adds an asset if it is in demand. At a file's first request, it gets in only where there is free
   * room, and only until such newcomers have their share. So a crawler pushes nothing out.
   */
  offer(asset: Asset): void {
    const { enabled, maxSize } = this.#settings
    if (!enabled) return
    const { file } = asset
    // Of a streamed file, only encoded forms of a bounded size are kept.
    const size = asset.detached ? Math.min(asset.size, this.maxVariantSize) : asset.size
    if (this.#slots.has(file) || this.#admission.admitsAgain(file)) this.put(asset)
    else if (this.#newcomerBytes < maxSize * NEWCOMER_SHARE && this.hasRoomFor(size)) {
      this.#store(asset, { isNewcomer: true })
    } else {
      // Counted at their worst, a few streamed files would push each other out of this memory.
      const likelySize = asset.detached ? Math.ceil(asset.size * USUAL_ENCODED_SHARE) : size
      this.#admission.noteRefusal(file, Math.min(likelySize, size) + RECORD_COST)
    }
  }

  /** Adds an asset whatever the demand for it. */
  put(asset: Asset): void {
    this.#store(asset, { isNewcomer: false })
  }

  /** Loads an asset ahead of its first request, and keeps it as if it were in demand. */
  async preload(load: () => Promise<Asset | undefined>): Promise<Asset | undefined> {
    const { purges } = this
    const asset = await load()
    const keeper = asset && (this.heldKeeperOf(asset) ?? newKeeperOf(asset))
    if (keeper && purges === this.purges) this.put(keeper)
    return asset
  }

  /**
   * The held asset that this version's encoded forms are kept with. For a streamed file, of which
   * each request has its own asset, that is one with no plain bytes.
   */
  heldKeeperOf(asset: Asset): Asset | undefined {
    const held = this.#slots.peek(asset.file)?.asset
    if (held === asset) return held
    return asset.detached && held?.detached && isSameVersion(held.stat, asset.stat)
      ? held
      : undefined
  }

  /** Like `heldKeeperOf`, but first offers a keeper for a streamed file that has none. */
  keeperOf(asset: Asset): Asset | undefined {
    const keeper = asset.detached && !this.heldKeeperOf(asset) && newKeeperOf(asset)
    if (keeper) this.offer(keeper)
    return this.heldKeeperOf(asset)
  }

  /** Keeps an asset's bytes in another encoding with it, and counts them. */
  addVariant(asset: Asset, name: string, bytes: Buffer | null): void {
    asset.variants ??= {}
    asset.variants[name] = bytes
    const slot = this.#slots.peek(asset.file)
    if (slot?.asset === asset) this.#store(asset, { isNewcomer: slot.newcomerCost > 0 })
  }

  delete(file: string): void {
    this.#slots.delete(file)
  }

  purge(matches: (asset: Asset) => boolean): void {
    this.purges++
    for (const { asset } of [...this.#slots.values()]) if (matches(asset)) this.delete(asset.file)
  }

  close(): void {
    this.#closed = true
    clearInterval(this.#sweeper)
    this.#slots.clear()
  }

  /** Adds an asset, or counts the cost of a held one anew. */
  #store(asset: Asset, { isNewcomer }: { isNewcomer: boolean }): void {
    const { enabled, maxSize, maxKeys, expire } = this.#settings
    if (!enabled || this.#closed) return
    const cost = costOf(asset)
    const earlier = this.#slots.peek(asset.file)
    const fits = cost <= maxSize
    if (fits && earlier?.asset === asset) this.#release(earlier)
    else this.delete(asset.file)
    if (!fits) return
    const newcomerCost = isNewcomer ? cost : 0
    this.#newcomerBytes += newcomerCost
    this.#slots.set(
      asset.file,
      { asset, usedAt: now(), isHeld: true, newcomerCost },
      { size: cost },
    )
    if (this.#slots.size > maxKeys) this.#slots.pop()
    // lru-cache's own purging would restart a timer on every hit.
    this.#sweeper ??= setInterval(
      () => this.#sweep(),
      Math.min(expire / 4, LONGEST_SWEEP_INTERVAL),
    ).unref()
  }

  #release(slot: Slot): void {
    slot.isHeld = false
    this.#endNewcomer(slot)
  }

  #endNewcomer(slot: Slot): void {
    this.#newcomerBytes -= slot.newcomerCost
    slot.newcomerCost = 0
  }

  #sweep(): void {
    const oldestAllowed = now() - this.#settings.expire
    for (;;) {
      const oldest = this.#slots.rvalues().next().value
      if (!oldest || oldest.usedAt > oldestAllowed) return
      this.#slots.pop()
    }
  }
}

/** Nothing for a streamed file that cannot be read again in the same version. */
function newKeeperOf(asset: Asset): Asset | undefined {
  if (Buffer.isBuffer(asset.body)) return asset
  return asset.detached && { ...asset, body: asset.detached }
}
