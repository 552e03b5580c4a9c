import { Readable } from 'node:stream'
import { looksCompressed } from '../http/gzip-sniffing.js'
import type { OpenFile } from '../options/source.js'
import type { Site } from '../site/site.js'
import { headOf, streamOf } from '../sources/read.js'
import type { Adapter } from './adapter.js'
import type { Coding, Codings } from './coding.js'
import type { Labels } from './labels.js'
import type { Loaded } from './load.js'

export type EncodingParts = Pick<Site, 'compressor'> & { codings: Codings }

/** A body that the compressor encodes. Its size is unknown if that happens while it is sent. */
interface Variant {
  body: Buffer | OpenFile
  size: number | undefined
}

export function planCoding(
  { compressor, codings }: EncodingParts,
  { asset, send }: Loaded,
  labels: Labels,
  { request, encoders }: Adapter,
): Coding {
  const content = {
    size: asset.size,
    contentType: labels['content-type'] ?? asset.contentType,
    encoding: labels['content-encoding'],
    mayShrink: !asset.isIncompressible,
    isCached: compressor.keeps(asset),
  }
  return codings.plan(content, codings.wantedBy(request.headers, send.acceptRanges), encoders)
}

/**
 * Settles the planned coding. With no `variant`, the stored bytes go out, and any encoding is made
 * by the adapter. `isBodyWanted` tells whether the request's conditions let a body go out at all.
 */
export async function encode(
  { compressor }: EncodingParts,
  { asset, budget }: Loaded,
  planned: Coding,
  isBodyWanted: () => boolean,
  adapter: Adapter,
): Promise<{ coding: Coding; variant?: Variant }> {
  const { request, encoders } = adapter
  const { stat, body: stored } = asset
  const coding = { ...planned }
  const { encoding } = coding
  if (encoding && compressor.keeps(asset)) {
    let bytes = compressor.readyVariantOf(asset, encoding)
    if (bytes === undefined && (compressor.isLarge(asset) || !isBodyWanted())) {
      // This costs nothing until it is read, which a HEAD or a 304 never does.
      const body = { stat, stream: () => compressor.streamVariant(asset, encoding) }
      return { coding, variant: { body, size: undefined } }
    }
    if (bytes === undefined) bytes = await compressor.variantOf(asset, encoding, budget, adapter)
    if (bytes) {
      // An onSend hook gets a stream for a streamed file, whether or not its variant is cached.
      const stream = (request.headers[':method'] ? streamOf : streamInOnePiece).bind(
        undefined,
        bytes,
      )
      const body = Buffer.isBuffer(stored) ? bytes : { stat, stream }
      return { coding, variant: { body, size: bytes.length } }
    }
    // A streamed file whose variant is too large to keep is encoded on its way out, if anyone can.
    if (Buffer.isBuffer(stored) || !encoders.own) coding.encoding = undefined
  }
  // A body that only looks compressed would fool the encoders on its way out.
  const mayMeetEncoder = (coding.encoding || coding.appMayEncode) && encoders.sniff
  if (mayMeetEncoder && (Buffer.isBuffer(stored) || request.headers['accept-encoding'])) {
    const start = Buffer.isBuffer(stored) ? stored : await headOf(stored)
    if (looksCompressed(start)) Object.assign(coding, { encoding: undefined, appMayEncode: false })
  }
  return { coding }
}

/**
 * One write costs far less than many. HTTP/2 cannot use it, as a session with much data queued
 * refuses new requests. The generator is async so that the stream ends only once the write has
 * drained: a server that is closing cuts the connection of a response that has ended.
 */
function streamInOnePiece(bytes: Buffer): Readable {
  async function* whole() {
    yield bytes
  }
  return Readable.from(whole(), { objectMode: false })
}
