const YEAR = 365 * 24 * 60 * 60 * 1000
const PRIVATE = /\bprivate\b/i
const NO_STORE = /\bno-store\b/i
const NEVER_STALE = /\b(?:no-cache|no-store|must-revalidate)\b/i
const CDN_HEADER = /cdn-cache-control$|^surrogate-control$/

/** `maxAge` is in milliseconds, and counts up to a year as in @fastify/static. */
export function cacheControlFor(maxAge: number, immutable: boolean): string {
  const seconds = Math.floor(Math.min(maxAge, YEAR) / 1000)
  return `public, max-age=${seconds}${immutable ? ', immutable' : ''}`
}

const FOREVER = cacheControlFor(Infinity, true)
/**
 * A page that a service worker has precached goes on asking for the settings by an old hash. With
 * `immutable` it would never get new values, and with `no-cache` it would have none offline.
 */
const REFRESHED_AFTER_USE = `max-age=0, stale-while-revalidate=${YEAR / 1000}`

/** For an answer whose header callback has not ended, and might yet have said anything. */
export const UNDECIDED_POLICY = 'private, no-store'

/** One party's word on Cache-Control. No value means that the header is not to be sent. */
export interface Policy {
  by: string
  value: string | undefined
  /** Set if a CDN may not keep the answer, whatever its own headers say. */
  barsCdn?: boolean
}

/** All that has a say in an answer's Cache-Control. */
export interface PolicyFacts {
  /** From `maxAge` and `immutable`. */
  options?: string | undefined
  /** What the source has stored with the file. */
  stored?: string | undefined
  /** What the app set on the reply beforehand. In the middleware it always wins over the options. */
  app: string | undefined
  appWins?: boolean
  /** The name has a bundler's hash in it. */
  isFingerprinted?: boolean
  /** For a URL with a content hash of ours: whether that is the hash of these very bytes. */
  isHashCurrent?: boolean | undefined
  /** For the script of `env`: which of its names was asked for. */
  envScriptName?: 'hashed' | 'fixed' | undefined
  /** A page of a built site. Were it kept, it would ask for the files of a release that has gone. */
  isPage?: boolean
  /** Were it kept, it would hide the next release, or the missing file once that is there. */
  isStandIn?: boolean
  isPerUser?: boolean
  isPrivateDelta?: boolean
  isUndecided?: boolean
  /** `_headers` has a header for CDNs, which must not undo what an option has made private. */
  siteOffersToCdn?: boolean
  /** What `headers`, `_headers`, each of `rules` and `setHeaders` have said, in that order. */
  named?: Policy[]
}

/** Decides an answer's Cache-Control, and tells who had the last word. */
export function cachePolicy(facts: PolicyFacts): Policy {
  const { options, stored, app, isFingerprinted, isHashCurrent, isPage, isStandIn, isPerUser } =
    facts
  const policy: Policy = { by: 'maxAge', value: options, barsCdn: false }
  const say = (by: string, value: string | undefined, barsCdn = false) => {
    policy.by = by
    policy.value = value
    policy.barsCdn = barsCdn
  }
  const sayUnlessStricter = (by: string, value: string | undefined) => {
    if (!isPrivate(policy.value) && !isNoStore(policy.value)) say(by, value)
  }
  const hear = (option: string) => {
    for (const { by, value } of facts.named ?? []) if (by.startsWith(option)) say(by, value)
  }

  // As in @fastify/static, `maxAge` replaces a bare no-store. The policies that we choose do not.
  const weChoose =
    isFingerprinted ||
    isPage ||
    isStandIn ||
    isPerUser ||
    isHashCurrent !== undefined ||
    facts.envScriptName
  const appWins = facts.appWins || !options || isPrivate(app) || (weChoose && isNoStore(app))
  if (app && appWins) say('the app', app)
  if (isPrivate(stored) || isNoStore(stored)) sayUnlessStricter('the source', stored)
  if (isFingerprinted) sayUnlessStricter('a hashed name', FOREVER)
  hear('headers')
  if (isPage && policy.value) say('a page of a built site', revalidated(policy.value))
  hear('_headers')
  hear('rules')
  if (isStandIn) say('a stand-in for a missing file', revalidated(policy.value), true)
  else if (isHashCurrent) sayUnlessStricter('a hashed name', FOREVER)
  else if (facts.envScriptName) sayUnlessStricter('the settings script', REFRESHED_AFTER_USE)
  hear('setHeaders')
  if (facts.siteOffersToCdn && policy.by !== '_headers' && isPrivate(policy.value))
    policy.barsCdn = true
  // No option can lift these, since a shared cache would then hand out the wrong bytes.
  if (isHashCurrent === false) say('a stale hash', revalidated(policy.value), true)
  if (facts.envScriptName) say('the settings script', envScriptPolicy(facts, policy.value), true)
  if (isPerUser) say('a page for one user', revalidated(policy.value, true), true)
  if (facts.isUndecided) say('a late callback', UNDECIDED_POLICY, true)
  if (facts.isPrivateDelta) say('a delta', keptPrivate(policy.value), true)
  return policy
}

/** The settings change under one URL, so they get no lifetime. A stricter policy still counts. */
function envScriptPolicy({ envScriptName, app }: PolicyFacts, policy = ''): string {
  const isForOneUser = isPrivate(policy) || isPrivate(app)
  const mayBeStale = envScriptName === 'hashed' && !NEVER_STALE.test(policy)
  if (!mayBeStale) return revalidated(policy, isForOneUser)
  return isForOneUser ? keptPrivate(REFRESHED_AFTER_USE) : REFRESHED_AFTER_USE
}

/** Whether a CDN obeys this header in the place of Cache-Control. */
export function isCdnPolicy(name: string): boolean {
  return CDN_HEADER.test(name)
}

/** Whether a policy is safe on an error too. */
export function keepsOutOfCaches(policy: string): boolean {
  return /\b(?:private|no-store|no-cache)\b/i.test(policy)
}

export const isPrivate = (policy = '') => PRIVATE.test(policy)
const isNoStore = (policy = '') => NO_STORE.test(policy)

/** A policy that has caches ask before each use, and is no laxer than the present one. */
function revalidated(policy = '', isForOneUser = isPrivate(policy)): string {
  const reuse = isNoStore(policy) ? 'no-store' : 'no-cache'
  return isForOneUser ? `private, ${reuse}` : reuse
}

/** The same policy for the browser alone. */
export function keptPrivate(policy = ''): string {
  const directives = policy.split(',').map((each) => each.trim())
  const kept = directives.filter((each) => !/^(?:public|private|s-maxage=.*|)$/i.test(each))
  return ['private', ...kept].join(', ')
}
