import { cacheControlFor } from '../http/cache-control.js'
import { checkHeader } from '../options/header-rules.js'
import type { HeadersOption } from '../options/schema.js'
import type { Settings } from '../options/settings.js'
import type { Exchange } from './exchange.js'

export function hasCustomHeaders({ headers, rules }: Settings): boolean {
  return headers !== undefined || rules.length > 0
}

export function applyHeadersOption(exchange: Exchange, option: HeadersOption | undefined): void {
  const { adapter, reply } = exchange
  const exposed = adapter.expose(exchange)
  const headers = typeof option === 'function' ? option(...exposed) : option
  for (const [name, given] of Object.entries(headers ?? {})) {
    const value = typeof given === 'function' ? given(...exposed) : given
    if (value === undefined || value === null) continue
    checkHeader(name, value)
    const isDelay = typeof value === 'number' && name.toLowerCase() === 'expires'
    reply.header(name, isDelay ? new Date(Date.now() + value).toUTCString() : value)
  }
}

/** A rule changes only the parts of the cache policy that it names. */
export function applyRules(exchange: Exchange, path: string): void {
  const { site, reply, send } = exchange
  let { maxAge, immutable } = send
  for (const rule of site.settings.rules) {
    if (!rule.matches(path)) continue
    if (rule.maxAge !== undefined || rule.immutable !== undefined) {
      maxAge = rule.maxAge ?? maxAge
      immutable = rule.immutable ?? immutable
      reply.header('cache-control', cacheControlFor(maxAge, immutable))
    }
    applyHeadersOption(exchange, rule.headers)
  }
}
