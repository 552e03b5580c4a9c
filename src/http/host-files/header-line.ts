import { FRAMING, HTTP1_ONLY } from '../headers.js'
import type { Dialect } from '../redirects/pattern.js'
import { quote } from '../redirects/url-text.js'

/** These describe the connection or the bytes on it, so a wrong value breaks the response. */
const SERVER_ONLY = new Set([...FRAMING, ...HTTP1_ONLY, 'accept-ranges', 'trailer'])
const IGNORED_BY_NETLIFY = new Set(['age', 'allow', 'alt-svc', 'date', 'location', 'server'])

/** Reads `Name: value`, or `! Name`, which has no value. Errors never repeat a value: it may be secret. */
export function readHeaderLine(text: string, dialect: Dialect): { name: string; value?: string } {
  if (text.startsWith('!')) {
    if (dialect === 'netlify') throw new Error('only Cloudflare removes a header with "!"')
    if (text.includes(':')) throw new Error('a header is removed with "! Name", without a value')
    const name = toName(text.slice(1), dialect)
    if (name === 'content-encoding') throw new Error('only the server can remove Content-Encoding')
    return { name }
  }
  const colon = text.indexOf(':')
  if (colon < 0) throw new Error('a header needs a colon between its name and its value')
  return toHeader(text.slice(0, colon), text.slice(colon + 1), dialect)
}

export function toHeader(writtenName: string, writtenValue: string, dialect: Dialect) {
  const name = toName(writtenName, dialect)
  const value = writtenValue.trim()
  if (value === '') throw new Error(`the header ${quote(name)} has no value`)
  if (/[^\t -~]/.test(value)) {
    throw new Error(`the value of ${quote(name)} has a character that is not printable ASCII`)
  }
  return { name, value }
}

function toName(text: string, dialect: Dialect): string {
  const written = text.trim()
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(written)) {
    throw new Error(`${quote(written)} is not a legal header name`)
  }
  const name = written.toLowerCase()
  if (name === 'basic-auth') {
    throw new Error('Basic-Auth is not supported, so this path is NOT protected')
  }
  if (SERVER_ONLY.has(name)) throw new Error(`only the server can decide ${written}`)
  if (dialect === 'netlify' && IGNORED_BY_NETLIFY.has(name)) {
    throw new Error(`Netlify ignores the header ${written}`)
  }
  return name
}
