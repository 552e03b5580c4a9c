import type { IncomingHttpHeaders } from 'node:http'
import { matchesWeakly } from '../http/conditions.js'
import { tagOfDigest } from '../http/etag.js'
import { isCompressible, type Labelling, mediaTypeOf } from '../http/media-types.js'
import type { FoundFile } from '../lookup/found.js'
import type { CompressSettings } from '../options/settings.js'
import type { OpenFile, Stat } from '../options/source.js'
import { close, isWhole, readOrOpen } from '../sources/read.js'
import { isSameVersion, isSettled } from '../sources/version.js'
import { memo } from '../support/memo.js'
import type { Waiter } from '../support/tasks.js'
import { type Asset, createAsset, isSvgz } from './asset.js'
import { digestOfStream } from './digests.js'
import { type BodiesInFlight, MAX_LIGHT_SIZE } from './in-flight.js'

const MAX_TAGS = 10_000

/** A request that is to be answered with a file. */
export interface Client extends Waiter {
  readonly request: { method: string; headers: IncomingHttpHeaders }
  /** The app's own compression is shown a body even for a HEAD. */
  readonly encoders: { app: boolean }
}

/**
 * Streams pictures, sound and the like that are not in the cache, where reading them whole would
 * cost too much. That is the exception, because hooks are promised a Buffer for a file of up to
 * `maxFileSize`. Text is always read whole, since its charset and its encodings depend on its bytes.
 */
export class Media {
  readonly #inFlight: BodiesInFlight
  readonly #labelling: Labelling
  readonly #compressedTypes: CompressSettings['types']
  readonly #tags = memo<{ stat: Stat; etag: string }>(MAX_TAGS)

  constructor(inFlight: BodiesInFlight, labelling: Labelling, { types }: CompressSettings) {
    this.#inFlight = inFlight
    this.#labelling = labelling
    this.#compressedTypes = types
  }

  /** For a file that has been read whole. */
  rememberTag(found: FoundFile, { stat, etag, settled }: Asset): void {
    if (etag && settled && this.#includes(found)) this.#tags.set(found.file, { stat, etag })
  }

  forgetTags(): void {
    this.#tags.clear()
  }

  /** Whether the file's ETag is known, and the answer will have no body. */
  needsNoBytes(found: FoundFile, { request, encoders }: Client): boolean {
    const etag = this.#knownTagOf(found)
    if (etag === undefined) return false
    if (request.method === 'HEAD' && !encoders.app) return true
    const clientTags = request.headers['if-none-match']
    return clientTags !== undefined && matchesWeakly(clientTags, etag)
  }

  /** Whether downloads hold so much memory already that this file should add none. */
  lacksRoomFor(found: FoundFile): boolean {
    return this.#includes(found) && isSettled(found.stat, Date.now()) && this.#inFlight.holdTooMuch
  }

  /** An asset with the labels of the whole file. Nothing if that has changed since it was found. */
  async stream(found: FoundFile): Promise<Asset | undefined> {
    const { root, path, file, stat } = found
    const opened = await readOrOpen(root.source, path, stat, 0)
    if (!opened || isWhole(opened)) return undefined
    const etag = isSameVersion(opened.stat, stat) && (await this.#tagOf(found, opened))
    if (etag) return { ...createAsset(file, opened, this.#labelling), etag, hasContentTag: true }
    await close(opened)
    return undefined
  }

  #includes({ root, file, stat }: FoundFile): boolean {
    if (stat.size <= MAX_LIGHT_SIZE || !root.isFolder || isSvgz(file)) return false
    return !isCompressible(mediaTypeOf(file, this.#labelling.mimeTypes), this.#compressedTypes)
  }

  #knownTagOf({ file, stat }: FoundFile): string | undefined {
    const known = this.#tags.get(file)
    return known && isSameVersion(known.stat, stat) ? known.etag : undefined
  }

  /** Nothing if the file cannot be read. Reading it whole then tries again, or reports the fault. */
  async #tagOf(found: FoundFile, opened: OpenFile): Promise<string | undefined> {
    const known = this.#knownTagOf(found)
    if (known) return known
    const { file, stat } = found
    const digest = await digestOfStream(opened.stream(0, stat.size), 'sha256').catch(() => {})
    if (!digest) return undefined
    const etag = tagOfDigest(digest)
    this.#tags.set(file, { stat, etag })
    return etag
  }
}
