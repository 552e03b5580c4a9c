import { sep } from 'node:path'
import type { FastifyInstance } from 'fastify'
import { urlsOf } from '../http/file-urls.js'
import { below } from '../http/paths.js'
import { baseOf } from '../http/url.js'
import { ENV_PATH } from '../pipeline/env-script.js'
import { ignoreTest } from '../site/docroot.js'
import type { Site } from '../site/site.js'
import { errors } from '../support/errors.js'
import type { Mount } from './mount.js'
import { type Route, routeAdder, wantsBarePrefix } from './route.js'
import {
  fillParameters,
  ignoresTrailingSlash,
  type Params,
  reachesRoute,
  reachesWildcard,
  routesWith,
  stemOf,
} from './routing.js'

// A name with one of these would be read as a pattern, or would not match its escaped form.
const AWKWARD = /[*:?#$&+,;=@]/
const ANY_AWKWARD_NAME = '*'

/** Adds a route for each file that is there now, and for each folder with an index. */
export async function addFileRoutes(fastify: FastifyInstance, mount: Mount): Promise<void> {
  const { site } = mount
  const { prefix, redirect, spa, notFound, errorPages, rewrite, hash } = site.settings
  const { cleanUrls, redirects, hostFiles, fingerprints } = site.settings
  const routerDropsSlash = ignoresTrailingSlash(fastify)
  if (redirect && routerDropsSlash) {
    const reason =
      'cannot be true while "wildcard" is false and the router ignores trailing slashes'
    throw new errors.FST_STATIC_INVALID_OPTION('redirect', reason)
  }
  // In this mode @fastify/static shows allowedPath each root with forward slashes and a last one.
  const { search } = site.docroots.fixed
  const roots = search.roots.map((root) => ({
    ...root,
    given: root.isFolder ? below(root.name, '/').replaceAll(sep, '/') : root.given,
  }))
  const { paths, spellings } = await findPaths(site)
  const add = routeAdder(fastify, mount, {
    ...search,
    ...(site.settings.allowedPath && { roots }),
    includes: (path) => paths.has(path),
  })
  const stem = stemOf(prefix)
  // Fastify itself answers a scope's prefix with and without its slash.
  if (stem === '') paths.delete('')
  else if (!routerDropsSlash && wantsBarePrefix(fastify, mount)) paths.add('')

  const isRoutedHere: Route['isRoutedHere'] = (request, _url, _asked, chosen) => {
    const hasRoute = paths.has(chosen)
    // The app cannot have a route at the very path of one of ours, but it can win over a pattern.
    if (hasRoute && !AWKWARD.test(chosen)) return true
    const base = fillParameters(mount.stem, request)
    const { constraints } = site.settings
    if (hasRoute) return reachesRoute(request, base, chosen, parametersOf(chosen), constraints)
    return spellings.has(chosen) && reachesWildcard(request, base, chosen, constraints)
  }
  const answersOtherPaths = [
    spa,
    notFound,
    errorPages,
    rewrite,
    hash,
    cleanUrls,
    redirects,
    hostFiles,
    fingerprints,
  ]
  if (answersOtherPaths.some(Boolean)) {
    const pathOf: Route['pathOf'] = ({ params }) => `/${(params as Params)['*']}`
    add({ url: `${stem}/*`, pathOf, isRoutedHere, isCatchAll: true })
  }

  for (const [shape, members] of groupByShape(paths)) {
    const names = shape.split('/')
    const pattern = names.map((name, depth) =>
      name === ANY_AWKWARD_NAME ? `:depot${depth}(${exactlyOneOf(members, depth)})` : name,
    )
    add({
      url: stem + pattern.join('/'),
      pathOf({ params }) {
        const path = names
          .map((name, depth) => (params as Params)[`depot${depth}`] ?? name)
          .join('/')
        return paths.has(path) ? path : undefined
      },
      isRoutedHere,
    })
  }
}

/**
 * For a mount with no wildcard route. Replicas with other settings name the script by other hashes.
 * The name without a hash is part of the pattern, so that a route of the app's can still have it.
 */
export function addEnvRoute(fastify: FastifyInstance, mount: Mount): void {
  const { prefix, constraints } = mount.site.settings
  const add = routeAdder(fastify, mount)
  add({
    url: `${stemOf(prefix)}/depot-env.:depotEnding(js|[0-9a-f]{16}[.]js)`,
    pathOf: ({ params }) => `/depot-env.${(params as Params).depotEnding}`,
    isRoutedHere(request, urlPath, asked) {
      const params = { ...(request.params as Params), depotEnding: 'js' }
      return routesWith(request, baseOf(urlPath, asked) + ENV_PATH, params, constraints)
    },
  })
}

/** The paths that get a route, and those that `cleanUrls` adds, which come through the catch-all route. */
async function findPaths(site: Site) {
  const { send, redirect, prefixAvoidTrailingSlash, cleanUrls, bundles } = site.settings
  const { fixed } = site.docroots
  const isIgnored = ignoreTest(site.settings)
  const paths = new Set(bundles.keys())
  const spellings = new Set<string>()
  for (const root of fixed.search.roots) {
    for await (const { path, stat } of fixed.tree(root, send.serveDotFiles).walk()) {
      if (stat.kind !== 'file' || isIgnored(path)) continue
      const { folder, spellings: ofFile } = urlsOf(path, send, cleanUrls)
      paths.add(path)
      for (const spelling of ofFile) spellings.add(spelling)
      if (folder === undefined) continue
      paths.add(folder)
      if (redirect || (folder === '/' && prefixAvoidTrailingSlash)) paths.add(folder.slice(0, -1))
    }
  }
  // The settings script has that name, and a route of its own.
  if (site.settings.env) paths.delete(ENV_PATH)
  return { paths, spellings }
}

/** What the pattern of an awkward path's route gives for it. */
function parametersOf(path: string): Params {
  const named = path.split('/').map((name, depth) => [`depot${depth}`, name] as const)
  return Object.fromEntries(named.filter(([, name]) => AWKWARD.test(name)))
}

/** The router takes routes that differ only in a parameter's RegExp for one, so those share it. */
function groupByShape(paths: Set<string>): Map<string, string[]> {
  const shapes = new Map<string, string[]>()
  for (const path of paths) {
    const names = path.split('/').map((name) => (AWKWARD.test(name) ? ANY_AWKWARD_NAME : name))
    const shape = names.join('/')
    const members = shapes.get(shape) ?? []
    members.push(path)
    shapes.set(shape, members)
  }
  return shapes
}

/** Every character is escaped, so that none means anything to the router's own parser. */
function exactlyOneOf(paths: string[], depth: number): string {
  const toEscape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  const names = new Set(paths.map((path) => path.split('/')[depth] ?? ''))
  return [...names].map((name) => name.replace(/[\s\S]/g, toEscape)).join('|')
}
