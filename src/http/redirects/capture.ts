import type { Pattern, Token } from './pattern.js'
import { spellingsOf } from './percent.js'
import type { Origin, RuleUrl } from './rule-url.js'

/**
 * The values for `pattern.names`, as the URL spells them, or nothing if it does not match.
 * @param path The URL's path, decoded.
 */
export function capture(pattern: Pattern, path: string, url: RuleUrl): string[] | undefined {
  const inPath = matchPath(pattern, path)
  if (!inPath) return undefined
  const inHost = pattern.site ? matchSite(pattern.site, url.origin()) : []
  return inHost?.concat(path === url.path ? inPath : asWritten(pattern.tokens, inPath, url.path))
}

function matchSite(site: NonNullable<Pattern['site']>, { scheme, host }: Origin) {
  if ('host' in site) return site.scheme === scheme && site.host === host ? [] : undefined
  const labels = host.replace(/:\d*$/, '').replaceAll('.', '/')
  return matchTokens(site.labels, labels)?.map((value) => value.replaceAll('/', '.'))
}

function asWritten(tokens: Token[], values: string[], path: string): string[] {
  if (values.length === 0) return values
  const spellings = spellingsOf(path)
  const written: string[] = []
  for (const token of tokens) {
    const { length } = token.kind === 'text' ? token.text : (values[written.length] ?? '')
    const piece = spellings.splice(0, length).join('')
    if (token.kind !== 'text') written.push(piece)
  }
  return written
}

function matchPath(pattern: Pattern, path: string): string[] | undefined {
  const values = matchTokens(pattern.tokens, path)
  if (values || !pattern.ignoresTrailingSlash || path.endsWith('//')) return values
  return matchTokens(pattern.tokens, path.endsWith('/') ? path.slice(0, -1) : `${path}/`)
}

/**
 * Greedy like a RegExp, which would take seconds to fail `/:a-:b-:c.html` on a long path.
 * Here no wildcard tries the same end twice, so the time is linear in the length of the path.
 */
function matchTokens(tokens: Token[], path: string): string[] | undefined {
  const lastUntriedEnd: number[] = []

  function matchFrom(index: number, start: number): string[] | undefined {
    const token = tokens[index]
    if (!token) return start === path.length ? [] : undefined
    if (token.kind === 'text') {
      if (!path.startsWith(token.text, start)) return undefined
      return matchFrom(index + 1, start + token.text.length)
    }
    const isSplat = token.kind === 'splat'
    const shortest = isSplat ? start : start + 1
    const limit = lastUntriedEnd[index] ?? path.length
    lastUntriedEnd[index] = shortest - 1
    for (let end = isSplat ? limit : segmentEnd(path, start, limit); end >= shortest; end--) {
      const values = matchFrom(index + 1, end)
      if (values) return [path.slice(start, end), ...values]
    }
    return undefined
  }

  return matchFrom(0, 0)
}

function segmentEnd(path: string, start: number, limit: number): number {
  let end = start
  while (end < limit && path[end] !== '/') end++
  return end
}
