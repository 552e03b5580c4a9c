// The app's say on what a request may reach: its other routes, and `allowedPath`. A file can have
// several URLs, and a guard on one holds for all of them. forced-rules.ts does the same for rules.
import { urlsOf } from '../http/file-urls.js'
import { skipsSlash } from '../http/paths.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import type { Root } from '../sources/root.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Question, RequestContext, Target } from './context.js'

/** The paths of what was found, other than `asked`, whose guards the request has to pass too. */
export function otherPathsOf(
  { options }: RequestContext,
  { url, search }: Target,
  asked: string,
  found: Found,
): string[] {
  const name = publicPathOf(found)
  // A call of `sendFile` names a file and not a URL, so clean URLs have no part in it.
  const cleanUrls = url && found.kind === 'file' ? options.cleanUrls : undefined
  const own = cleanUrls ? urlsOf(name, search, cleanUrls).own : [name]
  // If `/docs` gives the index of that folder, a guard on `/docs/` has to hold as well.
  const paths = skipsSlash(asked, name) ? [...new Set([`${asked}/`, ...own])] : own
  return paths.filter((path) => path !== asked)
}

/**
 * The guards that can only be asked once `path` has been looked up: those on the other URLs of what
 * was found, and `allowedPath` for each further root that was searched. Before the look-up, the caller
 * has asked about `path` itself in the first root.
 */
export async function mayHave(context: RequestContext, target: Target, path: string, found: Found) {
  // With `wildcard: false`, only files have routes. A folder can get this far if a page has its name.
  if (found.kind === 'listing' && target.url?.isRouted === false) return false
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
 * The table of prepared answers may have called `allowedPath` for this request before it gave up.
 * Its verdicts are used up in their order, so that the user's function is not called twice.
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
