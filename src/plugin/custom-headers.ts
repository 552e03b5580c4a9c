import type { FastifyReply } from 'fastify'
import { cacheControlFor } from '../http/cache-control.js'
import { checkHeader } from '../options/header-rules.js'
import type { HeadersOption } from '../options/schema.js'
import type { Settings } from '../options/settings.js'
import type { Exchange } from './exchange.js'

export function hasCustomHeaders({ headers, rules }: Settings): boolean {
  return headers !== undefined || rules.length > 0
}

export function applyHeadersOption(reply: FastifyReply, option: HeadersOption | undefined): void {
  const headers = typeof option === 'function' ? option(reply.request, reply) : option
  for (const [name, given] of Object.entries(headers ?? {})) {
    const value = typeof given === 'function' ? given(reply.request, reply) : given
    if (value === undefined || value === null) continue
    checkHeader(name, value)
    const isDelay = typeof value === 'number' && name.toLowerCase() === 'expires'
    reply.header(name, isDelay ? new Date(Date.now() + value).toUTCString() : value)
  }
}

/** A rule changes only the parts of the cache policy that it names. */
export function applyRules({ site, reply, send }: Exchange, path: string): void {
  let { maxAge, immutable } = send
  for (const rule of site.settings.rules) {
    if (!rule.matches(path)) continue
    if (rule.maxAge !== undefined || rule.immutable !== undefined) {
      maxAge = rule.maxAge ?? maxAge
      immutable = rule.immutable ?? immutable
      reply.header('cache-control', cacheControlFor(maxAge, immutable))
    }
    applyHeadersOption(reply, rule.headers)
  }
}
