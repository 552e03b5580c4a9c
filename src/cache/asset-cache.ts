import { LRUCache } from 'lru-cache'
import type { CacheSettings } from '../options/settings.js'
import { isSameVersion } from '../sources/version.js'
import { now } from '../support/clock.js'
import { Admission } from './admission.js'
import { type Asset, bytesHeldBy } from './asset.js'

const LONGEST_SWEEP_INTERVAL = 30_000

type Bounds = Pick<CacheSettings, 'enabled' | 'maxSize' | 'maxFileSize' | 'maxKeys' | 'expire'>

/** An asset as the cache holds it now. It gets a new slot whenever its variants change. */
export interface Slot {
  asset: Asset
  usedAt: number
  isHeld: boolean
}

/** Keeps assets within the bounds of size, number and idle time. */
export class AssetCache {
  /** How often it was purged. What was read before a purge must not be put in after it. */
  purges = 0
  readonly #settings: Bounds
  readonly #slots: LRUCache<string, Slot>
  readonly #admission = new Admission()
  #sweeper: NodeJS.Timeout | undefined
  #closed = false

  /** `onDrop` hears of each asset that leaves. */
  constructor(settings: Bounds, onDrop: (asset: Asset) => void) {
    this.#settings = settings
    this.#slots = new LRUCache({
      maxSize: settings.maxSize,
      sizeCalculation: ({ asset }) => Math.max(1, bytesHeldBy(asset)),
      noDisposeOnSet: true,
      dispose(slot) {
        slot.isHeld = false
        onDrop(slot.asset)
      },
    })
  }

  get entries(): number {
    return this.#slots.size
  }

  get bytes(): number {
    return this.#slots.calculatedSize
  }

  get(file: string): Asset | undefined {
    return this.slotOf(file)?.asset
  }

  slotOf(file: string): Slot | undefined {
    const slot = this.#slots.get(file)
    if (slot) slot.usedAt = now()
    return slot
  }

  has(file: string): boolean {
    return this.#slots.has(file)
  }

  holds(asset: Asset): boolean {
    return this.#slots.peek(asset.file)?.asset === asset
  }

  hasRoomFor(size: number, files = 1): boolean {
    const { maxKeys, maxSize } = this.#settings
    return !this.#closed && this.entries + files <= maxKeys && this.bytes + size <= maxSize
  }

  /** Like `put`, for a file that is cheap to read again: a cache that is churning may pass it over. */
  offer(asset: Asset): void {
    const { file, size } = asset
    const pushesNothingOut = this.has(file) || this.hasRoomFor(size)
    if (pushesNothingOut || this.#admission.admits(file, size, this.entries)) this.put(asset)
  }

  /** Adds an asset, or counts the size of a held one anew. */
  put(asset: Asset): void {
    const { enabled, maxKeys, expire } = this.#settings
    if (!enabled || this.#closed) return
    const earlier = this.#slots.peek(asset.file)
    if (earlier?.asset === asset) earlier.isHeld = false
    else this.delete(asset.file)
    this.#slots.set(asset.file, { asset, usedAt: now(), isHeld: true })
    if (this.#slots.size > maxKeys) this.#slots.pop()
    // lru-cache's own purging would restart a timer on every hit.
    this.#sweeper ??= setInterval(
      () => this.#sweep(),
      Math.min(expire / 4, LONGEST_SWEEP_INTERVAL),
    ).unref()
  }

  /**
   * The asset that an encoded form is to be kept with. For a streamed file, of which each request has
   * its own asset, that is one with no plain bytes. Nothing means that the cache will not have it.
   */
  keeperOf(asset: Asset): Asset | undefined {
    if (!asset.detached) return Buffer.isBuffer(asset.body) ? asset : undefined
    const held = this.get(asset.file)
    if (held?.detached && isSameVersion(held.stat, asset.stat)) return held
    const keeper = { ...asset, body: asset.detached }
    this.offer(keeper)
    return this.holds(keeper) ? keeper : undefined
  }

  /** Whether an encoded form is small enough to be kept. */
  fits({ length }: Buffer): boolean {
    return length <= Math.min(this.#settings.maxFileSize, this.#settings.maxSize)
  }

  /** Keeps an asset's bytes in another encoding with it, and counts them. */
  addVariant(asset: Asset, name: string, bytes: Buffer | null): void {
    asset.variants ??= {}
    asset.variants[name] = bytes
    if (this.holds(asset)) this.put(asset)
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

  #sweep(): void {
    const oldestAllowed = now() - this.#settings.expire
    for (;;) {
      const oldest = this.#slots.rvalues().next().value
      if (!oldest || oldest.usedAt > oldestAllowed) return
      this.#slots.pop()
    }
  }
}
