import type { CleanUrls } from '../http/file-urls.js'
import type { HeaderBlock } from '../http/host-files/header-table.js'
import type { Parsed } from '../http/host-files/lines.js'
import type { TypeOverrides } from '../http/media-types.js'
import { mayBeAppRoute } from '../http/navigation.js'
import { toRedirect } from '../http/redirects/redirect.js'
import { MAX_REDIRECTS, RedirectTable, type Rule } from '../http/redirects/redirect-table.js'
import { errors } from '../support/errors.js'
import { toFilePath } from './file-path.js'
import { type Matcher, toMatcher } from './matcher.js'
import type { FastifyDepotOptions } from './schema.js'

type Options = Required<
  Pick<FastifyDepotOptions, 'fingerprints' | 'redirects' | 'cleanUrls' | 'spa'>
>

/** The option by which the command hands on the rules of a `netlify.toml`. */
export const configRulesKey = Symbol('configRules')

/** In the command's `spa`: a browser that opens a path with a file's extension gets the shell too. */
export const navigationsKey = Symbol('navigations')

/** They come after those of `_redirects` and `_headers`. */
export interface ConfigRules {
  /** The file's name, for warnings. */
  name: string
  redirects: Parsed<Rule>
  headers: Parsed<HeaderBlock>
}

/** `true` where the files are to be recognised. */
export function toFingerprintTest(option: Options['fingerprints']): Matcher | boolean {
  return typeof option === 'boolean' ? option : toListMatcher('fingerprints', [option].flat())
}

export function toCleanUrls(option: Options['cleanUrls']): CleanUrls | undefined {
  if (!option) return undefined
  const { trailingSlash, redirect = true } = option === true ? {} : option
  return { trailingSlash, redirect }
}

/** `spa` is the shell's path. `isDeepLink` gives nothing where the request's headers decide. */
export function toSpaSettings(option: Options['spa'], types: TypeOverrides) {
  const given = typeof option === 'object' ? option.file : option
  const spa = given !== false && toFilePath('spa', typeof given === 'string' ? given : 'index.html')
  if (typeof option !== 'object') return { spa, isDeepLink: undefined }
  const isExcepted = toListMatcher('spa.except', option.except ?? [])
  const isDeepLink = (path: string) => {
    // No glob matches an empty segment or a line break.
    const plain = path.replace(/\/+/g, '/').replace(/\s/g, ' ')
    const bare = plain.replace(/\/$/, '')
    if (isExcepted(bare) || isExcepted(`${bare}/`)) return false
    return mayBeAppRoute(path, types) || (navigationsKey in option ? undefined : false)
  }
  return { spa, isDeepLink }
}

/** A glob with "!" takes paths out again. */
function toListMatcher(name: string, patterns: readonly (string | RegExp)[]): Matcher {
  const isExclusion = (each: string | RegExp) => typeof each === 'string' && each.startsWith('!')
  const toMatchers = (some: (string | RegExp)[]) => some.map((each) => toMatcher(name, each))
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
