import { errors } from '../support/errors.js'

const ORIGIN = /^https?:\/\/[^/?#]*/i

/** The undecoded path of a request target, and its query with the question mark. */
export function splitUrl(url: string): { path: string; query: string } {
  const target = url.startsWith('/') ? url : url.replace(ORIGIN, '')
  const cut = target.search(/[?#]/)
  if (cut < 0) return { path: target, query: '' }
  return { path: target.slice(0, cut), query: target[cut] === '?' ? target.slice(cut) : '' }
}

/** The part of an undecoded URL path that comes before `path`, the decoded part below the prefix. */
export function baseOf(urlPath: string, path: string): string {
  const depth = path.split('/').length - 1
  if (depth === 0) return urlPath
  // An escaped slash is a slash in `path`.
  const slashes = [...urlPath.matchAll(/\/|%2f/gi)]
  return urlPath.slice(0, slashes.at(-depth)?.index ?? 0)
}

/** A URL path and query as a Location that is legal in a header and stays on this host. */
export function toLocalLocation(url: string): string {
  if (!url.startsWith('/')) throw new errors.FST_STATIC_INVALID_REDIRECT_URL(url)
  // A browser takes a leading "//" or "/\" for another host.
  return url.replace(/^\/+/, '/').replace(/[^!-[\]-~]/gu, percentEscape)
}

/** The link from the page at one encoded URL path to another. It holds behind any proxy. */
export function relativeUrl(from: string, to: string): string {
  const folders = from.split('/').slice(0, -1)
  const names = to.split('/')
  let shared = 0
  while (shared < names.length - 1 && folders[shared] === names[shared]) shared++
  return ('../'.repeat(folders.length - shared) || './') + names.slice(shared).join('/')
}

/** Escapes only what a URL path cannot hold, as a browser does. */
export function encodeUrlPath(path: string): string {
  return path.replace(/[^\w/.~!$&'()*+,;=:@-]/gu, percentEscape)
}

export function percentEscape(character: string): string {
  return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&')
}
