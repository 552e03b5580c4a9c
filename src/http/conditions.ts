import type { IncomingHttpHeaders } from 'node:http'
import { parseHttpDate } from './dates.js'

export interface Validators {
  etag: string | undefined
  /** The tag of the same bytes before they were compressed, which If-Match may name too. */
  plainTag: string | undefined
  /** In milliseconds, rounded down to the second as Last-Modified is. */
  modified: number | undefined
}

const TAGS = /(?:W\/)?"[^"]*"/g

/** RFC 9110 13.2.2, for GET and HEAD. Nothing means that the request goes on. */
export function evaluateConditions(headers: IncomingHttpHeaders, current: Validators) {
  const match = headers['if-match']
  if (match !== undefined) {
    if (!matchesStrongly(match, current.plainTag)) return 412
  } else if (isModifiedSince(headers['if-unmodified-since'], current) === true) return 412

  const noneMatch = headers['if-none-match']
  if (noneMatch !== undefined) return matchesWeakly(noneMatch, current.etag) ? 304 : undefined
  return isModifiedSince(headers['if-modified-since'], current) === false ? 304 : undefined
}

/** RFC 9110 13.1.5: only a strong tag or the exact date lets a range through. */
export function allowsRange(headers: IncomingHttpHeaders, current: Validators): boolean {
  const condition = headers['if-range']
  if (typeof condition !== 'string') return true
  if (condition === current.plainTag) return !condition.startsWith('W/')
  return current.modified !== undefined && parseHttpDate(condition) === current.modified
}

/** RFC 9110 13.1.1 */
function matchesStrongly(list: string, etag: string | undefined): boolean {
  if (list === '*') return true
  if (etag === undefined || etag.startsWith('W/')) return false
  return list === etag || (list.match(TAGS)?.includes(etag) ?? false)
}

/** RFC 9110 13.1.2 */
function matchesWeakly(list: string, etag: string | undefined): boolean {
  if (list === '*' || list === etag) return true
  const opaque = etag?.replace(/^W\//, '')
  return (list.match(TAGS) ?? [list]).some((tag) => tag.replace(/^W\//, '') === opaque)
}

/** RFC 9110 13.1.3 and 13.1.4: without two dates to compare, the header is ignored. */
function isModifiedSince(header: string | undefined, { modified }: Validators) {
  const date = parseHttpDate(header)
  return date === undefined || modified === undefined ? undefined : modified > date
}
