import { checkHeader, type Headers } from '../http/headers.js'
import { memo } from '../support/memo.js'
import type { HeadersOption } from './callbacks.js'
import { toMilliseconds } from './duration.js'
import { toMatcher } from './matcher.js'
import type { FastifyDepotOptions } from './schema.js'
import { wrongValue } from './validate.js'

const MAX_REMEMBERED_PATHS = 10_000

/** The `headers` of the options or of a rule. */
export interface HeaderSettings {
  given: HeadersOption
  /** The same by lower-case name, if none of them is worked out for each request. */
  fixed: Headers | undefined
}

export type Rule = ReturnType<typeof toRules>[number]

export function toRules(rules: NonNullable<FastifyDepotOptions['rules']>) {
  return rules.map(({ match, maxAge, immutable, headers }, index) => {
    const name = `rules[${index}]`
    return {
      name,
      headers: toHeaderSettings(`${name}.headers`, headers),
      matches: toMatcher(`${name}.match`, match),
      maxAge: maxAge === undefined ? undefined : toMilliseconds(`${name}.maxAge`, maxAge),
      immutable,
    }
  })
}

/** Gives the rules that match a path, in their order. */
export function toRuleFinder(rules: Rule[]): (path: string) => Rule[] {
  const byPath = memo<Rule[]>(MAX_REMEMBERED_PATHS)
  return (path) => {
    let matching = rules.length === 0 ? rules : byPath.peek(path)
    if (!matching) {
      matching = rules.filter((rule) => rule.matches(path))
      byPath.set(path, matching)
    }
    return matching
  }
}

export function toHeaderSettings(
  option: string,
  given: HeadersOption | undefined,
): HeaderSettings | undefined {
  if (typeof given !== 'object') return given && { given, fixed: undefined }
  let fixed: Headers | undefined = {}
  for (const [name, value] of Object.entries(given)) {
    try {
      checkHeader(name, typeof value === 'function' ? '' : value)
    } catch {
      throw wrongValue(option, 'legal HTTP headers', { [name]: value })
    }
    if (typeof value === 'function' || isDelay(name, value)) fixed = undefined
    else if (fixed) fixed[name.toLowerCase()] = value
  }
  return { given, fixed }
}

/** A number for Expires means that many milliseconds from now. */
export function isDelay(name: string, value: unknown): boolean {
  return typeof value === 'number' && name.toLowerCase() === 'expires'
}
