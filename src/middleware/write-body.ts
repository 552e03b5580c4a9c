import type { IncomingMessage, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { createEncoder } from '../encoding/encoders.js'
import type { Encoding } from '../http/encodings.js'
import { streamOf } from '../sources/read.js'
import { whenOver } from '../support/response-end.js'

// The system's own buffer takes a body of this size whole, and delivers it even after a close.
const MAX_BODY_AT_ONCE = 64 * 1024

type Body = string | Buffer | Readable

export function isBody(value: unknown): value is Body {
  return typeof value === 'string' || Buffer.isBuffer(value) || value instanceof Readable
}

export function writeBody(
  req: IncomingMessage,
  res: ServerResponse,
  body: Body,
  encoding: Encoding | undefined,
  onError: (error: Error) => void,
): void {
  if (!encoding && !(body instanceof Readable)) {
    if (body.length <= MAX_BODY_AT_ONCE) return void res.end(body)
    // HTTP/2 needs pieces: it refuses new requests while a session has much data queued.
    if (req.httpVersionMajor === 1) return void endOnceFlushed(res, body)
  }
  const source =
    body instanceof Readable ? body : streamOf(Buffer.isBuffer(body) ? body : Buffer.from(body))
  // Not `pipeline`, which would destroy the response while an error could still be answered.
  const last = encoding ? source.pipe(createEncoder(encoding, 'passing')) : source
  for (const stream of new Set([source, last])) {
    stream.once('error', (error) => {
      last.unpipe()
      onError(error)
    })
    whenOver(req, res, () => stream.destroy())
  }
  last.pipe(res)
}

/** Node takes a connection for idle as soon as its response has ended, and `server.close()` cuts it. */
function endOnceFlushed(res: ServerResponse, body: Buffer | string): void {
  // A wrapper of `write` may return nothing.
  if (res.write(body) !== false) return void res.end()
  const end = () => void res.off('drain', end).off('close', end).end()
  res.on('drain', end).on('close', end)
}
