import type { IncomingHttpHeaders } from 'node:http'
import { allowsRange, evaluateConditions, type Validators } from './conditions.js'
import type { Headers } from './headers.js'
import { chooseEncoding } from './negotiate.js'
import { type Slice, selectRange } from './range.js'

/** One encoding of one version of a file, with its final labels. What is unset is not sent. */
export interface Representation extends Validators {
  size: number
  contentType: string | undefined
  encoding: string | undefined
  lastModified: string | undefined
  cacheControl: string | undefined
  acceptsRanges: boolean
}

export interface Answer extends Slice {
  status: 200 | 206 | 304 | 412 | 416
  headers: Headers
}

export interface Sendable {
  /** The status of the whole representation. */
  status: number
  representation: Representation
  /** Set if the app's own compression may encode the body. It gives the ETag for that case. */
  tagIfEncoded?: ((encoding: string) => string | undefined) | undefined
}

const APP_ENCODINGS = ['br', 'zstd', 'gzip', 'deflate']
const NO_CONDITIONS: IncomingHttpHeaders = {}

/** Judges the request's conditions and range. They are passed over if their result is not `usable`. */
export function decide(
  { status, representation, tagIfEncoded }: Sendable,
  { method, headers }: { method: string; headers: IncomingHttpHeaders },
  usable?: (answer: Answer) => boolean,
): Answer {
  const held = tagIfEncoded && headers['if-none-match']
  if (held) {
    // A client that holds what the app encoded revalidates with that encoding's tag.
    const etag = APP_ENCODINGS.filter((name) => chooseEncoding(headers['accept-encoding'], [name]))
      .map(tagIfEncoded)
      .find((tag) => tag && held.includes(tag))
    if (etag) representation = { ...representation, etag }
  }
  // RFC 9110 13.2.1: a page sent with a status of the app's own is never a 304 or a 206.
  const isConditional = status === 200 && (method === 'GET' || method === 'HEAD')
  const result = answer(isConditional ? headers : NO_CONDITIONS, representation)
  return usable?.(result) === false ? answer(NO_CONDITIONS, representation) : result
}

function answer(request: IncomingHttpHeaders, file: Representation): Answer {
  const stop = evaluateConditions(request, file)
  if (stop === 412) return { status: 412, headers: {}, start: 0, end: 0 }

  const headers: Headers = {}
  if (file.cacheControl) headers['cache-control'] = file.cacheControl
  if (file.etag) headers.etag = file.etag
  if (file.lastModified) headers['last-modified'] = file.lastModified
  if (stop === 304) return { status: 304, headers, start: 0, end: 0 }

  const range =
    request.range !== undefined && file.acceptsRanges && allowsRange(request, file)
      ? selectRange(request.range, file.size)
      : undefined
  if (range === 'unsatisfiable') {
    return { status: 416, headers: { 'content-range': `bytes */${file.size}` }, start: 0, end: 0 }
  }

  const start = range?.start ?? 0
  const end = range?.end ?? file.size
  if (file.acceptsRanges) headers['accept-ranges'] = 'bytes'
  if (file.contentType) headers['content-type'] = file.contentType
  if (file.encoding) headers['content-encoding'] = file.encoding
  if (range) headers['content-range'] = `bytes ${start}-${end - 1}/${file.size}`
  headers['content-length'] = String(end - start)
  return { status: range ? 206 : 200, headers, start, end }
}
