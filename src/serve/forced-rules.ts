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
  const urls = urlsOf(name, target.search, undefined)
  for (const path of otherPathsOf(context, target, target.path, found)) {
    const rule = ruleFor(context, path)
    if (!rule?.force) continue
    if (refuses(rule)) return rule
    if (isMeantForSiblings(rule, path, name, urls)) continue
    if (!(await leadsBack(context, target, rule, name))) return rule
  }
  // Without `cleanUrls`, `/guide/` merely happens to give `/guide/index.html`. A rule there that
  // refuses the page holds for its name too. A redirect does not, as it is about that one URL.
  const rule = urls.short && urls.short !== target.path ? ruleFor(context, urls.short) : undefined
  return rule?.force && refuses(rule) ? rule : undefined
}

/** Whether a request for `target`, which names `found` exactly, would not get it because of a rule. */
export async function isHiddenByRule(context: RequestContext, target: Target, found: Found) {
  const rule = ruleFor(context, target.path)
  if (rule?.force && !(await leadsBack(context, target, rule, target.path))) return true
  return (await guardingRule(context, target, found)) !== undefined
}

/** We do not follow a rule that proxies, so its path is a miss. */
function refuses(rule: Match): boolean {
  return rule.kind === 'proxy' || rule.status >= 400
}

/**
 * `/blog/:slug` also matches `/blog/index.html`, but is not meant for the page at `/blog/`. So a rule
 * that matches an index below its folder's path counts only if its pattern spells that index's name.
 */
function isMeantForSiblings({ pattern }: Match, path: string, file: string, { folder }: FileUrls) {
  if (folder === undefined || path.length <= folder.length) return false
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
    const path = refuses(rule) ? undefined : destinationOf(rule, context)
    if (path === undefined || refusalOf(path)) return false
    // A rule with status 200 serves its destination, which meets no further rule.
    const next = rule.kind === 'redirect' ? ruleFor(context, path) : undefined
    if (!next?.force && (path === target.path || (await gives(context, target, path, name)))) {
      return true
    }
    // An unforced rule with a placeholder, such as `/* / 302`, would also match a login page that a
    // hook or a proxy serves, so it is no proof that the client comes back.
    if (next?.kind !== 'redirect' || (!next.force && next.pattern.names.length > 0)) return false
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

/** Whether a request for this path comes to `name`. A folder's name also stands for its index. */
async function gives(context: RequestContext, target: Target, path: string, name: string) {
  if (!isRoutedHere(context, target, path)) return false
  let found = await find(context, target, path)
  if (found?.kind === 'unslashed') found = await find(context, target, `${path}/`)
  if (!found) return false
  const there = publicPathOf(found)
  return there === name || urlsOf(there, target.search, undefined).folder === name
}
