import { HeaderTable } from '../../src/http/host-files/header-table.js'
import { parseHeaders } from '../../src/http/host-files/parse-headers.js'
import { originOf } from '../../src/http/redirects/rule-url.js'

/** A match of a redirect table in one line, much as a `_redirects` file would put it. */
export function outcomeOf(match) {
  if (!match) return undefined
  const what = match.kind === 'proxy' ? 'proxy' : `${match.location ?? match.path} ${match.status}`
  return what + (match.force ? '!' : '')
}

/** A path or a whole URL, as rules see it. */
export function ruleUrl(url, more = {}) {
  const [, protocol = 'https', host = 'site.test', path, query] =
    /^(?:(https?):\/\/([^/]*))?([^?]*)(.*)$/s.exec(url)
  const origin = () => originOf({ protocol, host })
  return { base: '', path, query, origin, claimsHttps: () => false, ...more }
}

export function headerTableOf(file, dialect) {
  const { rules, problems, skipped } = parseHeaders(Buffer.from(file), dialect)
  return { table: new HeaderTable(rules, dialect, skipped), problems }
}

/** What a redirect table says about a URL as a browser sends it. */
export const ask = (table, url, more?) => outcomeOf(table.find(ruleUrl(url, more)))
