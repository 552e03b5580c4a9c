import type { IncomingHttpHeaders } from 'node:http'
import { unescape as decodeLeniently } from 'node:querystring'

/** The headers in which a proxy tells how its client came. */
export const SCHEME_HEADERS = ['x-forwarded-proto', 'forwarded']

/** In lower case. The host has a port only if that is not the scheme's own. */
export interface Origin {
  scheme: string
  host: string
}

/** A URL as rules see it, with its escapes. Its functions are called only if the result depends on them. */
export interface RuleUrl {
  /** The URL path of the root, without a trailing slash. */
  base: string
  /** Below `base`, with a leading slash. */
  path: string
  /** With its question mark, or empty. */
  query: string
  origin(): Origin
  /** Whether anyone, trusted or not, says that the client came by HTTPS. */
  claimsHttps(): boolean
}

/** A decoded path with the escapes that it has at the end of a request's URL path, if it is there. */
export function spelledAsIn(urlPath: string, path: string): string {
  if (urlPath.includes('%')) {
    const slashes = [...urlPath.matchAll(/\/|%2f/gi)]
    const tail = urlPath.slice(slashes.at(1 - path.split('/').length)?.index)
    if (tail.startsWith('/') && decodeLeniently(tail) === path) return tail
  }
  return path.replaceAll('%', '%25')
}

export function originOf({ protocol, host }: { protocol?: string; host: string }): Origin {
  const scheme = protocol?.toLowerCase() ?? 'http'
  return { scheme, host: host.toLowerCase().replace(scheme === 'https' ? /:443$/ : /:80$/, '') }
}

export function claimsHttps(headers: IncomingHttpHeaders): boolean {
  const scheme = String(headers['x-forwarded-proto'])
  return /\bhttps\b/i.test(scheme) || /\bproto="?https\b/i.test(headers.forwarded ?? '')
}
