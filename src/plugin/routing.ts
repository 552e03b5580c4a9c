import type { FastifyInstance, FastifyRequest } from 'fastify'
import { encodePath } from '../http/paths.js'
import type { Settings } from '../options/settings.js'
import { errors } from '../support/errors.js'

export type Params = Record<string, string | undefined>

const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i
const ENCODED_SLASH = /%2f/i
// $ & + , : ; = @ are legal in a path as they are, yet the router does not decode their escapes.
const ENCODED_RESERVED = /%(?:2[46bc]|3[abd]|40)/gi
const PARAMETER = /:(\w+)(?:\((?:[^()]|\([^()]*\))*\))?/g
const OUR_PARAMETER = /^(?:\*|depot\d+)$/

type Constraints = Settings['constraints']

/** The prefix with a leading slash and without a trailing one: '' for the top. */
export function stemOf(prefix: string): string {
  return prefix.replace(/^\/?/, '/').replace(/\/$/, '')
}

export function hasParameters(stem: string): boolean {
  return stem.includes(':')
}

export function fillParameters(stem: string, { params }: FastifyRequest): string {
  if (!hasParameters(stem)) return stem
  const values = params as Params | undefined
  return stem.replace(PARAMETER, (_all, name) => encodeURIComponent(values?.[name] ?? ''))
}

function plainSpelling(urlPath: string): string {
  return urlPath.replace(ENCODED_RESERVED, decodeURIComponent)
}

/** Whether a URL path is a spelling that the app's guarding routes had their chance to match. */
export function isCanonicalUrl(request: FastifyRequest, urlPath: string, constraints: Constraints) {
  if (DOT_SEGMENT.test(urlPath)) throw new errors.FST_STATIC_FORBIDDEN_PATH()
  if (!urlPath.includes('%')) return true
  if (ENCODED_SLASH.test(urlPath)) return false
  const plain = plainSpelling(urlPath)
  return plain === urlPath || routesWith(request, plain, request.params as Params, constraints)
}

/** Whether the router would bring a path below `base` to our wildcard route, and to none of the app's. */
export function reachesWildcard(
  request: FastifyRequest,
  base: string,
  path: string,
  constraints: Constraints,
): boolean {
  const rest = (ignoresTrailingSlash(request.server) ? path.replace(/\/$/, '') : path).slice(1)
  // A router that drops the last slash has no route at all for the top path, and so no guard.
  if (rest === '' && !paramsAt(request, `${base}/`, constraints)) return true
  return reachesRoute(request, base, path, { '*': rest }, constraints)
}

/** Whether the router would bring a path below `base` to the route of ours that gives these parameters. */
export function reachesRoute(
  request: FastifyRequest,
  base: string,
  path: string,
  own: Params,
  constraints: Constraints,
): boolean {
  // The request may have come by another of our routes, whose own parameters do not count.
  const ofPrefix = Object.entries(request.params as Params).filter(
    ([name]) => !OUR_PARAMETER.test(name),
  )
  const params = { ...Object.fromEntries(ofPrefix), ...own }
  return routesWith(request, plainSpelling(base + encodePath(path)), params, constraints)
}

/** Whether this request would get the route with these parameters at another URL. */
export function routesWith(
  request: FastifyRequest,
  url: string,
  expected: Params,
  constraints: Constraints,
) {
  const found = paramsAt(request, url, constraints)
  return found !== undefined && isSameParams(found, expected)
}

function paramsAt(request: FastifyRequest, url: string, constraints: Constraints) {
  const host = request.headers.host ?? request.headers[':authority']
  // Given a version, findRoute passes over unversioned routes, even where the router would not.
  const version = constraints?.version && request.headers['accept-version']
  const query = { method: request.method, url, constraints: { ...constraints, host, version } }
  return request.server.findRoute(query as Parameters<FastifyInstance['findRoute']>[0])?.params
}

/** `findRoute` does not say which route it found, but no other route yields our parameters. */
function isSameParams(found: Params, ours: Params): boolean {
  const names = Object.keys(found)
  return (
    names.length === Object.keys(ours).length && names.every((name) => found[name] === ours[name])
  )
}

export function ignoresTrailingSlash({ initialConfig }: FastifyInstance): boolean {
  return Boolean(
    initialConfig.routerOptions?.ignoreTrailingSlash || initialConfig.ignoreTrailingSlash,
  )
}
