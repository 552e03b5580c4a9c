import type { IncomingHttpHeaders } from 'node:http'
import type { SendSettings } from '../options/settings.js'
import { allowsRange, evaluateConditions } from './conditions.js'
import { type Slice, selectRange } from './range.js'

/** One encoding of one version of a file. */
export interface Representation {
  size: number
  etag: string
  contentType: string
  encoding: string | undefined
  /** Unset where no one file's date tells when the bytes last changed. */
  modified: number | undefined
  lastModified: string | undefined
}

export interface Answer extends Slice {
  status: 200 | 206 | 304 | 412 | 416
  headers: Record<string, string>
}

/** Decides the status, the headers and which bytes to send. */
export function answer(
  request: IncomingHttpHeaders,
  file: Representation,
  send: SendSettings,
): Answer {
  const validators = {
    etag: send.etag ? file.etag : undefined,
    modified: send.lastModified ? file.modified : undefined,
  }
  const stop = evaluateConditions(request, validators)
  if (stop === 412) return { status: 412, headers: {}, start: 0, end: 0 }

  const headers: Answer['headers'] = {}
  if (send.cacheControl) headers['cache-control'] = send.cacheControl
  if (send.etag) headers.etag = file.etag
  if (send.lastModified && file.lastModified) headers['last-modified'] = file.lastModified
  if (stop === 304) return { status: 304, headers, start: 0, end: 0 }

  const range =
    request.range !== undefined && send.acceptRanges && allowsRange(request, validators)
      ? selectRange(request.range, file.size)
      : undefined
  if (range === 'unsatisfiable') {
    return { status: 416, headers: { 'content-range': `bytes */${file.size}` }, start: 0, end: 0 }
  }

  const start = range?.start ?? 0
  const end = range?.end ?? file.size
  if (send.acceptRanges) headers['accept-ranges'] = 'bytes'
  if (send.contentType) headers['content-type'] = file.contentType
  if (file.encoding) headers['content-encoding'] = file.encoding
  if (range) headers['content-range'] = `bytes ${start}-${end - 1}/${file.size}`
  headers['content-length'] = String(end - start)
  return { status: range ? 206 : 200, headers, start, end }
}
