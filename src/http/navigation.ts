import type { IncomingHttpHeaders } from 'node:http'
import { mediaTypeOf } from './media-types.js'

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
