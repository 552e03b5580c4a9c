// The app's say on what a request may reach: its other routes, and `allowedPath`. A file can have
// several URLs, and a guard on one holds for all of them. forced-rules.ts does the same for rules.
import { urlsOf } from '../http/file-urls.js'
import { skipsSlash } from '../http/paths.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import type { Root } from '../sources/root.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Question, RequestContext, Target } from './context.js'

/** The paths of what was found, other than `askedPath`, whose guards the request has to pass too. */
export function otherPathsOf(
  { options }: RequestContext,
  { url, search }: Target,
  askedPath: string,
  found: Found,
): string[] {
  const foundPath = publicPathOf(found)
  // A call of `sendFile` has no `url`. It names a file, so clean URLs have no part in it.
  const cleanUrls = url && found.kind === 'file' ? options.cleanUrls : undefined
  if (!cleanUrls && foundPath === askedPath) return []
  const own = cleanUrls ? urlsOf(foundPath, search, cleanUrls).own : [foundPath]
  // If `/docs` gives the index of that folder, a guard on `/docs/` has to hold as well.
  const paths = skipsSlash(askedPath, foundPath) ? [...new Set([`${askedPath}/`, ...own])] : own
  return paths.filter((path) => path !== askedPath)
}

/**
 * The guards that can only be asked once `path` has been looked up: those on the other URLs of what
 * was found, and `allowedPath` for each further root that was searched. Before the look-up, the caller
 * has asked about `path` itself in the first root.
 */
export async function passesLaterGuards(
  context: RequestContext,
  target: Target,
  path: string,
  found: Found,
) {
  // With `wildcard: false`, nothing is listed. But `lib.html` makes `/lib/` pass as a spelling of that
  // page, and the look-up may then find a folder `lib`.
  if (found.kind === 'listing' && target.url?.isCatchAll) return false
  const others = otherPathsOf(context, target, path, found)
  if (!others.every((other) => isRoutedHere(context, target, other))) return false
  if (!context.options.allowedPath) return true
  const { roots } = target.search
  const furtherRoots = roots.slice(1, roots.indexOf(found.root) + 1)
  for (const root of furtherRoots) {
    if (!(await isAllowed(context, target, path, root))) return false
  }
  for (const other of others) {
    if (!(await isAllowed(context, target, other, found.root))) return false
  }
  return true
}

/** False if a route of the app's would get a request for this path. Routes do not guard `sendFile`. */
export function isRoutedHere(context: RequestContext, { url }: Target, path: string): boolean {
  return !url || context.dependsOn(routeQuestion(path), url.isRoutedHere(path))
}

/** What `allowedPath` says, or true if there is none. */
export function isAllowed(context: RequestContext, target: Target, path: string, root: Root) {
  if (!context.options.allowedPath) return true
  const verdict =
    takeEarlierVerdict(context, path, root) ?? askAllowedPath(context, target, path, root)
  return andThen(verdict, (said) => context.dependsOn(allowedPathQuestion(path, root), said))
}

/**
 * To check a cached answer, prepared.ts calls `allowedPath`. If that answer turns out not to fit, the
 * request comes here. The verdicts are then used again, so that the user's function is not called twice.
 */
function takeEarlierVerdict({ earlierVerdicts }: RequestContext, path: string, root: Root) {
  const next = earlierVerdicts?.[0]
  if (next?.path !== path || next.root !== root) return undefined
  earlierVerdicts?.shift()
  return next.verdict
}

function askAllowedPath(context: RequestContext, { restyle }: Target, path: string, root: Root) {
  const { allowedPath } = context.options
  const [request] = context.adapter.callbackArgs
  const verdict = allowedPath?.(restyle?.(path) ?? (path || '/'), root.given, request)
  return andThen(verdict, Boolean) as MaybePromise<boolean>
}

// A prepared answer keeps its questions, and puts them to later requests. They are made in functions of
// their own so that they do not hold on to the first request.

function routeQuestion(path: string): Question {
  return ({ asked }) => asked.url?.isRoutedHere(path)
}

function allowedPathQuestion(path: string, root: Root): Question {
  return (context) => {
    const verdict = askAllowedPath(context, context.asked, path, root)
    context.earlierVerdicts ??= []
    context.earlierVerdicts.push({ path, root, verdict })
    return verdict
  }
}
