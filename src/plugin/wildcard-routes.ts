import type { FastifyInstance, FastifyRequest } from 'fastify'
import { baseOf } from '../http/url.js'
import { memo } from '../support/memo.js'
import type { Mount } from './mount.js'
import { type Route, routeAdder, wantsBarePrefix } from './route.js'
import { ignoresTrailingSlash, type Params, reachesWildcard, stemOf } from './routing.js'

const MAX_VERDICTS = 1000
const MAX_REMEMBERED_LENGTH = 200

export function addWildcardRoutes(fastify: FastifyInstance, mount: Mount): void {
  const { settings } = mount.site
  const add = routeAdder(fastify, mount)
  const stem = stemOf(settings.prefix)
  const asksForStem =
    (settings.redirect || settings.prefixAvoidTrailingSlash) && !settings.prefix.endsWith('/')
  const hasStemRoute = (asksForStem && stem !== '') || wantsBarePrefix(fastify, mount)
  // Such a router takes the top path to the route at the bare prefix, and never to the wildcard.
  const stemRouteHasTop = hasStemRoute && ignoresTrailingSlash(fastify)

  function pathOf({ params }: FastifyRequest, urlPath: string): string | undefined {
    // Only the router's own decoding is trusted, so a handler that it did not call finds nothing.
    if (!params) return undefined
    const rest = (params as Params)['*']
    const path = rest === undefined ? '' : `/${rest}`
    return urlPath.endsWith('/') && !path.endsWith('/') ? `${path}/` : path
  }

  // Routes are fixed once the server is ready, so the same question has the same answer.
  const verdicts = memo<{ question: unknown[]; verdict: boolean }>(MAX_VERDICTS)
  const isRoutedHere: Route['isRoutedHere'] = (request, urlPath, asked, chosen) => {
    if (chosen === '/' && stemRouteHasTop) return true
    const { host, ':authority': authority, 'accept-version': version } = request.headers
    const question = [urlPath, request.method, host, authority, version]
    const known = verdicts.peek(chosen)
    if (known?.question.every((part, index) => part === question[index])) return known.verdict
    const verdict = reachesWildcard(request, baseOf(urlPath, asked), chosen, settings.constraints)
    if (urlPath.length <= MAX_REMEMBERED_LENGTH) verdicts.set(chosen, { question, verdict })
    return verdict
  }

  add({ url: `${stem}/*`, pathOf, isRoutedHere })
  if (hasStemRoute) add({ url: stem, pathOf, isRoutedHere })
}
