import { toRedirect } from '../http/redirects/redirect.js'
import { MAX_REDIRECTS, RedirectTable } from '../http/redirects/redirect-table.js'
import { errors } from '../support/errors.js'
import { type Matcher, toMatcher } from './matcher.js'
import type { FastifyDepotOptions } from './schema.js'

type Options = Required<Pick<FastifyDepotOptions, 'fingerprints' | 'redirects'>>

/** `true` where the files are to be recognised. In a list, a glob with "!" takes files out again. */
export function toFingerprintTest(option: Options['fingerprints']): Matcher | boolean {
  if (typeof option === 'boolean') return option
  const patterns = [option].flat()
  const isExclusion = (each: string | RegExp) => typeof each === 'string' && each.startsWith('!')
  const toMatchers = (some: (string | RegExp)[]) =>
    some.map((each) => toMatcher('fingerprints', each))
  const wanted = toMatchers(patterns.filter((each) => !isExclusion(each)))
  const notExcluded = toMatchers(patterns.filter(isExclusion))
  return (path) => wanted.some((test) => test(path)) && notExcluded.every((test) => test(path))
}

export function toRedirectTable(rules: Options['redirects']): RedirectTable | undefined {
  if (rules.length === 0) return undefined
  if (rules.length > MAX_REDIRECTS) {
    throw wrong('redirects', `there are ${rules.length} rules, and the limit is ${MAX_REDIRECTS}`)
  }
  const redirects = rules.map(({ from, to, status, force }, index) => {
    const source = `redirects[${index}]`
    try {
      return toRedirect({ from, to, status, force }, source)
    } catch (error) {
      throw wrong(source, (error as Error).message)
    }
  })
  return new RedirectTable(redirects)
}

function wrong(option: string, cause: string): Error {
  return new errors.FST_STATIC_INVALID_OPTION_VALUE(option, `is wrong: ${cause}`)
}
