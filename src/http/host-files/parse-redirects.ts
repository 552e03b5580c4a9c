import type { Dialect } from '../redirects/pattern.js'
import {
  ProxyError,
  type RedirectRule,
  type SkippedProxy,
  toRedirect,
} from '../redirects/redirect.js'
import { MAX_REDIRECTS, type Rule } from '../redirects/redirect-table.js'
import { quote } from '../redirects/url-text.js'
import { type Parsed, readLines, TooManyRules } from './lines.js'

const READERS = { netlify: readNetlifyRule, cloudflare: readCloudflareRule }
const CONDITION = /^[^/=:]+(?==)/
const SIGNATURE = /^sign(?:ed)?=/i
/** Any other name is a parameter of the query. */
const ON_VISITOR = /^(?:country|language|cookie|role|rate_limit)$/i

/** Reads a `_redirects` file. It never throws: a wrong line is skipped and reported. */
export function parseRedirects(bytes: Buffer, dialect: Dialect): Parsed<Rule> {
  const rules: Rule[] = []
  const report = readLines(bytes, (text, line) => {
    const words = text.split(/\s+/)
    const comment = words.findIndex((word) => word.startsWith('#'))
    const [from = '', ...rest] = comment < 0 ? words : words.slice(0, comment)
    const isSigned = dialect === 'netlify' && rest.some((word) => SIGNATURE.test(word))
    const unsigned = isSigned ? rest.filter((word) => !SIGNATURE.test(word)) : rest
    const conditions = unsigned.flatMap((word) => CONDITION.exec(word) ?? [])
    const plain = unsigned.filter((word) => !CONDITION.test(word))
    const read = () => ({ ...READERS[dialect](from, plain), dialect, isSigned })
    addRule(rules, read, conditions, `_redirects:${line}`)
  })
  return { rules, ...report }
}

/** Throws for a rule that is skipped. One that proxies still leaves its mark in `rules`. */
export function addRule(
  rules: Rule[],
  read: () => RedirectRule,
  conditions: string[],
  source: string,
): void {
  if (rules.length === MAX_REDIRECTS) throw new TooManyRules(MAX_REDIRECTS)
  try {
    const rule = toRedirect(read(), source)
    if (conditions.length === 0) rules.push(rule)
  } catch (error) {
    if (error instanceof ProxyError) rules.push(...marksOf(error.rule, conditions))
    if (conditions.length === 0) throw error
  }
  refuseConditions(conditions)
}

/** A proxy of the whole site for some visitors, as in a split test, leaves the pages to the others. */
function marksOf(proxy: SkippedProxy, conditions: string[]): SkippedProxy[] {
  const parameters = conditions.filter((name) => !ON_VISITOR.test(name))
  const isWholeSite = proxy.pattern.tokens.every((it) => it.kind !== 'text' || it.text === '/')
  return isWholeSite && parameters.length < conditions.length ? [] : [{ ...proxy, parameters }]
}

/** Netlify adds a path's first slash. What looks like a host without its scheme stays an error. */
export function withFirstSlash(path: string): string {
  return /^(?:$|\/|[a-z]+:|[\w-]+\.[\w.:-]+\/)/i.test(path) ? path : `/${path}`
}

/** Netlify lets `/app/* 200` stand for `/app/* /app/:splat 200`. */
export function impliedTarget(from: string, status: number): string | undefined {
  return from.endsWith('/*') && status === 200 ? `${from.slice(0, -1)}:splat` : undefined
}

function readNetlifyRule(from: string, words: string[]): RedirectRule {
  const implied = impliedTarget(from, Number.parseInt(words[0] ?? '', 10))
  const { to, status: word = '301' } = targetAndStatus(implied ? [implied, ...words] : words)
  const status = toStatus(word.replace(/!$/, ''))
  return { from: withFirstSlash(from), to, status, force: word.endsWith('!') }
}

function readCloudflareRule(source: string, words: string[]): RedirectRule {
  if (/^https?:/i.test(source)) throw new Error('Cloudflare ignores a redirect that names a host')
  const { to, status: word = '302' } = targetAndStatus(words)
  const status = toStatus(word)
  if (status >= 400) throw new Error(`Cloudflare has no rules with the status ${status}`)
  // Cloudflare adds a missing slash and drops a fragment.
  const from = source.replace(/^(?!\/)/, '/').replace(/#.*/, '')
  // Rules win over files there, so `/* /index.html 200` would hide every script and image.
  if (/\/\*?$/.test(from) && /^(?:\/.*)?\/index(?:\.html)?$/.test(to)) {
    throw new Error('Cloudflare ignores a rule from a folder to an index page; see the spa option')
  }
  return { from, to, status, force: true }
}

function targetAndStatus([to, status, extra]: string[]) {
  if (to === undefined) throw new Error('the target is missing')
  if (extra !== undefined) {
    throw new Error(`${quote(extra)} is one word too many; write a space in a path as %20`)
  }
  return { to, status }
}

function toStatus(word: string): number {
  if (!/^\d{3}$/.test(word)) throw new Error(`${quote(word)} is not a status`)
  return Number(word)
}

function refuseConditions(names: string[]): void {
  if (names.some((name) => name.toLowerCase() === 'role')) {
    throw new Error('Role conditions are not supported, so this path is NOT protected')
  }
  const [name] = names
  if (name === undefined) return
  const kind = ON_VISITOR.test(name) ? 'condition' : 'query condition'
  throw new Error(`the ${kind} ${quote(name)} is not supported`)
}
