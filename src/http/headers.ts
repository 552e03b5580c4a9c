import { type IncomingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http'

export type HeaderValue = string | number | string[]

/** Response headers by lower-case name. A value of `undefined` removes its header. */
export type Headers = Record<string, HeaderValue | undefined>

/** The headers that say something about one file's bytes, and so must never label an error. */
export const FILE_HEADERS = [
  'accept-ranges',
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-length',
  'content-range',
  'content-type',
  'etag',
  'last-modified',
]

/** Throws for a header that Node would refuse to send. */
export function checkHeader(name: string, value: unknown): void {
  validateHeaderName(name)
  for (const item of Array.isArray(value) ? value : [value]) {
    if (typeof item !== 'string' && !Number.isFinite(item)) {
      throw new TypeError(`The header ${name} must be text or a number`)
    }
    validateHeaderValue(name, String(item))
  }
}

export function textOf(value: HeaderValue | undefined): string | undefined {
  return Array.isArray(value) ? value.join(', ') : value?.toString()
}

/** `x-no-compression` is @fastify/compress's way to opt out, and a cached file must not differ. */
export function acceptedEncodings(request: IncomingHttpHeaders): string | undefined {
  return request['x-no-compression'] === undefined ? request['accept-encoding'] : undefined
}

export const FRAMING = new Set(['content-length', 'content-range', 'transfer-encoding'])
export const HTTP1_ONLY = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'upgrade',
  'te',
  'http2-settings',
])

/** The headers that are never the user's to set: a body's framing, and those that HTTP/2 forbids. */
export function isFraming(name: string, request: IncomingHttpHeaders): boolean {
  return FRAMING.has(name) || (HTTP1_ONLY.has(name) && request[':method'] !== undefined)
}

/** A hook may add to a list on its reply, which must not reach the next request that gets the list. */
export function unshared(value: HeaderValue): HeaderValue {
  return Array.isArray(value) ? [...value] : value
}
