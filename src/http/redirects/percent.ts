import { unescape as decodeLeniently } from 'node:querystring'
import { toUSVString } from 'node:util'

const ESCAPED_LETTER = /%[c-f][\da-f](?:%[89ab][\da-f]){1,3}|%[\da-f]{2}/gi
const LETTER = new RegExp(`${ESCAPED_LETTER.source}|.`, 'gis')
/** Stands for `%2F`, which is no separator. Nothing decodes to half a surrogate pair. */
const SLASH_IN_SEGMENT = '\udc2f'

const escapeChar = (char: string) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`

/** The form in which two spellings of one path are equal. A `%` that starts no escape stays. */
export function decode(text: string): string {
  if (!text.includes('%')) return text
  return text.replace(ESCAPED_LETTER, (letter) =>
    /^%2f/i.test(letter) ? SLASH_IN_SEGMENT : decodeLeniently(letter),
  )
}

/** How each code unit of `decode(text)` was written. */
export function spellingsOf(text: string): string[] {
  return (text.match(LETTER) ?? []).flatMap((letter) =>
    Array.from({ length: decode(letter).length }, (_, unit) => (unit === 0 ? letter : '')),
  )
}

/** Encodes what a URL cannot hold, and keeps the escapes that the text already has. */
export function encodeUrlText(text: string): string {
  return text.replace(/%(?![\da-f]{2})|[^\w%!#$&'()*+,./:;=?@[\]~-]+/gi, (unsafe) =>
    encodeURIComponent(toUSVString(unsafe)),
  )
}

/** The same, for text that is to stay within the path of a URL. */
export function encodePath(text: string): string {
  return encodeUrlText(text).replace(/[?#]/g, escapeChar)
}

/** The same, for text that is to stay within one value of a query or a header. */
export function encodeValue(text: string): string {
  return encodeUrlText(text).replace(/[?#&'+,;=]/g, escapeChar)
}

/** Changes only what a header cannot hold. Node reads a request's raw bytes as Latin-1. */
export function encodeRawQuery(query: string): string {
  return query.replace(/[#\x80-\xff]/g, escapeChar).replace(/[^!-~]+/g, encodePath)
}
