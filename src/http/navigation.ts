import type { IncomingHttpHeaders } from 'node:http'
import { mediaTypeOf, type TypeOverrides } from './media-types.js'
import { hasDotSegment } from './paths.js'

const HTML_RANGE = /(?:^|,)\s*text\/html\s*(?:;([^,]*))?(?:,|$)/i
const REFUSED = /(?:^|;)\s*q=0(?:\.0*)?\s*(?:;|$)/i
const ASSET_TYPE = /^(?:image|font|audio|video)\/|\/(?:javascript|css|json|wasm)$/

/** Only a client that names HTML counts: scripts and tools send a wildcard. */
export function asksForHtml({ accept = '' }: IncomingHttpHeaders): boolean {
  const match = HTML_RANGE.exec(accept)
  return match !== null && !REFUSED.test(match[1] ?? '')
}

/** Whether a browser is loading `path` as a page. */
export function isNavigation(headers: IncomingHttpHeaders, path: string): boolean {
  if (headers['sec-fetch-mode'] === 'navigate') return true
  // Plain HTTP gets no Sec-Fetch headers, and a service worker passes a navigation on as "empty".
  const destination = headers['sec-fetch-dest'] ?? 'document'
  if (destination !== 'document' && destination !== 'empty') return false
  return asksForHtml(headers) && !ASSET_TYPE.test(mediaTypeOf(path))
}

/** Whether a request itself says that it is none, as a service worker's does. Most tools say nothing. */
export function deniesNavigation(headers: IncomingHttpHeaders): boolean {
  return (headers['sec-fetch-mode'] ?? 'navigate') !== 'navigate'
}

/** Whether a missing path can be a route of a single-page app, whoever asks for it. */
export function mayBeAppRoute(path: string, types: TypeOverrides): boolean {
  if (hasDotSegment(path)) return false
  // These two are file extensions too, but in a URL they end a domain or a mail address.
  if (/\.(?:com|org)$/i.test(path)) return true
  return mediaTypeOf(path, types, '') === ''
}
