import type { FoundFile } from '../lookup/found.js'
import { isSameVersion } from '../sources/version.js'
import { memo } from '../support/memo.js'
import { type Asset, MAX_LIGHT_SIZE } from './asset.js'

const MAX_FILES = 10_000

export type FileLabels = Pick<Asset, 'stat' | 'etag' | 'lastModified' | 'contentType' | 'encoding'>

/**
 * Remembers what the bytes of a heavy file on a disk have told: its ETag, charset and encoding. A
 * 304 or a HEAD then needs no read, though the cache has passed the file over or dropped it.
 */
export class KnownLabels {
  readonly #ofFiles = memo<FileLabels>(MAX_FILES)

  /** For an asset that has been read whole. */
  remember({ root }: FoundFile, asset: Asset): void {
    if (!root.isFolder || !asset.settled || asset.size <= MAX_LIGHT_SIZE) return
    const { stat, etag, lastModified, contentType, encoding } = asset
    this.#ofFiles.set(asset.file, { stat, etag, lastModified, contentType, encoding })
  }

  of({ file, stat }: FoundFile): FileLabels | undefined {
    const known = this.#ofFiles.get(file)
    return known && isSameVersion(known.stat, stat) ? known : undefined
  }

  forgetAll(): void {
    this.#ofFiles.clear()
  }
}
