import type { Labelling } from '../http/media-types.js'
import type { FoundFile } from '../lookup/found.js'
import { openSameVersion } from '../sources/read.js'
import { isSameVersion } from '../sources/version.js'
import { memo } from '../support/memo.js'
import { type Asset, createAsset, MAX_LIGHT_SIZE } from './asset.js'

const MAX_FILES = 10_000

type Labels = Pick<Asset, 'stat' | 'etag' | 'contentType' | 'encoding'>

/**
 * Remembers what the bytes of a heavy file on a disk have told: its ETag, charset and encoding. A
 * 304 or a HEAD then needs no read, though the cache has passed the file over or dropped it.
 */
export class KnownLabels {
  readonly #labelling: Labelling
  readonly #ofFiles = memo<Labels>(MAX_FILES)

  constructor(labelling: Labelling) {
    this.#labelling = labelling
  }

  /** For an asset that has been read whole. */
  remember({ root }: FoundFile, { file, size, settled, stat, etag, contentType, encoding }: Asset) {
    if (!root.isFolder || !settled || size <= MAX_LIGHT_SIZE) return
    this.#ofFiles.set(file, { stat, etag, contentType, encoding })
  }

  has(found: FoundFile): boolean {
    return this.#labelsOf(found) !== undefined
  }

  /** Nothing if the file has changed since it was found. */
  async unreadAssetOf(found: FoundFile): Promise<Asset | undefined> {
    const labels = this.#labelsOf(found)
    const opened = labels && (await openSameVersion(found.root.source, found.path, found.stat))
    if (!opened) return undefined
    return { ...createAsset(found.file, opened, this.#labelling), ...labels, isUnread: true }
  }

  forgetAll(): void {
    this.#ofFiles.clear()
  }

  #labelsOf({ file, stat }: FoundFile): Labels | undefined {
    const known = this.#ofFiles.get(file)
    return known && isSameVersion(known.stat, stat) ? known : undefined
  }
}
