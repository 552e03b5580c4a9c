import type { Dialect } from '../redirects/pattern.js'
import { ProxyError, type RedirectRule, toRedirect } from '../redirects/redirect.js'
import { MAX_REDIRECTS, type Rule } from '../redirects/redirect-table.js'
import { quote } from '../redirects/url-text.js'
import { type Parsed, readLines, TooManyRules } from './lines.js'

const READERS = { netlify: readNetlifyRule, cloudflare: readCloudflareRule }

/** Reads a `_redirects` file. It never throws: a wrong line is skipped and reported. */
export function parseRedirects(bytes: Buffer, dialect: Dialect): Parsed<Rule> {
  const rules: Rule[] = []
  const report = readLines(bytes, (text, line) => {
    const words = text.split(/\s+/)
    const comment = words.findIndex((word) => word.startsWith('#'))
    const rule = READERS[dialect](comment < 0 ? words : words.slice(0, comment))
    addRule(rules, { ...rule, dialect }, `_redirects:${line}`)
  })
  return { rules, ...report }
}

/** Throws for a rule that is skipped. One that proxies still leaves its mark in `rules`. */
export function addRule(rules: Rule[], rule: RedirectRule, source: string): void {
  if (rules.length === MAX_REDIRECTS) throw new TooManyRules(MAX_REDIRECTS)
  try {
    rules.push(toRedirect(rule, source))
  } catch (error) {
    if (error instanceof ProxyError) rules.push(error.rule)
    throw error
  }
}

/** Netlify lets `/app/* 200` stand for `/app/* /app/:splat 200`. */
export function impliedTarget(from: string, status: number): string | undefined {
  return from.endsWith('/*') && status === 200 ? `${from.slice(0, -1)}:splat` : undefined
}

function readNetlifyRule([from = '', ...rest]: string[]): RedirectRule {
  const words = rest.filter((word) => !/^sign(?:ed)?=/i.test(word))
  refuseConditions(namesIn(words))
  const implied = impliedTarget(from, Number.parseInt(words[0] ?? '', 10))
  const { to, status: word = '301' } = targetAndStatus(implied ? [implied, ...words] : words)
  const status = toStatus(word.replace(/!$/, ''))
  return { from, to, status, force: word.endsWith('!'), isSigned: words.length < rest.length }
}

function readCloudflareRule([source = '', ...words]: string[]): RedirectRule {
  if (/^https?:/i.test(source)) throw new Error('Cloudflare ignores a redirect that names a host')
  refuseConditions(namesIn(words))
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

function namesIn(words: string[]): string[] {
  return words.flatMap((word) => /^[^/=:]+(?==)/.exec(word) ?? [])
}

export function refuseConditions(names: string[]): void {
  if (names.some((name) => name.toLowerCase() === 'role')) {
    throw new Error('Role conditions are not supported, so this path is NOT protected')
  }
  const [name] = names
  if (name === undefined) return
  const kind = /^(?:country|language|cookie)$/i.test(name) ? 'condition' : 'query condition'
  throw new Error(`the ${kind} ${quote(name)} is not supported`)
}
