import { cacheControlFor, type Policy } from '../http/cache-control.js'
import { formatHttpDate } from '../http/dates.js'
import { checkHeader, type Headers, textOf } from '../http/headers.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { CallbackArgs, HeaderTarget } from '../options/callbacks.js'
import { type HeaderSettings, isDelay } from '../options/header-rules.js'
import type { Settings } from '../options/settings.js'
import { toStats } from '../sources/stats.js'
import { within } from '../support/clock.js'
import { andThen, type MaybePromise, unawaited } from '../support/promises.js'
import type { Warn } from '../support/warnings.js'
import type { Loaded } from './load.js'

/** The milliseconds that an answer waits for an async header callback. */
const PATIENCE = 250

/** What one option says: fixed headers, or a callback that gives some or sets them on the reply. */
export interface HeaderSource {
  by: string
  headers: Headers | ((args: CallbackArgs) => MaybePromise<Headers>)
}

/** What one option has said for one answer. */
export interface SaidHeaders extends HeaderSource {
  headers: Headers
}

export function isFixed(source: HeaderSource): source is SaidHeaders {
  return typeof source.headers !== 'function'
}

/** What each of the options has said on Cache-Control. */
export function policiesIn(sources: SaidHeaders[]): Policy[] {
  return sources
    .filter(({ headers }) => 'cache-control' in headers)
    .map(({ by, headers }) => ({ by, value: textOf(headers['cache-control']) }))
}

/** A later option's header replaces an earlier one's, but cookies add up. */
export function mergeHeaders(sources: SaidHeaders[]): Headers {
  const merged: Headers = {}
  for (const { headers } of sources) {
    for (const name in headers) {
      const value = headers[name]
      const addsUp = name === 'set-cookie' && value
      merged[name] = addsUp ? [merged[name] ?? [], value].flat().map(String) : value
    }
  }
  return merged
}

/** The header options that apply to a file, in their order. */
export function headerSourcesFor(
  {
    found,
    asset,
    send,
    hostHeaders,
  }: Pick<Loaded, 'found' | 'send' | 'hostHeaders'> & { asset: Pick<FoundFile, 'file' | 'stat'> },
  { headers, rulesFor, setHeaders }: Pick<Settings, 'headers' | 'rulesFor' | 'setHeaders'>,
  warn: Warn,
): HeaderSource[] {
  const sources = headers ? [sourceOf('headers', headers, warn)] : []
  if (hostHeaders) {
    const removed = [...hostHeaders.remove].map((name) => [name, undefined])
    sources.push({ by: '_headers', headers: Object.fromEntries([...removed, ...hostHeaders.set]) })
  }
  let { maxAge, immutable } = send
  for (const rule of rulesFor(publicPathOf(found))) {
    const by = rule.name
    // A rule changes only the parts of the cache policy that it names.
    if (rule.maxAge !== undefined || rule.immutable !== undefined) {
      maxAge = rule.maxAge ?? maxAge
      immutable = rule.immutable ?? immutable
      sources.push({ by, headers: { 'cache-control': cacheControlFor(maxAge, immutable) } })
    }
    if (rule.headers) sources.push(sourceOf(by, rule.headers, warn))
  }
  if (!setHeaders) return sources
  const call = ([, reply]: CallbackArgs) => {
    const result = setHeaders(reply as HeaderTarget, asset.file, toStats(asset.stat))
    const waited = inTime<unknown>('setHeaders', result, warn)
    return waited instanceof Promise ? waited.then(() => ({})) : {}
  }
  return [...sources, { by: 'setHeaders', headers: call }]
}

export function sourceOf(by: string, { given, fixed }: HeaderSettings, warn: Warn): HeaderSource {
  const compute = (args: CallbackArgs) =>
    andThen(typeof given === 'function' ? inTime(by, given(...args), warn) : given, (map) => {
      const headers: Headers = {}
      for (const [name, each] of Object.entries(map ?? {})) {
        const value = typeof each === 'function' ? unawaited(each(...args), () => {}) : each
        if (value === undefined || value === null) continue
        checkHeader(name, value)
        const date = isDelay(name, value) && formatHttpDate(Date.now() + Number(value))
        headers[name.toLowerCase()] = date || value
      }
      return headers
    })
  return { by, headers: fixed ?? compute }
}

/** An async callback that fails or takes too long only draws a warning. */
function inTime<Value>(by: string, result: Value, warn: Warn): MaybePromise<Value | undefined> {
  // Not any thenable: Fastify's reply is one, and `reply.header` returns it.
  if (!(result instanceof Promise)) return result
  return within(PATIENCE, result, { keepsAlive: true }).catch((error) => {
    warn(`The answer went out without waiting any longer for ${by}, which failed: ${error}`)
    return undefined
  })
}
