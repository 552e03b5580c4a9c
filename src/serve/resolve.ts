// Takes one request from its path to an outcome. It writes nothing.
import { hasDotSegment, refusalOf } from '../http/paths.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { toLocalLocation } from '../http/url.js'
import { andThen } from '../support/promises.js'
import { codeOf } from '../support/system-errors.js'
import { ANSWERED } from './adapter.js'
import { toFolderUrl, toPageUrl } from './canonical.js'
import { choose, chooseKept, find, offer, offerAt } from './choose.js'
import { looksFingerprinted, wantsShell } from './fallbacks.js'
import { guardingRule, ruleFor } from './guards.js'
import type { Inquiry, Outcome } from './inquiry.js'

/** Nothing means that neither a file nor a rule answers, which leaves the fallbacks. */
export async function resolve(inquiry: Inquiry): Promise<Outcome | undefined> {
  const { asked, options } = inquiry
  const error = refusalOf(asked.path)
  const mayBeFile = !asked.url || !isNoFileName(inquiry, asked.url.isCanonical, error)
  if (error && mayBeFile) return { kind: 'refusal', error }

  if (asked.docroot.hostFiles) inquiry.restsOn(readHostRules, await readHostRules(inquiry))
  const ended = asked.url && mayBeFile && options.rewrite && (await rewrite(inquiry))
  if (ended) return ended
  const { target } = inquiry
  const rule = ruleFor(inquiry, target.path)
  if (!mayBeFile || rule?.force) return rule && follow(inquiry, rule, mayBeFile)

  let choice =
    (await choose(inquiry, target, target === asked && target.url?.isRouted !== false)) ??
    (target.docroot.kept && (await chooseKept(inquiry, target)))
  if (choice?.found.kind === 'unslashed') {
    const moved = await toFolderUrl(inquiry, rule)
    if (typeof moved === 'object') return moved
    choice = moved && (await choose(inquiry, { ...target, path: `${target.path}/` }, false))
  }
  const guard = choice && guardingRule(inquiry, choice.found)
  if (guard) {
    const outcome = await follow(inquiry, guard, true)
    // The rule reaches this URL only for as long as the page is where it is.
    return outcome?.kind === 'redirect' ? { ...outcome, isDerived: true } : outcome
  }
  const mayMove = options.cleanUrls && target.url && target === asked && !choice?.hash
  const outcome =
    choice &&
    ((mayMove && (await toPageUrl(inquiry, choice.found))) || offer(inquiry, target, choice))
  return rule ? ((await outcome) ?? follow(inquiry, rule, true)) : outcome
}

function readHostRules(inquiry: Inquiry) {
  return andThen(inquiry.asked.docroot.hostFiles?.rules(), (rules) => {
    inquiry.hostRules = rules
    return rules
  })
}

/**
 * Whether a URL is spelled as no file's may be, yet could be a route of the app's. It is then a
 * miss, and no file is looked up by it. `error` is what its path would otherwise be refused with.
 */
function isNoFileName(inquiry: Inquiry, isCanonical: boolean, error: Error | undefined): boolean {
  const { path } = inquiry.asked
  if (path.includes('\\')) inquiry.grounds = undefined
  if (!error) return !isCanonical || (path.includes('\\') && wantsShell(inquiry))
  if (codeOf(error) !== 'FST_STATIC_FORBIDDEN_PATH') return false
  const climbs = hasDotSegment(path)
  return isCanonical ? !climbs && wantsShell(inquiry) : !climbs || wantsShell(inquiry)
}

/** Lets the user's `rewrite` change the target. Gives an outcome only if the request ends here. */
async function rewrite(inquiry: Inquiry): Promise<Outcome | undefined> {
  const { asked, adapter } = inquiry
  const { rewrite: callback } = inquiry.options
  const pathname = asked.path || '/'
  inquiry.grounds = undefined
  const result = (await adapter.ask((...args) => callback?.(pathname, ...args))) ?? pathname
  if (result === ANSWERED) return { kind: 'answered' }
  if (result === pathname) return undefined
  if (typeof result !== 'string') {
    throw new TypeError(`rewrite must return a path or send a reply, but returned ${typeof result}`)
  }
  const path = result.replace(/^\/?/, '/')
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  // Adding a slash to the URL says nothing about a folder that the URL does not name.
  if (path !== asked.path) inquiry.target = { ...asked, path, wantsSlash: false }
  return undefined
}

/** `mayBeFile` is false for a URL that is spelled as no file's may be. */
async function follow(
  inquiry: Inquiry,
  rule: Match,
  mayBeFile: boolean,
): Promise<Outcome | undefined> {
  const { adapter, target } = inquiry
  adapter.record.rule = rule
  if (rule.kind === 'proxy') {
    inquiry.isOfBackEnd = true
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
  if (isCatchAll && status === 200 && looksFingerprinted(inquiry)) {
    const isThere = force && mayBeFile && (await find(inquiry, target, target.path))
    if (!isThere) return undefined
  }
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  const standsIn = isCatchAll || status !== 200 ? 'rule' : undefined
  return offerAt(inquiry, path, { standsIn, status: status === 200 ? undefined : status })
}
