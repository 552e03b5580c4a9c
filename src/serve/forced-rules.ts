// A forced rule wins over a file, so sites use one as a guard: `/admin /login 302!`. Like any guard,
// it has to hold at the file's other URLs too, such as `/admin.html`.
import { posix } from 'node:path'
import { unescape as decodeLeniently } from 'node:querystring'
import { type FileUrls, urlsOf } from '../http/file-urls.js'
import { refusalOf } from '../http/paths.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { originOf } from '../http/redirects/rule-url.js'
import { splitUrl } from '../http/url.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import { find } from './choose.js'
import { hostOf, type RequestContext, type Target } from './context.js'
import { isRoutedHere, otherPathsOf } from './guards.js'
import { hasRules, ruleFor } from './rules.js'

/** As many redirects as a browser follows. */
const MAX_STEPS = 20

/** A forced rule at another URL of what `target` gave, which the request is to follow instead. */
export async function guardingRule(
  context: RequestContext,
  target: Target,
  found: Found,
): Promise<Match | undefined> {
  if (!hasRules(context) || found.kind === 'unslashed') return undefined
  const name = publicPathOf(found)
  const urls = urlsOf(name, target.search)
  for (const path of otherPathsOf(context, target, target.path, found)) {
    const rule = ruleFor(context, path)
    if (!rule?.force) continue
    if (endsInError(rule)) return rule
    if (matchesIndexByAccident(rule, path, name, urls)) continue
    if (!(await leadsBack(context, target, rule, name))) return rule
  }
  // Without `cleanUrls`, `/guide/` gives `/guide/index.html` but is not one of its own URLs. A rule that
  // makes `/guide/` an error hides the file too. One that redirects it says nothing about the file.
  const rule = urls.short && urls.short !== target.path ? ruleFor(context, urls.short) : undefined
  return rule?.force && endsInError(rule) ? rule : undefined
}

/** Whether a request for `target`, which names `found` exactly, would not get it because of a rule. */
export async function isHiddenByRule(context: RequestContext, target: Target, found: Found) {
  const rule = ruleFor(context, target.path)
  if (rule?.force && !(await leadsBack(context, target, rule, target.path))) return true
  return (await guardingRule(context, target, found)) !== undefined
}

/** We do not proxy for a rule, so the path of one that asks for that is a 404. */
function endsInError(rule: Match): boolean {
  return rule.kind === 'proxy' || rule.status >= 400
}

/**
 * `/blog/:slug` matches `/blog/index.html`, but is not meant for the page at `/blog/`. A match is such an
 * accident if `path` has the index's name in it and the rule's pattern does not.
 */
function matchesIndexByAccident(
  { pattern }: Match,
  path: string,
  file: string,
  { folder }: FileUrls,
) {
  const namesIndex = folder !== undefined && path.length > folder.length
  if (!namesIndex) return false
  const name = `/${posix.parse(file).name}`
  return !pattern.tokens.some((token) => token.kind === 'text' && token.text.includes(name))
}

/**
 * Whether a client that follows the rule ends up at the file or listing `name` after all. Such a rule
 * only tidies a URL, as `/about.html /about 301!` does. To apply it at `/about` too would make a loop.
 */
async function leadsBack(context: RequestContext, target: Target, first: Match, name: string) {
  let rule = first
  for (let step = 0; step < MAX_STEPS; step++) {
    const path = endsInError(rule) ? undefined : destinationOf(rule, context)
    if (path === undefined || refusalOf(path)) return false
    // A rule with status 200 serves its destination, which meets no further rule.
    const next = rule.kind === 'redirect' ? ruleFor(context, path) : undefined
    if (!next?.force && (path === target.path || (await gives(context, target, path, name)))) {
      return true
    }
    // A catch-all such as `/* / 302` matches `/login` too, but never applies if the app serves `/login`
    // itself. So an unforced rule is followed only if it names its path exactly.
    if (next?.kind !== 'redirect' || (!next.force && next.pattern.names.length > 0)) return false
    // `ruleFor` notes only forced rules for a prepared answer, and this one may be unforced.
    context.forbidReuse()
    rule = next
  }
  return false
}

/** The decoded path below the prefix that a rule leads to. Nothing if it leads off this site. */
function destinationOf(rule: Match, context: RequestContext): string | undefined {
  if (rule.kind !== 'redirect') return rule.kind === 'rewrite' ? rule.path : undefined
  if (rule.isLocal) return decodeLeniently(splitUrl(rule.location).path)
  const { request, base } = context.adapter
  const { protocol, host, pathname } = new URL(rule.location)
  context.dependsOn(hostOf, hostOf(context))
  const isThisHost = host === originOf({ protocol: protocol.slice(0, -1), host: request.host }).host
  if (!isThisHost || !`${pathname}/`.startsWith(`${base}/`)) return undefined
  return decodeLeniently(pathname.slice(base.length)) || '/'
}

/** Whether a request for this path comes to `name`. If that is a folder, its index counts too. */
async function gives(context: RequestContext, target: Target, path: string, name: string) {
  if (!isRoutedHere(context, target, path)) return false
  let found = await find(context, target, path)
  if (found?.kind === 'unslashed') found = await find(context, target, `${path}/`)
  if (!found) return false
  const there = publicPathOf(found)
  return there === name || urlsOf(there, target.search).folder === name
}
