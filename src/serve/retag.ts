import type { Variant } from '../cache/asset.js'
import { matchesWeakly } from '../http/conditions.js'
import { weakTagFor } from '../http/etag.js'
import { chooseEncoding } from '../http/negotiate.js'
import type { Reply, Request } from './adapter.js'

const HOOK_ENCODINGS = ['br', 'zstd', 'gzip', 'deflate']

/** A client that holds what a hook encoded revalidates with that encoding's tag. */
export function asClientHoldsIt(plain: Variant, { headers }: Request): Variant {
  const held = headers['if-none-match']
  if (held === undefined || held === '*') return plain
  const encoding = HOOK_ENCODINGS.find(
    (name) =>
      matchesWeakly(held, weakTagFor(plain.etag, name)) &&
      chooseEncoding(headers['accept-encoding'], [name]),
  )
  return encoding ? { ...plain, etag: weakTagFor(plain.etag, encoding) } : plain
}

export function startsEncoding(name: string, value: unknown): boolean {
  return name.toLowerCase() === 'content-encoding' && value !== 'identity'
}

/** An encoded body never carries the plain body's strong ETag. */
export function retag(reply: Reply, encoding: string): void {
  const etag = reply.getHeader('etag')
  if (typeof etag === 'string' && etag.startsWith('"')) {
    reply.header('etag', weakTagFor(etag, encoding))
  }
}
