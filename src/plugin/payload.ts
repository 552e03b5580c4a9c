import { Readable } from 'node:stream'
import type { Response } from '../serve/adapter.js'
import { streamOf } from '../sources/read.js'

/** A stream, because Fastify would put an empty Buffer's length in Content-Length. */
class NoBody extends Readable {
  override _read(): void {
    this.push(null)
  }
}

/** What to give `reply.send`. A file's has the `path` that onSend hooks know from @fastify/static. */
export function payloadOf(
  { body, file, headers }: Response,
  showsBody: boolean,
  hasTrailer: boolean,
) {
  if (file === undefined) return showsBody || body === undefined ? body : new NoBody()
  let payload: (Buffer | Readable) & { path?: string }
  if (!showsBody || body === undefined || typeof body === 'string') payload = new NoBody()
  // Fastify gives every Buffer a Content-Type, and a length unless a trailer follows.
  else if (
    Buffer.isBuffer(body) &&
    !(headers['content-type'] && (headers['content-length'] || hasTrailer))
  )
    payload = streamOf(body)
  else payload = body
  payload.path = file
  return payload
}
