import { decode } from './percent.js'
import type { Origin } from './rule-url.js'
import { checkUrlText, quote } from './url-text.js'

export type Dialect = 'netlify' | 'cloudflare'

/** A placeholder (`:name`) matches within one segment. A splat (`*`) matches anything. */
export type Token = { kind: 'text'; text: string } | { kind: 'placeholder' | 'splat'; name: string }

/** The URLs that a rule applies to. */
export interface Pattern {
  /**
   * Set if the rule names a host. Netlify compares the whole origin. Cloudflare looks at neither
   * scheme nor port, and matches the host's labels as if they were the segments of a path.
   */
  site: Origin | { labels: Token[] } | undefined
  tokens: Token[]
  /** The names of the placeholders and splats, in order. */
  names: string[]
  ignoresTrailingSlash: boolean
}

// Netlify's placeholders are whole segments, while Cloudflare's may be part of one.
const WILDCARD = { netlify: /(\*|(?<=\/):[^/]+)/, cloudflare: /(\*|:[A-Za-z]\w*)/ }
const URL_PARTS = /^(https?:\/\/[^/?#]*)?(.*)$/is

export function toPattern(from: string, dialect: Dialect): Pattern {
  checkUrlText(from)
  const [, origin, rest = ''] = URL_PARTS.exec(from) ?? []
  const path = origin && !rest.startsWith('/') ? `/${rest}` : rest
  checkPath(path)
  const ignoresTrailingSlash = dialect === 'netlify'
  const site = origin ? toSite(origin, dialect) : undefined
  const source = ignoresTrailingSlash && path !== '/' ? path.replace(/\/$/, '') : path
  const tokens = toTokens(source, dialect)
  const names = [...(site && 'labels' in site ? site.labels : []), ...tokens].flatMap((token) =>
    token.kind === 'text' ? [] : token.name,
  )
  if (dialect === 'cloudflare' && new Set(names).size < names.length) {
    throw new Error(`${quote(from)} has two splats, or two placeholders of one name`)
  }
  return { site, tokens, names, ignoresTrailingSlash }
}

function toTokens(source: string, dialect: Dialect): Token[] {
  return source.split(WILDCARD[dialect]).flatMap((piece, index): Token[] => {
    if (index % 2 === 0) return piece ? [{ kind: 'text', text: decode(piece) }] : []
    if (piece === '*') return [{ kind: 'splat', name: 'splat' }]
    if (piece.includes('*')) throw new Error(`${quote(piece)} is both a placeholder and a splat`)
    return [{ kind: 'placeholder', name: piece.slice(1) }]
  })
}

function toSite(origin: string, dialect: Dialect): Pattern['site'] {
  if (dialect === 'cloudflare') {
    const [, host] = /^https:\/\/((?:[\w.*-]|:[a-z])+)$/i.exec(origin) ?? []
    if (!host) throw new Error(`Cloudflare takes https:// and no port, unlike ${quote(origin)}`)
    return { labels: inLowerCase(toTokens(host.replaceAll('.', '/'), dialect)) }
  }
  const url = !/[*@\\]/.test(origin) && URL.canParse(origin) && new URL(origin)
  if (url) return { scheme: url.protocol.slice(0, -1), host: url.host }
  throw new Error(`${quote(origin)} is not a valid host, and a host cannot have a * or placeholder`)
}

export function inLowerCase(tokens: Token[]): Token[] {
  return tokens.map((token) =>
    token.kind === 'text' ? { ...token, text: token.text.toLowerCase() } : token,
  )
}

function checkPath(path: string): void {
  if (!/^\/(?!\/)/.test(path)) {
    throw new Error(`the path ${quote(path)} must start with a slash, and with only one`)
  }
  if (path.includes('?')) {
    throw new Error(`matching a query, as in ${quote(path)}, is not supported`)
  }
  if (path.includes('#')) {
    throw new Error(`the path ${quote(path)} has a fragment, which browsers do not send`)
  }
}
