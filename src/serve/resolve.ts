// Takes one request from its path to an outcome. It writes nothing.
import { hasDotSegment, refusalOf } from '../http/paths.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { toLocalLocation } from '../http/url.js'
import { andThen } from '../support/promises.js'
import { codeOf } from '../support/system-errors.js'
import { ANSWERED, decisionOf } from './callbacks.js'
import { toFolderUrl, toPageUrl } from './canonical.js'
import { choose, chooseKept, find, offer, offerAt } from './choose.js'
import type { Outcome, RequestContext } from './context.js'
import { looksFingerprinted, wantsShell } from './fallbacks.js'
import { guardingRule } from './forced-rules.js'
import { hasRules, ruleFor } from './rules.js'

/**
 * The first of these that has an answer wins: `rewrite`, a forced rule, a file or folder, and a rule
 * that is not forced. If none has, the result is undefined, and the fallbacks are tried.
 */
export async function resolve(context: RequestContext): Promise<Outcome | undefined> {
  const { asked, options } = context
  const error = refusalOf(asked.path)
  const skipsLookUp = isOddUrl(context, error)
  if (error && !skipsLookUp) return { kind: 'refusal', error }

  if (asked.docroot.hostFiles) {
    const hostRules = await readHostRules(context)
    context.dependsOn(readHostRules, hostRules)
  }
  if (asked.url && options.rewrite && !skipsLookUp) {
    const outcome = await rewrite(context)
    if (outcome) return outcome
  }
  const rule = ruleFor(context, context.target.path)
  if (skipsLookUp || rule?.force) return rule && follow(context, rule, skipsLookUp)
  return await resolveByLookUp(context, rule)
}

/** `rule` is the unforced rule that the path meets. It applies if the look-up gives nothing to send. */
async function resolveByLookUp(
  context: RequestContext,
  rule: Match | undefined,
): Promise<Outcome | undefined> {
  const { asked, target, options } = context
  const isRewritten = target !== asked
  const hasPassedRouter = !isRewritten && !target.url?.isCatchAll
  let choice = await choose(context, target, hasPassedRouter)
  // An earlier release may have a hashed file that this one lacks.
  if (!choice && target.docroot.kept) choice = await chooseKept(context, target)
  if (choice?.found.kind === 'unslashed') {
    // A folder without its slash is redirected, or is served here as it would be with one, or is a miss.
    const next = await toFolderUrl(context, rule)
    if (next && next !== 'stay') return next
    choice = next && (await choose(context, { ...target, path: `${target.path}/` }, false))
  }
  if (!choice) return rule && follow(context, rule, false)

  const guard = hasRules(context) && (await guardingRule(context, target, choice.found))
  if (guard) {
    const outcome = await follow(context, guard, false)
    // This URL is redirected only while it gives that file, so a browser must not keep the redirect.
    return outcome?.kind === 'redirect' ? { ...outcome, isDerived: true } : outcome
  }
  const mayRedirect = options.cleanUrls && target.url && !isRewritten && !choice.hash
  const redirect = mayRedirect ? await toPageUrl(context, choice.found) : undefined
  // `offer` gives no outcome if `beforeSend` turns the file down.
  const outcome = redirect ?? offer(context, target, choice)
  return rule ? ((await outcome) ?? follow(context, rule, false)) : outcome
}

/** Puts the current `_redirects` and `_headers` on the context. They are the same object until they change. */
function readHostRules(context: RequestContext) {
  return andThen(context.asked.docroot.hostFiles?.rules(), (rules) => {
    context.hostRules = rules
    return rules
  })
}

/**
 * Whether a URL can name no file, but is not to be refused either. A single-page app may well have a
 * route such as `/view/a%2Fb` or `/go/https://example.com`. Such a URL is never looked up, and goes
 * on to the rules and the fallbacks. `error` is what the path would otherwise be refused with.
 *
 * A URL that is not canonical has an escape, such as `%2F`, that the app's routes did not decode.
 */
function isOddUrl(context: RequestContext, error: Error | undefined): boolean {
  const { path, url } = context.asked
  if (!url) return false
  // A backslash is legal in a file's name on some disks, so only a page load is sent on to the shell.
  const hasBackslash = path.includes('\\')
  if (hasBackslash) context.forbidReuse()
  if (!error) return !url.isCanonical || (hasBackslash && wantsShell(context))
  // A path that is too long, or has a NUL, is always refused.
  if (codeOf(error) !== 'FST_STATIC_FORBIDDEN_PATH') return false
  // `..` can only be a part of an app's route if the slashes beside it were escaped.
  if (hasDotSegment(path)) return !url.isCanonical && wantsShell(context)
  return !url.isCanonical || wantsShell(context)
}

/** Lets the user's `rewrite` change the target. Gives an outcome only if the request ends here. */
async function rewrite(context: RequestContext): Promise<Outcome | undefined> {
  const { asked, adapter } = context
  const { rewrite: callback } = context.options
  const pathname = asked.path || '/'
  context.forbidReuse()
  const result = (await decisionOf((...args) => callback?.(pathname, ...args), adapter)) ?? pathname
  if (result === ANSWERED) return { kind: 'answered' }
  if (result === pathname) return undefined
  if (typeof result !== 'string') {
    throw new TypeError(`rewrite must return a path or send a reply, but returned ${typeof result}`)
  }
  const path = result.replace(/^\/?/, '/')
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  // A folder that the callback names is served at once. Redirecting the client's URL to a slash would not help.
  if (path !== asked.path) context.target = { ...asked, path, wantsSlash: false }
  return undefined
}

/** Does what a rule says. `isOdd` is the verdict of `isOddUrl`. */
async function follow(
  context: RequestContext,
  rule: Match,
  isOdd: boolean,
): Promise<Outcome | undefined> {
  const { adapter, target } = context
  adapter.record.rule = rule
  // We do not proxy for a rule. Its path is a miss, which must not get the app's shell.
  if (rule.kind === 'proxy') {
    context.isProxiedByRule = true
    return undefined
  }
  if (rule.kind === 'redirect') {
    const { status, isLocal, location } = rule
    const url = isLocal ? toLocalLocation(adapter.base + location) : location
    return { kind: 'redirect', status, location: url }
  }
  const { path, status, isCatchAll, force } = rule
  // `isCatchAll` means that many paths lead to one file, as in `/* /index.html`. Any other rule may copy
  // a part of the odd URL into a file's name.
  if (isOdd && !isCatchAll) return undefined
  // A missing hashed script has to be a 404, or the browser would get HTML for it, and might keep that.
  // A forced rule is there to cover files that exist, so it still applies to those.
  if (isCatchAll && status === 200 && looksFingerprinted(context)) {
    const exists = force && !isOdd && (await find(context, target, target.path))
    if (!exists) return undefined
  }
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  const standsIn = isCatchAll || status !== 200 ? 'rule' : undefined
  return offerAt(context, path, { standsIn, status: status === 200 ? undefined : status })
}
