import { isUtf8 } from 'node:buffer'
import { formatHttpDate, toValidatorDate } from '../http/dates.js'
import type { Encoding } from '../http/encodings.js'
import { tagOfContent, tagOfSizeAndTime } from '../http/etag.js'
import { startsLikeGzip } from '../http/gzip-sniffing.js'
import { contentTypeOf, isUtf8Label, type Labelling, mediaTypeOf } from '../http/media-types.js'
import type { OpenFile, Stat } from '../options/source.js'
import { close, isWhole, readSlice, type WholeFile } from '../sources/read.js'
import type { Reading } from '../sources/version.js'
import { within } from '../support/clock.js'

/** The largest file that is read whole to be compressed, or to be either side of a delta. */
export const MAX_ENCODED_FILE = 32 * 1024 * 1024
/**
 * What a cached file takes beside its bytes: its asset, stat, names and prepared answers, and the
 * room that the collector keeps free around those.
 */
export const RECORD_COST = 4096
/** A larger file is heavy: reading it takes a while, and it holds far more memory than a stream. */
export const MAX_LIGHT_SIZE = 256 * 1024
/** Other jobs wait behind such a read, so a source that hangs must not hold it for ever. */
export const READ_PATIENCE = 30_000

/** One version of one file, with all that is worked out once for it. */
export interface Asset extends Reading {
  /** The file's full name, and its key in the cache. */
  file: string
  /** The bytes, or an open file that whoever got the asset must close. */
  body: Buffer | OpenFile
  /**
   * Set for a streamed file whose encoded forms may be cached: the same version, opened anew for each
   * read. Work that outlasts a request reads from this, and it needs no closing.
   */
  detached?: OpenFile
  /** Set for a file that would be read whole, but is only open since no body is expected to go out. */
  isUnread?: boolean
  size: number
  etag: string | undefined
  contentType: string
  /** Set if the stored bytes are encoded already. */
  encoding: string | undefined
  /** Unset where no one file's date tells when the bytes last changed. */
  modified: number | undefined
  lastModified: string | undefined
  /** Its bytes in other encodings: a promise while they are made, and null where they save nothing. */
  variants: Record<string, Buffer | Promise<Buffer | null> | null | undefined> | undefined
  /** For each encoding that was made at the quick level, the full answers that it has had. */
  quickAnswers: Partial<Record<Encoding, number>> | undefined
  /** Set once compressing it has proved useless. */
  isIncompressible: boolean
  /** Whether it was rendered for one request. */
  isPrivate: boolean
  /** About the memory that its maker keeps with it. */
  overhead: number
}

/** `head` is the start of a file that is not read whole, which only an `.svgz` needs. */
export function createAsset(
  file: string,
  read: WholeFile | OpenFile,
  labelling: Labelling,
  head?: Buffer,
): Asset {
  const { stat } = read
  const bytes = isWhole(read) ? read.bytes : undefined
  head ??= bytes
  const encoding =
    stat.contentEncoding ?? (head && isSvgz(file) && startsLikeGzip(head) ? 'gzip' : undefined)
  const { mimeTypes, charset } = labelling
  // Unlabelled, such a file is decoded by its own BOM or meta tag.
  const isMislabelled = bytes && !encoding && isUtf8Label(charset) && !isUtf8(bytes)
  const mediaType = stat.contentType ?? mediaTypeOf(file, mimeTypes)
  const modified = toValidatorDate(stat.mtimeMs)
  return {
    file,
    stat,
    settled: isWhole(read) && read.settled,
    body: isWhole(read) ? read.bytes : read,
    size: bytes?.length ?? stat.size,
    etag: bytes ? tagOfContent(bytes) : tagOfStat(stat),
    contentType: contentTypeOf(mediaType, !isMislabelled && charset),
    encoding,
    modified,
    lastModified: modified === undefined ? undefined : formatHttpDate(modified),
    variants: undefined,
    quickAnswers: undefined,
    isIncompressible: false,
    isPrivate: false,
    overhead: 0,
  }
}

/** What an asset counts against the cache's `maxSize`. */
export function costOf({ body, overhead, variants }: Asset): number {
  let bytes = RECORD_COST + overhead + (Buffer.isBuffer(body) ? body.length : 0)
  for (const variant of Object.values(variants ?? {})) {
    if (Buffer.isBuffer(variant)) bytes += variant.length
  }
  return bytes
}

export async function bytesOf({ body, size }: Asset): Promise<Buffer> {
  return Buffer.isBuffer(body) ? body : within(READ_PATIENCE, readSlice(body, 0, size))
}

/** Closes a streamed asset's file, and gives the asset in a form that needs none, if it has one. */
export function detach(asset: Asset | undefined): Asset | undefined {
  if (!asset || Buffer.isBuffer(asset.body)) return asset
  void close(asset.body)
  return asset.detached && { ...asset, body: asset.detached }
}

export function isSvgz(file: string): boolean {
  return /\.svgz$/i.test(file)
}

function tagOfStat({ size, mtimeMs, version }: Stat): string | undefined {
  if (version !== undefined) return tagOfContent(`${size} ${version}`)
  return mtimeMs === undefined ? undefined : tagOfSizeAndTime(size, mtimeMs)
}
