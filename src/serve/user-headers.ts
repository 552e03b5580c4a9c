import { cacheControlFor, type Policy } from '../http/cache-control.js'
import { formatHttpDate } from '../http/dates.js'
import { checkHeader, type Headers, textOf } from '../http/headers.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { CallbackArgs, HeaderTarget } from '../options/callbacks.js'
import { type HeaderSettings, isDelay } from '../options/header-rules.js'
import type { Settings } from '../options/settings.js'
import { toStats } from '../sources/stats.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Adapter } from './adapter.js'
import { headerResultOf, LATE, PATIENCE } from './callbacks.js'
import type { Loaded } from './load.js'

export const LATE_WARNING = `setHeaders, or a headers function that returns the reply, took over ${PATIENCE} ms, so a file was sent as private. A headers function that returns its headers is awaited in full`

export type HeaderCallback = (adapter: Adapter) => MaybePromise<Headers | typeof LATE>

/** What one option says: fixed headers, or a callback that gives some or sets them on the reply. */
export interface HeaderSource {
  by: string
  headers: Headers | HeaderCallback
}

/** What one option has said for one answer. */
export interface SaidHeaders extends HeaderSource {
  headers: Headers
  /** Whether a callback was still running, and so may have had more to say. */
  isLate?: boolean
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
): HeaderSource[] {
  const sources = headers ? [sourceOf('headers', headers)] : []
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
    if (rule.headers) sources.push(sourceOf(by, rule.headers))
  }
  if (!setHeaders) return sources
  const call: HeaderCallback = (adapter) => {
    const stats = toStats(asset.stat)
    const run = (...[, reply]: CallbackArgs) => setHeaders(reply as HeaderTarget, asset.file, stats)
    // @fastify/static does not wait for it at all, so one written for that may wait for the answer.
    const result = headerResultOf(run, adapter, { isHurried: true })
    return andThen(result, (value) => (value === LATE ? LATE : {}))
  }
  return [...sources, { by: 'setHeaders', headers: call }]
}

function sourceOf(by: string, settings: HeaderSettings): HeaderSource {
  return { by, headers: settings.fixed ?? ((adapter) => computeHeaders(settings, adapter)) }
}

/** Works out the headers of an option that is a function, or that has functions as values. */
export async function computeHeaders(
  { given }: HeaderSettings,
  adapter: Adapter,
): Promise<Headers | typeof LATE> {
  const map = typeof given === 'function' ? await headerResultOf(given, adapter) : given
  if (map === LATE) return LATE
  const headers: Headers = {}
  for (const [name, each] of Object.entries(map ?? {})) {
    const value = typeof each === 'function' ? await headerResultOf(each, adapter) : each
    if (value === LATE) return LATE
    if (value === undefined || value === null) continue
    checkHeader(name, value)
    const date = isDelay(name, value) && formatHttpDate(Date.now() + Number(value))
    headers[name.toLowerCase()] = date || value
  }
  return headers
}
