import { unescape as decodeLeniently } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { encodeUrlPath, splitUrl } from '../../http/url.js'
import type { Flags } from '../arguments.js'

/** Neither path ends in a slash, so the top is empty. */
export interface Backend {
  path: string
  origin: string
  host: string
  /** What takes the place of `path`, encoded. */
  base: string
  /** Whether it is told the client's Host, and so takes that for its own. */
  keepsHost: boolean
  /** Whether `--auth-except` names it. */
  isExcepted: boolean
}

/** As any back end may read it: Windows parts names at a backslash, and Java ends them at a ";". */
const CLIMBS = /[/\\]\.\.(?:[/\\;]|$)/
const BROKEN_ESCAPE = /%(?![\da-f]{2})/i

export function backendsOf(flags: Flags): Backend[] {
  const keepsHost = flags['proxy-keep-host'] !== undefined
  const backends = (flags.proxy ?? []).map((pair) => parseBackend(pair, keepsHost))
  const paths = backends.map(({ path }) => path || '/')
  const repeated = paths.find((path, index) => paths.indexOf(path) !== index)
  if (repeated) throw new Error(`--proxy names ${repeated} twice`)
  for (const given of flags['auth-except'] ?? []) {
    const backend = backends.find(({ path }) => path === given.replace(/\/$/, ''))
    if (!backend) throw new Error(`--auth-except needs the PATH of a --proxy, got "${given}"`)
    backend.isExcepted = true
  }
  return backends
}

function parseBackend(pair: string, keepsHost: boolean): Backend {
  const refusal = (reason: string) => new Error(`--proxy ${reason}, got "${pair}"`)
  const [, given, target = ''] = /^(\/[^=]*)=(.+)$/.exec(pair) ?? []
  if (!given) throw refusal('needs PATH=URL, such as /api=http://localhost:3000')
  if (/[*:?#%\\]|\/\/|\/\.\.?(?:\/|$)/.test(given)) {
    throw refusal('needs a plain path such as /api, which covers all below it')
  }
  const [isPlainUrl, ownPath] = /^https?:\/\/[^/?#@]+(\/[^?#]*)?$/i.exec(target) ?? []
  if (!isPlainUrl || !URL.canParse(target)) {
    throw refusal('needs an http:// or https:// URL without a user or a query')
  }
  const { origin, host, pathname } = new URL(target)
  const path = given.replace(/\/$/, '')
  const base = ownPath ? pathname.replace(/\/$/, '') : encodeUrlPath(path)
  return { path, origin, host, base, keepsHost, isExcepted: false }
}

/** The one that a request is routed to. */
export function backendOf(request: FastifyRequest): Backend | undefined {
  return (request.routeOptions.config as { backend?: Backend }).backend
}

/** Whether a back end could read this URL as one outside the path that it is given. */
export function mayEscape(url: string): boolean {
  const { path } = splitUrl(url)
  return CLIMBS.test(decodeLeniently(path)) || BROKEN_ESCAPE.test(path)
}

/** The path and query that the back end is asked for, in the client's own spelling. */
export function targetOf(url: string, { path, base }: Backend): string {
  const { path: asked, query } = splitUrl(url)
  const below = asked.split('/').slice(path.split('/').length)
  return ([base, ...below].join('/') || '/') + query
}

/**
 * Whether a request needs no password. The route decides, so it can reach nothing but that back end.
 * A guarded path below it may lead to the same server, which may read `/api//Admin` as `/api/admin`.
 */
export function isExcepted(request: FastifyRequest, backends: Backend[]): boolean {
  const backend = backendOf(request)
  if (!backend?.isExcepted) return false
  const asked = loosely(decodeLeniently(splitUrl(request.originalUrl).path))
  return !backends.some(
    ({ path, isExcepted }) =>
      !isExcepted && path.length > backend.path.length && asked.startsWith(loosely(path)),
  )
}

/** A path without what some server or other ignores in it, and with a slash after each name. */
function loosely(path: string): string {
  const names = path.split(/[/\\]/).map((name) => name.replace(/;.*/s, '').toLowerCase())
  return `${names.filter((name) => name !== '' && name !== '.').join('/')}/`
}
