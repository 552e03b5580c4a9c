// What Express's `compression` has no public interface for. test/project/workarounds.test.ts
// fails when it changes so that one of these breaks, or is no longer needed.
import type { IncomingMessage, ServerResponse } from 'node:http'

/** `flush` is the one trace that `compression` leaves on a response. */
export function hasAppCompression(res: ServerResponse): boolean {
  return 'flush' in res
}

/** For a 206, which `compression` would encode. It reads this header only when the response begins. */
export function refuseCompression(req: IncomingMessage): void {
  req.headers['accept-encoding'] = 'identity'
}

/** `compression` would leave the plain body's strong ETag on an encoded one, and tells nobody when it encodes. */
export function retagWhenEncoded(
  res: ServerResponse,
  tagFor: (encoding: string) => string | undefined,
) {
  const setHeader = res.setHeader.bind(res)
  const plainTag = res.getHeader('etag')
  res.setHeader = (name, value) => {
    const isEncoding = name.toLowerCase() === 'content-encoding' && value !== 'identity'
    const tag = isEncoding && res.getHeader('etag') === plainTag && tagFor(String(value))
    if (tag) setHeader('etag', tag)
    return setHeader(name, value)
  }
}
