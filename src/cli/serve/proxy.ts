import { type IncomingHttpHeaders, METHODS, STATUS_CODES } from 'node:http'
import { Http2ServerRequest } from 'node:http2'
import { unescape as decodeLeniently } from 'node:querystring'
import type { Readable } from 'node:stream'
import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify'
import { UNKNOWN_TYPE } from '../../http/media-types.js'
import { encodeUrlPath, splitUrl } from '../../http/url.js'
import { toMilliseconds } from '../../options/duration.js'
import { loadPeer } from '../../support/peers.js'
import { hasClientLeft } from '../../support/response-end.js'
import { codeOf } from '../../support/system-errors.js'
import type { Flags } from '../arguments.js'
import { reasonOf } from '../reason.js'
import { isHandshake, relay } from './relay.js'

/** Neither path ends in a slash, so the top is empty. */
export interface Backend {
  path: string
  origin: string
  /** What takes the place of `path`, encoded. */
  base: string
}

type ProxyReply = FastifyReply & { from(path: string, options: object): FastifyReply }

const DEFAULT_TIMEOUT = '1m'
const FORWARDED_METHODS = METHODS.filter((method) => method !== 'CONNECT')
/** RFC 9110 §7.6.1. Node has answered an Expect already. */
const HOP_BY_HOP =
  /^(?::|proxy-|(?:connection|keep-alive|te|trailer|transfer-encoding|upgrade|http2-settings|expect)$)/
const FROM_PROXIES = /^(?:forwarded|x-forwarded-.*|x-real-ip)$/
/** HTTP/2 refuses many a header twice. These are the ones that clients cannot read as a list. */
const REPEATABLE = /^(?:set-cookie|www-authenticate)$/
const PLAIN_TYPE = /^[\w.+-]+\/[\w.+-]+(?:; ?[\w-]+=[\w.+-]+)*$/
/** As any back end may read it: Windows parts names at a backslash, and Java ends them at a ";". */
const CLIMBS = /[/\\]\.\.(?:[/\\;]|$)/
/** For the request's line, as in nginx. */
const CLIENT_LEFT = 499
const TIMEOUTS = ['ETIMEDOUT', 'UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_CONNECT_TIMEOUT']

export function backendsOf({ proxy = [] }: Flags): Backend[] {
  const backends = proxy.map(parseBackend)
  const paths = backends.map(({ path }) => path || '/')
  const repeated = paths.find((path, index) => paths.indexOf(path) !== index)
  if (repeated) throw new Error(`--proxy names ${repeated} twice`)
  return backends
}

