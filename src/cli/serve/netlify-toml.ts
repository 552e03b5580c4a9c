import { existsSync } from 'node:fs'
import { basename, dirname, join, sep } from 'node:path'
import { toHeader } from '../../http/host-files/header-line.js'
import type { HeaderBlock } from '../../http/host-files/header-table.js'
import type { Parsed } from '../../http/host-files/lines.js'
import { toBlock } from '../../http/host-files/parse-headers.js'
import { addRule, impliedTarget, withFirstSlash } from '../../http/host-files/parse-redirects.js'
import type { RedirectRule } from '../../http/redirects/redirect.js'
import type { Rule } from '../../http/redirects/redirect-table.js'
import { quote } from '../../http/redirects/url-text.js'
import type { ConfigRules } from '../../options/built-sites.js'

type Table = Record<string, unknown>

/**
 * Reads `publish`, `[[redirects]]` and `[[headers]]`. It throws for a syntax error, while a wrong
 * rule is skipped and reported. `root` starts at the file's own folder.
 */
export async function readNetlifyToml(
  text: string,
  file: string,
): Promise<{ root: string | undefined; rules: ConfigRules }> {
  const config = await parseToml(text)
  const build = tableOf(config.build, 'build')
  const base = textOf(build.base ?? '', 'base')
  const publish = textOf(build.publish ?? '', 'publish')
  const name = basename(file)
  // Another server's config may guard its files, and all of that would be ignored.
  if (!/netlify/i.test(name) && !(publish || config.redirects || config.headers)) {
    throw new Error('the only TOML that is read is a netlify.toml; write other options as JSON')
  }

  const redirects: Parsed<Rule> = { rules: [], problems: [], skipped: 0 }
  for (const { entry, line } of entriesOf(config, 'redirects', text)) {
    attempt(redirects, line, () => {
      const rule = tableOf(entry, 'redirects')
      addRule(redirects.rules, () => toRule(rule), conditionsOf(rule), `${name}:${line}`)
    })
  }
  const headers: Parsed<HeaderBlock> = { rules: [], problems: [], skipped: 0 }
  for (const { entry, line } of entriesOf(config, 'headers', text)) {
    attempt(headers, line, () => {
      const { for: path, values } = tableOf(entry, 'headers')
      const block = toBlock(headerPathOf(textOf(path, 'for')), 'netlify', `${name}:${line}`)
      if (values === undefined) throw new Error('"values" is missing')
      for (const [key, written] of Object.entries(tableOf(values, 'values'))) {
        attempt(headers, line, () => {
          const header = toHeader(key, toOneLine(written, key), 'netlify')
          block.set.push([header.name, [header.value]])
        })
      }
      headers.rules.push(block)
    })
  }
  const root = base || publish ? rootOf(dirname(file), base, publish) : undefined
  return { root, rules: { name, redirects, headers } }
}

/** `publish` starts at `base`, but some files spell it from their own folder. */
function rootOf(folder: string, base: string, publish: string): string {
  // To Netlify, a leading slash is the top of the repository.
  const fromBase = join('.', base, publish)
  const fromFile = join('.', publish)
  // A base that is not built yet must not publish the whole repository in its place.
  const isBelowFile = !['.', '..'].includes(fromFile.split(sep)[0] ?? '')
  const exists = (path: string) => existsSync(join(folder, path))
  return isBelowFile && !exists(fromBase) && exists(fromFile) ? fromFile : fromBase
}

/** Netlify reads `*.html` as `/*.html`. A whole URL stays as it is, to be reported. */
function headerPathOf(written: string): string {
  return written.trim().replace(/^(?!\/|[a-z]+:\/\/)/i, '/')
}

async function parseToml(text: string): Promise<Table> {
  const { parse, TomlError } = await import('smol-toml')
  try {
    return parse(text, { integersAsBigInt: 'asNeeded' })
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    // The rest of the message quotes the lines around the fault, which may hold a password.
    const [reason] = error.message.replace('Invalid TOML document: ', '').split('\n')
    throw new Error(`line ${error.line}, column ${error.column}: not valid TOML (${reason})`)
  }
}

/** The parser keeps no positions. Entries that are written inline all get the line of their list. */
function entriesOf(config: Table, key: string, text: string) {
  const entries = config[key] ?? []
  if (!Array.isArray(entries)) throw new Error(`write each of the ${key} below [[${key}]]`)
  const start = new RegExp(`^\\s*(?:\\[\\[\\s*["']?${key}["']?\\s*\\]\\]|${key}\\s*=\\s*\\[)`)
  const lines = text.split('\n').flatMap((line, index) => (start.test(line) ? index + 1 : []))
  return entries.map((entry: unknown, index) => ({ entry, line: lines[index] ?? lines[0] ?? 1 }))
}

function attempt(report: Parsed<unknown>, line: number, read: () => void): void {
  try {
    read()
  } catch (error) {
    report.problems.push({ line, cause: (error as Error).message })
    report.skipped++
  }
}

function conditionsOf(rule: Table): string[] {
  const query = tableOf(rule.query ?? rule.params ?? rule.parameters, 'query')
  const names = Object.keys({ ...tableOf(rule.conditions, 'conditions'), ...query })
  return rule.rate_limit ? [...names, 'rate_limit'] : names
}

/** Netlify still takes the earlier names of most fields. */
function toRule(rule: Table): RedirectRule {
  const from = withFirstSlash(textOf(rule.from ?? rule.origin, 'from'))
  const { status = 301, force = false } = rule
  if (!/^\d{3}!?$/.test(String(status))) throw new Error('"status" must be a number such as 301')
  if (typeof force !== 'boolean') throw new Error('"force" must be true or false, without quotes')
  const code = Number.parseInt(String(status), 10)
  const target = textOf(rule.to ?? rule.destination ?? impliedTarget(from, code), 'to')
  // In a redirect, a browser would read it from the URL's own folder.
  const to = code >= 300 && code < 400 ? target : withFirstSlash(target)
  return { from, to, status: code, force, isSigned: !!(rule.signed ?? rule.signing ?? rule.sign) }
}

/** A value may be a list, and a long one such as a CSP is often written on several lines. */
function toOneLine(value: unknown, name: string): string {
  const items = [value].flat().flatMap((item) => textOf(item, name).split(','))
  const lines = items.map((item) => item.trim().split('\n'))
  return lines.map((each) => each.map((line) => line.trim()).join(' ')).join(', ')
}

function textOf(value: unknown, name: string): string {
  if (typeof value === 'string') return value
  throw new Error(`${quote(name)} ${value === undefined ? 'is missing' : 'must be text in quotes'}`)
}

function tableOf(value: unknown = {}, name: string): Table {
  if (typeof value === 'object' && !Array.isArray(value)) return value as Table
  throw new Error(`${quote(name)} must be a table`)
}
