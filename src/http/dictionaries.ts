// The header fields of Compression Dictionary Transport (RFC 9842).

import type { IncomingHttpHeaders } from 'node:http'
import { percentEscape } from './url.js'

// A structured-field byte sequence of 32 bytes. RFC 9651 lets it lack padding and have parameters.
const AVAILABLE_DICTIONARY = /^ *:([A-Za-z0-9+/]{43})=?:(?:;[^,]*| *)$/
/** What browsers percent-encode in a path, and the backslash, which they would take for a slash. */
const ENCODED_IN_PATHS = /[^!-~]|["#%<>?\\^`{|}]/gu
const PATTERN_SYNTAX = /[*+:()]/g

/** The SHA-256 that an Available-Dictionary header names, in hexadecimal, if it is well formed. */
export function parseAvailableDictionary(
  header: string | string[] | undefined,
): string | undefined {
  const base64 = typeof header === 'string' ? AVAILABLE_DICTIONARY.exec(header)?.[1] : undefined
  return base64 && Buffer.from(base64, 'base64').toString('hex')
}

/**
 * The Use-As-Dictionary value that offers a file for every URL path that starts with `before` and
 * ends with `after`. Both are decoded text, and `before` starts with a slash. A browser prefers the
 * longest pattern, so each step of `precedence` adds an empty group, which matches nothing more.
 */
export function useAsDictionary(offer: { before: string; after: string; precedence?: number }) {
  const { before, after, precedence = 0 } = offer
  const pattern = `${toPatternText(before)}*${toPatternText(after)}${'{}'.repeat(precedence)}`
  return `match="${pattern.replaceAll('\\', '\\\\')}"`
}

/** A colon needs braces too: URLPattern takes even an escaped one for the end of a scheme. */
function toPatternText(text: string): string {
  return text
    .replace(ENCODED_IN_PATHS, percentEscape)
    .replace(PATTERN_SYNTAX, (character) => (character === ':' ? '{\\:}' : `\\${character}`))
}

/** The request headers that `mayUseDictionary` reads. */
export const READ_FOR_A_DELTA = ['sec-fetch-site', 'sec-fetch-mode', 'origin']

/**
 * Whether a request may get a delta. The size of one tells something of the content, so a page of
 * another origin gets it only if it may read the response anyway.
 */
export function mayUseDictionary(
  request: IncomingHttpHeaders,
  allowOrigin: string | undefined,
): boolean {
  const { 'sec-fetch-site': site, 'sec-fetch-mode': mode, origin } = request
  if (site === undefined || site === 'same-origin') return true
  if (mode === undefined || mode === 'navigate' || mode === 'same-origin') return true
  return mode === 'cors' && origin !== undefined && (allowOrigin === '*' || allowOrigin === origin)
}
