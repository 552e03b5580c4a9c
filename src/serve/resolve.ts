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
import { guardingRule, ruleFor } from './guards.js'

/** Nothing means that neither a file nor a rule answers, which leaves the fallbacks. */
export async function resolve(context: RequestContext): Promise<Outcome | undefined> {
  const { asked, options } = context
  const error = refusalOf(asked.path)
  const mayBeFile = !asked.url || !isNoFileName(context, asked.url.isCanonical, error)
  if (error && mayBeFile) return { kind: 'refusal', error }

  if (asked.docroot.hostFiles) context.dependsOn(readHostRules, await readHostRules(context))
  const ended = asked.url && mayBeFile && options.rewrite && (await rewrite(context))
  if (ended) return ended
  const { target } = context
  const rule = ruleFor(context, target.path)
  if (!mayBeFile || rule?.force) return rule && follow(context, rule, mayBeFile)

  let choice =
    (await choose(context, target, target === asked && target.url?.isRouted !== false)) ??
    (target.docroot.kept && (await chooseKept(context, target)))
  if (choice?.found.kind === 'unslashed') {
    const moved = await toFolderUrl(context, rule)
    if (typeof moved === 'object') return moved
    choice = moved && (await choose(context, { ...target, path: `${target.path}/` }, false))
  }
  const guard = choice && guardingRule(context, choice.found)
  if (guard) {
    const outcome = await follow(context, guard, true)
    // The rule reaches this URL only for as long as the page is where it is.
    return outcome?.kind === 'redirect' ? { ...outcome, isDerived: true } : outcome
  }
  const mayMove = options.cleanUrls && target.url && target === asked && !choice?.hash
  const outcome =
    choice &&
    ((mayMove && (await toPageUrl(context, choice.found))) || offer(context, target, choice))
  return rule ? ((await outcome) ?? follow(context, rule, true)) : outcome
}

function readHostRules(context: RequestContext) {
  return andThen(context.asked.docroot.hostFiles?.rules(), (rules) => {
    context.hostRules = rules
    return rules
  })
}

/**
 * Whether a URL is spelled as no file's may be, yet could be a route of the app's. It is then a
 * miss, and no file is looked up by it. `error` is what its path would otherwise be refused with.
 */
function isNoFileName(
  context: RequestContext,
  isCanonical: boolean,
  error: Error | undefined,
): boolean {
  const { path } = context.asked
  if (path.includes('\\')) context.forbidReuse()
  if (!error) return !isCanonical || (path.includes('\\') && wantsShell(context))
  if (codeOf(error) !== 'FST_STATIC_FORBIDDEN_PATH') return false
  const climbs = hasDotSegment(path)
  return isCanonical ? !climbs && wantsShell(context) : !climbs || wantsShell(context)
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
  // Adding a slash to the URL says nothing about a folder that the URL does not name.
  if (path !== asked.path) context.target = { ...asked, path, wantsSlash: false }
  return undefined
}

/** `mayBeFile` is false for a URL that is spelled as no file's may be. */
async function follow(
  context: RequestContext,
  rule: Match,
  mayBeFile: boolean,
): Promise<Outcome | undefined> {
  const { adapter, target } = context
  adapter.record.rule = rule
  if (rule.kind === 'proxy') {
    context.isOfBackEnd = true
    return undefined
  }
  if (rule.kind === 'redirect') {
    const { status, isLocal, location } = rule
    const url = isLocal ? toLocalLocation(adapter.base + location) : location
    return { kind: 'redirect', status, location: url }
  }
  const { path, status, isCatchAll, force } = rule
  // What such a URL holds must not become part of a file's name.
  if (!isCatchAll && !mayBeFile) return undefined
  // A page in the place of a missing script would be run as one, and might be kept as one.
  if (isCatchAll && status === 200 && looksFingerprinted(context)) {
    const isThere = force && mayBeFile && (await find(context, target, target.path))
    if (!isThere) return undefined
  }
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  const standsIn = isCatchAll || status !== 200 ? 'rule' : undefined
  return offerAt(context, path, { standsIn, status: status === 200 ? undefined : status })
}
