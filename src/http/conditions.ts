import type { IncomingHttpHeaders } from 'node:http'

export interface Validators {
  etag: string | undefined
  /** In milliseconds, rounded down to the second as Last-Modified is. */
  modified: number | undefined
}

const TAGS = /(?:W\/)?"[^"]*"/g
// RFC 9110 5.6.7. Date.parse alone would read "1" as a date.
const HTTP_DATE = /^[A-Z][a-z]{2,8},? [\w -]+ \d\d:\d\d:\d\d (?:GMT|\d{4})$/

/** RFC 9110 13.2.2, for GET and HEAD. Nothing means that the request goes on. */
export function evaluateConditions(headers: IncomingHttpHeaders, current: Validators) {
  const match = headers['if-match']
  if (match !== undefined) {
    if (!matchesStrongly(match, current.etag)) return 412
  } else if (isModifiedSince(headers['if-unmodified-since'], current) === true) return 412

  const noneMatch = headers['if-none-match']
  if (noneMatch !== undefined) return matchesWeakly(noneMatch, current.etag) ? 304 : undefined
  return isModifiedSince(headers['if-modified-since'], current) === false ? 304 : undefined
}

/** RFC 9110 13.1.5: only a strong tag or the exact date lets a range through. */
export function allowsRange(headers: IncomingHttpHeaders, current: Validators): boolean {
  const condition = headers['if-range']
  if (typeof condition !== 'string') return true
  if (condition.startsWith('"')) return condition === current.etag
  return parseDate(condition) === current.modified
}

/** RFC 9110 13.1.1 */
function matchesStrongly(list: string, etag: string | undefined): boolean {
  if (list === '*') return true
  return !etag?.startsWith('W/') && (list.match(TAGS) ?? []).some((tag) => tag === etag)
}

/** RFC 9110 13.1.2 */
export function matchesWeakly(list: string, etag: string | undefined): boolean {
  if (list === '*' || list === etag) return true
  const opaque = etag?.replace(/^W\//, '')
  return (list.match(TAGS) ?? []).some((tag) => tag.replace(/^W\//, '') === opaque)
}

/** RFC 9110 13.1.3 and 13.1.4: without two dates to compare, the header is ignored. */
function isModifiedSince(header: string | undefined, { modified }: Validators) {
  if (header === undefined || modified === undefined) return undefined
  const date = parseDate(header)
  return Number.isNaN(date) ? undefined : modified > date
}

function parseDate(text: string): number {
  if (!HTTP_DATE.test(text)) return Number.NaN
  return Date.parse(text.endsWith('GMT') ? text : `${text} GMT`)
}
