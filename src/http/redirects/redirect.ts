import { type Destination, toDestination } from './destination.js'
import { type Dialect, type Pattern, toPattern } from './pattern.js'
import { quote } from './url-text.js'

export interface RedirectRule {
  from: string
  to: string
  status?: number | undefined
  force?: boolean | undefined
  /** How `from` is read. The `redirects` option follows Netlify. */
  dialect?: Dialect
  isSigned?: boolean
}

/** A checked rule. A `rewrite` serves its target under the requested URL, with its status. */
export interface Redirect {
  kind: 'redirect' | 'rewrite'
  pattern: Pattern
  target: Destination
  status: number
  force: boolean
  /** Where it was written, as in `redirects[2]` or `_redirects:5`. */
  source: string
}

/** What is kept of a rule that proxies: its paths are a back end's, so no page may answer for them. */
export interface SkippedProxy extends Pick<Redirect, 'pattern' | 'source'> {
  kind: 'proxy'
  /** The names that a URL's query must have. */
  parameters?: string[]
}

export class ProxyError extends Error {
  readonly rule: SkippedProxy

  constructor(message: string, rule: SkippedProxy) {
    super(message)
    this.rule = rule
  }
}

const REDIRECT_STATUSES = [301, 302, 303, 307, 308]
const BACK_END = /^https?:\/\/|^\/\.netlify\//i

/** Throws an Error that names what is wrong with the rule. */
export function toRedirect(rule: RedirectRule, source: string): Redirect {
  const { from, to, status = 301, force = false, dialect = 'netlify' } = rule
  const kind = kindOf(status)
  const pattern = toPattern(from, dialect)
  if (dialect === 'netlify' && from.replace(/\*\/?$/, '').includes('*')) {
    throw new Error(`the * of ${quote(from)} must be at its end; use a :placeholder for a segment`)
  }
  if (rule.isSigned || (kind === 'rewrite' && BACK_END.test(to))) {
    const what = rule.isSigned ? 'signed proxying' : 'proxying'
    const message = `${what} is not supported in a rule; the command forwards with --proxy ${proxyFlagFor(rule)}`
    throw new ProxyError(message, { kind: 'proxy', pattern, source })
  }
  return { kind, pattern, target: toDestination(to, pattern.names), status, force, source }
}

function kindOf(status: number): Redirect['kind'] {
  if (REDIRECT_STATUSES.includes(status)) return 'redirect'
  const isError = Number.isInteger(status) && status >= 400 && status <= 599
  if (status === 200 || isError) return 'rewrite'
  throw new Error(
    `the status must be 200, ${REDIRECT_STATUSES.join(', ')} or from 400 to 599, not ${status}`,
  )
}

/** Only what is plain enough to paste into a shell is filled in, and never a password or a query. */
function proxyFlagFor({ from, to }: RedirectRule): string {
  const plain = (text: string) => /^[\w./%~-]*$/.test(text)
  const path = from.replace(/\/?\*?$/, '')
  const url = URL.canParse(to) ? new URL(to) : undefined
  const below = url?.pathname.replace(/\/?(?::splat)?$/, '') ?? ''
  const own = below === path ? '' : below || '/'
  const target = url && plain(url.hostname + below) ? url.origin + own : 'URL'
  return plain(path) ? `${path || '/'}=${target}` : 'PATH=URL'
}
