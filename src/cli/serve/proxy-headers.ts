import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { encodeUrlPath } from '../../http/url.js'
import { http2StreamOf } from '../../input/connection.js'
import type { Flags } from '../arguments.js'
import type { Backend } from './backends.js'
import { isHandshake } from './upgrades.js'

/** RFC 9110 §7.6.1. Node has answered an Expect already, and the length is added separately. */
const HOP_BY_HOP =
  /^(?::|proxy-|(?:connection|keep-alive|te|trailer|transfer-encoding|upgrade|http2-settings|expect|content-length)$)/
const FROM_PROXIES = /^(?:forwarded|x-forwarded-.*|x-real-ip)$/
const ORIGIN = /^(?:(https?):)?\/\/([^/\\?#]*)/i
const COOKIE_DOMAIN = /;\s*domain\s*=\s*\.?([^;\s:]*)[^;]*/gi

/** What the back end is told. The body's framing is always our own, whatever the client named. */
export function requestHeaders(request: FastifyRequest, backend: Backend, flags: Flags) {
  // With --trust-proxy, Fastify takes the last four from the proxies that it may believe.
  const { raw, ip, ips = [ip], host, protocol } = request
  const isFromProxy = flags['trust-proxy']?.length === 0 || ips.length > 1
  const headers = endToEnd(raw.headers, isFromProxy ? undefined : FROM_PROXIES)
  headers.host = (backend.keepsHost && host) || backend.host
  headers['x-forwarded-for'] = ips.toReversed().join(', ')
  headers['x-forwarded-host'] = host
  headers['x-forwarded-proto'] = protocol
  const length = raw.headers['content-length']
  const isOpenEnded =
    raw.headers['transfer-encoding'] || http2StreamOf(raw)?.endAfterHeaders === false
  if (isHandshake(raw)) Object.assign(headers, { connection: 'upgrade', upgrade: 'websocket' })
  else if (length !== undefined) headers['content-length'] = length
  // Node would send the body of a GET unframed, and a back end would read it as a request.
  else if (isOpenEnded) headers['transfer-encoding'] = 'chunked'
  return headers
}

/** What the client is told. A back end knows only its own name and paths, which are made public. */
export function answerHeaders(answer: IncomingMessage, request: FastifyRequest, backend: Backend) {
  const headers = endToEnd(answer.headers)
  const { location, refresh, 'set-cookie': cookies } = headers
  const toPublic = (url: string) => publicUrl(url, backend, request)
  if (location) headers.location = toPublic(location)
  if (refresh) headers.refresh = String(refresh).replace(/(?<=url=['"]?)[^'"]+/i, toPublic)
  if (cookies) headers['set-cookie'] = cookies.map((each) => publicCookie(each, backend, request))
  // Node joins a repeated header into a list, as which clients cannot read this one.
  const challenges = headers['www-authenticate'] && answer.headersDistinct['www-authenticate']
  if (challenges) Object.assign(headers, { 'www-authenticate': challenges })
  // Last, since Node recodes a Content-Disposition that comes after it.
  const length = answer.headers['content-length']
  if (length !== undefined) headers['content-length'] = length
  return headers
}

function endToEnd(headers: IncomingHttpHeaders, keptBack?: RegExp): IncomingHttpHeaders {
  const named = headers.connection?.toLowerCase().split(/\s*,\s*/)
  const passed: IncomingHttpHeaders = {}
  for (const name of Object.keys(headers)) {
    if (HOP_BY_HOP.test(name) || named?.includes(name) || keptBack?.test(name)) continue
    passed[name] = headers[name]
  }
  return passed
}

function publicUrl(url: string, backend: Backend, client: FastifyRequest): string {
  const [origin = '', scheme = 'http', host = ''] = ORIGIN.exec(url) ?? []
  const isClientsHost = backend.keepsHost && isSameHost(scheme, host, client.host)
  if (origin && !isClientsHost && !isSameHost(scheme, host, backend.host)) return url
  const rest = url.slice(origin.length)
  const local = origin && !rest.startsWith('/') ? `/${rest}` : rest
  const path = /^\/(?![/\\])/.test(local) && publicPath(local, backend)
  if (!path) return url
  // Without its scheme, a redirect from HTTP to HTTPS would lead back to itself.
  return isClientsHost && scheme === 'https' && client.protocol === 'http' ? origin + path : path
}

function isSameHost(scheme: string, one: string, other: string): boolean {
  const [first, second] = [one, other].map((host) => URL.parse(`${scheme}://${host}`)?.host)
  return Boolean(first) && first === second
}

function publicPath(local: string, { path, base }: Backend): string | undefined {
  const ownPath = encodeUrlPath(path)
  const isBelowBase = local.startsWith(base) && /^(?:[/?#]|$)/.test(local.slice(base.length))
  // A back end that gets its paths unchanged knows the site's others too.
  if (!isBelowBase) return base === ownPath ? local : undefined
  // Two slashes at the start would name another host.
  return (ownPath + local.slice(base.length)).replace(/^[/\\]*/, '/')
}

/** A browser drops a cookie whose Domain covers the back end alone. Without one, it is our own. */
function publicCookie(cookie: string, backend: Backend, { hostname }: FastifyRequest): string {
  return cookie.replace(COOKIE_DOMAIN, (attribute, domain: string) => {
    const covers = (name: string) => `.${name}`.toLowerCase().endsWith(`.${domain.toLowerCase()}`)
    return covers(backend.host.replace(/:\d+$/, '')) && !covers(hostname) ? '' : attribute
  })
}
