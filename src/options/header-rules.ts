import { validateHeaderName, validateHeaderValue } from 'node:http'
import picomatch from 'picomatch'
import { toMilliseconds } from './duration.js'
import type { FastifyDepotOptions, HeadersOption } from './schema.js'
import { wrongValue } from './validate.js'

// A RegExp that is anchored at something other than a slash was written for a relative path.
const ANCHORED_AT_NAME = /^\^(?!(?:\((?:\?[:!=])?)*\\\/)/

export type Rule = ReturnType<typeof toRules>[number]

export function toRules(rules: NonNullable<FastifyDepotOptions['rules']>) {
  return rules.map(({ match, maxAge, immutable, headers }, index) => {
    const name = `rules[${index}]`
    checkFixedHeaders(`${name}.headers`, headers)
    return {
      matches: toMatcher(`${name}.match`, match),
      maxAge: maxAge === undefined ? undefined : toMilliseconds(`${name}.maxAge`, maxAge),
      immutable,
      headers,
    }
  })
}

function toMatcher(name: string, match: string | RegExp | undefined): (path: string) => boolean {
  if (match instanceof RegExp) {
    const skip = ANCHORED_AT_NAME.test(match.source) ? 1 : 0
    return (path) => path.slice(skip).search(match) >= 0
  }
  const glob = typeof match === 'string' && match.replace(/^(!?)\//, '$1')
  if (!glob) throw wrongValue(name, 'a glob or a RegExp', match)
  const isMatch = picomatch(glob, { dot: true })
  return (path) => isMatch(path.slice(1))
}

export function checkFixedHeaders(option: string, headers: HeadersOption | undefined): void {
  if (typeof headers !== 'object') return
  for (const [name, value] of Object.entries(headers)) {
    try {
      checkHeader(name, typeof value === 'function' ? '' : value)
    } catch {
      throw wrongValue(option, 'legal HTTP headers', { [name]: value })
    }
  }
}

export function checkHeader(name: string, value: unknown): void {
  validateHeaderName(name)
  for (const item of [value].flat()) {
    if (typeof item !== 'string' && !Number.isFinite(item)) {
      throw new TypeError(`The header ${name} must be text or a number`)
    }
    validateHeaderValue(name, String(item))
  }
}
