import { capture } from './capture.js'
import { fillTarget } from './destination.js'
import { PatternIndex } from './pattern-index.js'
import { decode, encodeRawQuery } from './percent.js'
import type { Redirect, SkippedProxy } from './redirect.js'
import { type RuleUrl, spelledAsIn } from './rule-url.js'

export const MAX_REDIRECTS = 50_000

export type Rule = Redirect | SkippedProxy

export type Match = Pick<Redirect, 'force' | 'source' | 'pattern'> &
  (
    | {
        kind: 'redirect'
        status: number
        /** Percent-encoded and safe in a header. A local one lacks the prefix. */
        location: string
        isLocal: boolean
      }
    | {
        kind: 'rewrite'
        status: number
        /** Decoded, with a leading slash. It has passed no access check. */
        path: string
        /** The rule sends many paths to one file. */
        isCatchAll: boolean
      }
    | { kind: 'proxy' }
  )

export class RedirectTable {
  /** How many rules apply, and how many were wrong or unsupported. */
  readonly loaded: number
  readonly skipped: number
  readonly #index: PatternIndex<Rule>

  constructor(rules: readonly Rule[], skipped = 0) {
    this.loaded = rules.filter(({ kind }) => kind !== 'proxy').length
    this.skipped = skipped
    this.#index = new PatternIndex(rules)
  }

  /**
   * What the first matching rule says. As on Netlify, that rule alone decides: if it is not forced
   * and a file exists, the file is served even though a forced rule follows.
   */
  find(url: RuleUrl): Match | undefined {
    const path = decode(url.path)
    let proxy: Match | undefined
    for (const rule of this.#index.candidates(path)) {
      const values = capture(rule.pattern, path, url)
      if (!values) continue
      if (rule.kind === 'proxy') {
        const { kind, source, pattern, parameters = [] } = rule
        const applies = parameters.every((name) => new URLSearchParams(url.query).has(name))
        if (applies) proxy ??= { kind, force: false, source, pattern }
        continue
      }
      const match = apply(rule, values, url)
      // A rule that is skipped must not uncover a file that a later one hides.
      if (match) return proxy && !hidesFile(match) ? { ...proxy, force: match.force } : match
    }
    return proxy
  }
}

/** A decoded path, for checks that have no request. */
export function onNoHost(path: string): RuleUrl {
  const origin = () => ({ scheme: 'http', host: '' })
  return { base: '', path: spelledAsIn('', path), query: '', origin, claimsHttps: () => false }
}

function hidesFile(match: Match): boolean {
  return match.force && match.kind !== 'proxy' && match.status !== 200
}

function apply(rule: Redirect, values: string[], url: RuleUrl): Match | undefined {
  const { kind, target, status, force, source, pattern } = rule
  const to = fillTarget(target, values)
  if (!to) return undefined
  if (kind === 'rewrite') {
    // No file has a slash in its name.
    if (/%2f/i.test(to.path)) return undefined
    return {
      kind,
      status,
      force,
      source,
      pattern,
      path: decode(to.path),
      isCatchAll: isCatchAll(rule),
    }
  }
  if (wouldLoop(rule, to, url)) return undefined
  const location = target.origin + to.path + (to.query || encodeRawQuery(url.query)) + to.fragment
  return { kind, status, force, source, pattern, location, isLocal: target.origin === '' }
}

/** Whether a captured value is dropped. One that hands the file's own name on only moves a folder. */
function isCatchAll({ pattern: { names, tokens }, target: { path } }: Redirect): boolean {
  const keepsName =
    tokens.at(-1)?.kind !== 'text' && path.at(-1) === '' && path.at(-2) === names.length - 1
  return !keepsName && names.some((_, index) => !path.includes(index))
}

function wouldLoop(rule: Redirect, to: { path: string; query: string }, url: RuleUrl): boolean {
  const { origin } = rule.target
  const isSame =
    decode(to.path) === decode(origin ? url.base + url.path : url.path) &&
    (!to.query || decode(to.query) === decode(url.query))
  if (!origin || (!isSame && !rule.pattern.site)) return isSame
  const { scheme, host } = url.origin()
  if (origin === `${scheme}://${host}`) return isSame
  // Behind a proxy that ends TLS and is not trusted, every request looks like plain HTTP. A false
  // claim costs only its own client the redirect.
  return origin === `https://${host.replace(/:443$/, '')}` && url.claimsHttps()
}
