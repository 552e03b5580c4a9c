import { pipeline, type Readable, Transform } from 'node:stream'
import type { Encoding } from '../http/encodings.js'
import { createEncoder, joinChunks } from './encoders.js'

/** Where the encoded bytes go besides the client. */
export interface Recording {
  maxSize: number
  /** Called once, with null as soon as they pass `maxSize`. It is not called for a broken stream. */
  keep(bytes: Buffer | null): void
}

/** Encodes a body for one client alone. */
export function encodedStream(plain: Readable, encoding: Encoding): Readable {
  // An error reaches the reader through the last stream.
  return pipeline(plain, createEncoder(encoding, 'passing'), () => {})
}

/** Encodes a body of `size` bytes once, for a client and for the cache. */
export function recordedStream(
  plain: Readable,
  size: number,
  encoding: Encoding,
  { maxSize, keep }: Recording,
): Readable {
  let chunks: Buffer[] | undefined = []
  let length = 0
  const recorder = new Transform({
    // These chunks are held anyway, so a slow client need not slow the recording down.
    readableHighWaterMark: maxSize + 1,
    transform(chunk: Buffer, _encoding, done) {
      length += chunk.length
      if (chunks && length > maxSize) {
        chunks = undefined
        keep(null)
      }
      chunks?.push(chunk)
      done(null, chunk)
    },
    flush(done) {
      if (chunks) keep(joinChunks(chunks.splice(0)))
      done()
    },
  })
  const encoder = createEncoder(encoding, 'quick', size)
  pipeline(plain, encoder, recorder, () => {})
  // The encoder would otherwise take in megabytes before the answer could begin.
  plain.once('data', () => encoder.flush())
  return recorder
}
