// The app's say on what a request may reach: its other routes, `allowedPath`, and redirect rules.
import { posix } from 'node:path'
import { unescape as decodeLeniently } from 'node:querystring'
import { ownPathsOf, pageStemOf } from '../http/clean-urls.js'
import { isPage } from '../http/media-types.js'
import { skipsSlash } from '../http/paths.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { splitUrl } from '../http/url.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import type { Root } from '../sources/root.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Question, RequestContext, Target } from './context.js'

const NONE: never[] = []
/** As many redirects as a browser follows. */
const MAX_STEPS = 20

/** The URL paths beside `asked` that are a file's own. What guards one of them guards them all. */
function otherPathsOf(
  { options }: RequestContext,
  { url, search }: Target,
  asked: string,
  found: Found,
) {
  const file = publicPathOf(found)
  const style = url && found.kind === 'file' && options.cleanUrls
  const clean = style ? ownPathsOf(file, search.index, style) : NONE
  if (file === asked && clean.length === 0) return NONE
  // An index that is reached without the slash stands for the folder's own URL too.
  const paths = new Set([skipsSlash(asked, file) && `${asked}/`, file, ...clean])
  return [...paths].filter((path): path is string => Boolean(path) && path !== asked)
}

/** For what a path led to, once `isAllowed` has passed that path in the first root. */
export async function mayHave(context: RequestContext, target: Target, path: string, found: Found) {
  const { roots } = target.search
  // With `wildcard: false` no listing has a route, though a page may have its path.
  if (found.kind === 'listing' && target.url?.isRouted === false) return false
  const others = otherPathsOf(context, target, path, found)
  if (!others.every((other) => isRoutedHere(context, target, other))) return false
  if (!context.options.allowedPath) return true
  for (const root of roots.slice(1, roots.indexOf(found.root) + 1)) {
    if (!(await isAllowed(context, target, path, root))) return false
  }
  for (const other of others)
    if (!(await isAllowed(context, target, other, found.root))) return false
  return true
}

/** A forced rule at another URL of the page, which the request is to follow instead. */
export function guardingRule(context: RequestContext, found: Found): Match | undefined {
  const { target } = context
  if (!hasRules(context) || found.kind !== 'file') return undefined
  const own = otherPathsOf(context, target, target.path, found)
  const file = publicPathOf(found)
  // A short URL that merely happens to give the page can hide it, but does not move it.
  const short = shortPathOf(file, target)
  for (const path of short ? [...own, short] : own) {
    const rule = path === target.path ? undefined : ruleFor(context, path)
    if (!rule?.force) continue
    if (rule.kind === 'proxy' || rule.status >= 400) return rule
    if (short?.endsWith('/') && path.length > short.length && !spellsName(rule, file)) continue
    if (own.includes(path) && !leadsTo(context, rule, [target.path, ...own])) return rule
  }
  return undefined
}

/** A rule that only tidies a URL leads back to the page, by its full address or through other rules. */
function leadsTo(
  context: RequestContext,
  rule: Match,
  paths: string[],
  steps = MAX_STEPS,
): boolean {
  if (rule.kind === 'proxy') return false
  const to = rule.kind === 'redirect' ? decodeLeniently(splitUrl(rule.location).path) : rule.path
  const stem = pageStemOf(to)
  const isBack = (each: string) => stem === each || stem === context.adapter.base + each
  if (paths.map(pageStemOf).some(isBack)) return true
  if (rule.kind !== 'redirect' || !rule.isLocal || steps === 0) return false
  context.forbidReuse()
  const next = firstRule(context, to)
  // One that is not forced gives way to a file, but nobody writes it for a path that has one.
  const isNext = next?.kind === 'redirect' && (next.force || next.pattern.names.length === 0)
  return isNext && leadsTo(context, next, paths, steps - 1)
}

/** The path that gives a page by `index` or `extensions`. */
function shortPathOf(file: string, { search: { index, extensions } }: Target) {
  const { base, ext } = posix.parse(file)
  if (index.includes(base)) return file.slice(0, -base.length)
  return extensions.includes(ext) && isPage(file) ? file.slice(0, -ext.length) : undefined
}

/** `/blog/:slug` matches `/blog/index.html` too, but is not meant for the page at `/blog/`. */
function spellsName({ pattern }: Match, file: string): boolean {
  const name = `/${posix.parse(file).name}`
  return pattern.tokens.some((token) => token.kind === 'text' && token.text.includes(name))
}

export function isRoutedHere(context: RequestContext, { url }: Target, path: string): boolean {
  return !url || context.dependsOn(routeQuestion(path), url.isRoutedHere(path))
}

export function isAllowed(context: RequestContext, target: Target, path: string, root: Root) {
  if (!context.options.allowedPath) return true
  const [next] = context.verdicts ?? NONE
  const earlier = next?.path === path && next.root === root && context.verdicts?.shift()
  const verdict = earlier ? earlier.verdict : askAllowedPath(context, target, path, root)
  return andThen(verdict, (said) => context.dependsOn(pathQuestion(path, root), said))
}

function askAllowedPath(context: RequestContext, { restyle }: Target, path: string, root: Root) {
  const { allowedPath } = context.options
  const [request] = context.adapter.callbackArgs
  const verdict = allowedPath?.(restyle?.(path) ?? (path || '/'), root.given, request)
  return andThen(verdict, Boolean) as MaybePromise<boolean>
}

/** The first rule of `redirects`, or else of `_redirects`, that a URL with this path would meet. */
export function ruleFor(context: RequestContext, path: string): Match | undefined {
  if (!hasRules(context)) return undefined
  const rule = firstRule(context, path)
  context.dependsOn(ruleQuestion(path), bearingOf(rule, context))
  return rule
}

function hasRules({ asked, options, hostRules }: RequestContext): boolean {
  return asked.url !== undefined && (options.redirects ?? hostRules?.redirects) !== undefined
}

function firstRule(context: RequestContext, path: string): Match | undefined {
  const url = context.ruleUrl(path)
  return context.options.redirects?.find(url) ?? context.hostRules?.redirects?.find(url)
}

/** All that the rules can change for a file that is there. */
function bearingOf(rule: Match | undefined, { vary }: RequestContext) {
  return rule?.force ? rule.source : vary.length
}

function routeQuestion(path: string): Question {
  return ({ asked }) => asked.url?.isRoutedHere(path)
}

function ruleQuestion(path: string): Question {
  return (context) => bearingOf(firstRule(context, path), context)
}

function pathQuestion(path: string, root: Root): Question {
  return (context) => {
    const verdict = askAllowedPath(context, context.asked, path, root)
    context.verdicts ??= []
    context.verdicts.push({ path, root, verdict })
    return verdict
  }
}
