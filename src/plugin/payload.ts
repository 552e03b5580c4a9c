import { Readable } from 'node:stream'
import type { Response } from '../serve/adapter.js'
import { streamOf } from '../sources/read.js'

/** A stream, because Fastify would put an empty Buffer's length in Content-Length. */
export class NoBody extends Readable {
  override _read(): void {
    this.push(null)
  }
}

/** What to give `reply.send`. A file's has the `path` that onSend hooks know from @fastify/static. */
export function payloadOf(
  { body, file, headers }: Response,
  hooksGetBody: boolean,
  hasTrailer: boolean,
) {
  if (file === undefined) return hooksGetBody || body === undefined ? body : new NoBody()
  // Fastify adds a Content-Type to a Buffer that has none, and a length unless a trailer follows.
  // It leaves a stream's headers alone.
  const lacksNothing = headers['content-type'] && (headers['content-length'] || hasTrailer)
  let payload: (Buffer | Readable) & { path?: string }
  if (!hooksGetBody || body === undefined || typeof body === 'string') payload = new NoBody()
  else if (Buffer.isBuffer(body) && !lacksNothing) payload = streamOf(body)
  else payload = body
  payload.path = file
  return payload
}
