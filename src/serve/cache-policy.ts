import type { Asset } from '../cache/asset.js'
import { cacheControlFor } from '../http/cache-control.js'
import type { Reply } from './adapter.js'
import type { Exchange } from './exchange.js'

const FOREVER = cacheControlFor(Infinity, true)

/** The policy that follows from how a file was reached. `setHeaders` may still change it. */
export function offerCachePolicy({ reply, fallback, isHashCurrent }: Exchange): void {
  // A stand-in that was kept for long would hide the next release, or the file once it is there.
  if (fallback) reply.header('cache-control', 'no-cache')
  else if (isHashCurrent && !says(reply, /\b(?:private|no-store)\b/i)) {
    reply.header('cache-control', FOREVER)
  }
}

/** What no option can change, since a shared cache would then hand out the wrong bytes. */
export function guardCachePolicy({ reply, hash, isHashCurrent }: Exchange, asset: Asset): void {
  if (!asset.isPrivate && (!hash || isHashCurrent)) return
  const isPrivate = asset.isPrivate || says(reply, /\bprivate\b/i)
  const reuse = says(reply, /\bno-store\b/i) ? 'no-store' : 'no-cache'
  reply.header('cache-control', isPrivate ? `private, ${reuse}` : reuse)
}

function says(reply: Reply, directive: RegExp): boolean {
  return directive.test(String(reply.getHeader('cache-control')))
}