function parseBackend(pair: string): Backend {
  const refusal = (reason: string) => new Error(`--proxy ${reason}, got "${pair}"`)
  const [, given, target = ''] = /^(\/[^=]*)=(.+)$/.exec(pair) ?? []
  if (!given) throw refusal('needs PATH=URL, such as /api=http://localhost:3000')
  if (/[*:?#%\\]|\/\/|\/\.\.?(?:\/|$)/.test(given)) {
    throw refusal('needs a plain path such as /api, which covers all below it')
  }
  const [, host, ownPath] = /^https?:\/\/([^/?#@]+)(\/[^?#]*)?$/i.exec(target) ?? []
  if (!host || !URL.canParse(target)) {
    throw refusal('needs an http:// or https:// URL without a user or a query')
  }
  const { origin, pathname } = new URL(target)
  const path = given.replace(/\/$/, '')
  return { path, origin, base: ownPath ? pathname.replace(/\/$/, '') : encodeUrlPath(path) }
}

/** The one that a request is forwarded to. */
export function backendOf(request: FastifyRequest): Backend | undefined {
  return (request.routeOptions.config as { backend?: Backend }).backend
}

/** `stem` is the path of the files, which no back end may cover. */
export async function addProxies(app: FastifyInstance, flags: Flags, stem: string): Promise<void> {
  const backends = backendsOf(flags)
  const covering = backends.find(({ path }) => path === stem)
  if (covering) {
    throw new Error(`--proxy ${stem || '/'} would hide all files; give them another --prefix`)
  }
  const limit = flags['proxy-timeout']?.at(-1) ?? DEFAULT_TIMEOUT
  const timeout = Math.ceil(toMilliseconds('--proxy-timeout', limit))
  const httpProxy = loadPeer<FastifyPluginAsync<Record<string, unknown>>>(
    '@fastify/http-proxy',
    '--proxy',
  )
  for (const method of FORWARDED_METHODS) {
    if (!app.supportedMethods.includes(method)) app.addHttpMethod(method, { hasBody: true })
  }
  await app.register(async (scope) => {
    // The library would leave text/plain to Fastify, which reads it whole and as UTF-8.
    scope.removeAllContentTypeParsers()
    // Fastify would answer 415 to a type that it cannot parse. The back end gets the raw headers.
    scope.addHook('preParsing', (request, _reply, _payload, done) => {
      const type = request.headers['content-type']
      if (type !== undefined && !PLAIN_TYPE.test(type)) {
        request.headers = { ...request.headers, 'content-type': UNKNOWN_TYPE }
      }
      done()
    })
    for (const backend of backends) {
      await scope.register(httpProxy, {
        prefix: backend.path,
        upstream: backend.origin,
        // The handler makes the path, since the library refuses some that a back end may have.
        preRewrite: () => '/',
        routes: backend.path ? ['/', '/*'] : ['/*'],
        httpMethods: FORWARDED_METHODS,
        config: { backend },
        // By default it checks no certificate, and 128 event streams would hold up all else.
        undici: {
          tls: { rejectUnauthorized: true },
          connections: null,
          headersTimeout: timeout,
          bodyTimeout: 0,
        },
        // Its warning names neither the back end nor the request.
        logLevel: 'error',
        handler: forwarder(backend, timeout, flags, (message) => app.log.warn(message)),
      })
    }
  })
}

function forwarder(backend: Backend, timeout: number, flags: Flags, warn: (text: string) => void) {
  const { origin, host: ownHost } = new URL(backend.origin)
  const rewriteRequestHeaders = ({ raw, ip, ips = [ip], host, protocol }: FastifyRequest) => {
    // With --trust-proxy, Fastify takes these four from the proxies that it may believe.
    const isFromProxy = flags['trust-proxy']?.length === 0 || ips.length > 1
    const isKeptBack = (name: string) =>
      (name === 'authorization' && flags['auth-env'] !== undefined) ||
      (FROM_PROXIES.test(name) && !isFromProxy)
    return {
      ...endToEnd(raw.headers, isKeptBack),
      host: ownHost,
      'x-forwarded-for': ips.toReversed().join(', '),
      'x-forwarded-host': host,
      'x-forwarded-proto': protocol,
    }
  }
  const rewriteHeaders = (given: IncomingHttpHeaders) => {
    const { location, 'content-length': length, ...headers } = endToEnd(given)
    for (const [name, value] of Object.entries(headers)) {
      if (Array.isArray(value) && !REPEATABLE.test(name)) headers[name] = value.join(', ')
    }
    if (typeof location === 'string') headers.location = publicLocation(location, backend)
    // Last, since Node recodes a Content-Disposition that comes after it.
    if (length !== undefined) headers['content-length'] = length
    return headers
  }
  const fail = (reply: FastifyReply, cause: unknown) => {
    const isSlow = TIMEOUTS.includes(codeOf(cause))
    const reason = isSlow ? 'it took too long' : reasonOf(cause) || codeOf(cause)
    if (hasClientLeft(reply.request.raw, reply.raw)) return
    warn(`No answer from the back end ${origin}: ${reason}`)
    refuse(reply, isSlow ? 504 : 502, 'The back end did not answer')
  }

  return (request: FastifyRequest, reply: ProxyReply) => {
    const { raw, method, url, originalUrl } = request
    const { path: asked, query } = splitUrl(originalUrl)
    const below = asked.split('/').slice(backend.path.split('/').length)
    const path = [backend.base, ...below].join('/') || '/'
    const decoded = decodeLeniently(path)
    if (CLIMBS.test(decoded) || /%(?![\da-f]{2})/i.test(asked)) {
      return refuse(reply, 400, 'A path with ".." or a broken escape is not forwarded')
    }
    const body = hasBody(request) ? ((request.body ?? raw) as Readable) : undefined
    request.body = body
    if (!isHandshake(raw)) relayBreaks(request, reply)
    const suitsLibrary =
      !isHandshake(raw) &&
      !(body && (method === 'GET' || method === 'HEAD')) &&
      url === originalUrl &&
      !decoded.includes('..') &&
      new URL(origin + path).pathname === path
    if (!suitsLibrary) {
      const headers = rewriteRequestHeaders(request)
      relay(reply, { origin, path: path + query, headers, body, timeout })
        .then((answer) => {
          if (!answer) return
          reply.code(answer.statusCode ?? 502).headers(rewriteHeaders(answer.headers))
          reply.send(answer)
        })
        .catch((error) => fail(reply, error))
      return reply
    }
    return reply.from(path, {
      rewriteRequestHeaders,
      rewriteHeaders,
      // It would ask ten more times after a 503.
      retryDelay: () => null,
      onError: (_: unknown, { error }: { error: Error }) => fail(reply, error.cause ?? error),
    })
  }
}

/** Has each side see a body that breaks off as broken. HTTP/2 would end it as if it were whole. */
function relayBreaks({ raw, body }: FastifyRequest, reply: FastifyReply): void {
  if (body && raw instanceof Http2ServerRequest) {
    raw.on('error', () => {}).once('aborted', () => raw.destroy(new Error('The client left')))
  }
  reply.raw.once('pipe', (answer: Readable) => {
    answer.prependOnceListener('error', (error) => reply.raw.destroy(error))
    // Fastify would wait for the first chunk, which an event stream may be long in sending.
    if (raw instanceof Http2ServerRequest) reply.raw.flushHeaders()
    // In HTTP/1, flushHeaders() would encode the headers' bytes a second time, as UTF-8.
    else reply.raw.writeHead(reply.statusCode).write(Buffer.alloc(0))
  })
  reply.raw.prependOnceListener('close', () => reply.raw.headersSent || reply.code(CLIENT_LEFT))
}

function hasBody({ raw, headers }: FastifyRequest): boolean {
  if (isHandshake(raw)) return false
  const length = headers['content-length']
  if (length !== undefined) return Number(length) > 0
  return raw instanceof Http2ServerRequest
    ? !raw.stream.endAfterHeaders
    : 'transfer-encoding' in headers
}

function endToEnd(headers: IncomingHttpHeaders, isKeptBack = (_name: string) => false) {
  const named = String(headers.connection)
    .toLowerCase()
    .split(/\s*,\s*/)
  const passes = (name: string) =>
    !HOP_BY_HOP.test(name) && !named.includes(name) && !isKeptBack(name)
  return Object.fromEntries(Object.entries(headers).filter(([name]) => passes(name)))
}

/** A back end names its pages by its own address and paths, which a client cannot reach. */
function publicLocation(location: string, { path, origin, base }: Backend): string {
  const local = location.startsWith(`${origin}/`) ? location.slice(origin.length) : location
  if (!/^\/(?![/\\])/.test(local)) return location
  const publicPath = encodeUrlPath(path)
  const isBelowBase = local.startsWith(base) && /^(?:[/?#]|$)/.test(local.slice(base.length))
  // A back end that gets its paths unchanged knows the site's others too.
  if (!isBelowBase) return base === publicPath ? local : location
  // Two slashes at the start would name another host.
  return (publicPath + local.slice(base.length)).replace(/^[/\\]*/, '/')
}

function refuse(reply: FastifyReply, statusCode: number, message: string): FastifyReply {
  return reply.code(statusCode).send({ statusCode, error: STATUS_CODES[statusCode], message })
}
