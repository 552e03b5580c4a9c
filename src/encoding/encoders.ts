import type { Transform } from 'node:stream'
import { finished } from 'node:stream/promises'
import zlib from 'node:zlib'
import type { Encoding } from '../http/encodings.js'
import { memoryBudget } from '../support/memory-limit.js'
import type { Step } from './pace.js'

/**
 * `passing` is for bytes that are not kept, and so are paid for by each request. `build` is for a
 * process that serves nothing, and so has memory to spare.
 */
export type Effort = 'passing' | 'quick' | 'lean' | 'best' | 'build'

/** An encoding that leaves more of the size than this is not used. */
export const WORTHWHILE_RATIO = 0.95
// Input is fed in pieces, since the thread pool cannot be stopped in the middle of one.
const PIECE_SIZE = 64 * 1024
const ZSTD_LEVEL = 100
const { BROTLI_PARAM_LGWIN, BROTLI_PARAM_QUALITY, BROTLI_PARAM_SIZE_HINT } = zlib.constants

type Encoder = Transform & Pick<zlib.Zlib, 'flush'>

// Node 20 has neither zstd nor its types.
const { createZstdCompress } = zlib as { createZstdCompress?: (options: object) => Encoder }

export const LEVELS: Record<Encoding, Record<Effort, number>> = {
  br: { passing: 4, quick: 5, lean: 7, best: 11, build: 11 },
  // Higher zstd levels need a larger window than HTTP allows (RFC 9659).
  zstd: { passing: 3, quick: 3, lean: 9, best: 19, build: 19 },
  gzip: { passing: 4, quick: 4, lean: 9, best: 9, build: 9 },
}

/** The best level takes up to 35 times a file's size in memory, which a small container lacks. */
export function bestEffortFor(size: number): Effort {
  return 35 * size > memoryBudget().job ? 'lean' : 'best'
}

export function isAvailable(encoding: Encoding): boolean {
  return encoding !== 'zstd' || createZstdCompress !== undefined
}

/**
 * An encoder's memory grows with its window, and glibc keeps that much for each thread that ran one.
 * So a server stops at 1 MB, though 4 MB would save another 3% of a large script.
 */
export function brotliOptions(effort: Effort = 'passing', size = 0): zlib.BrotliOptions {
  const bitsForFile = Math.max(18, Math.ceil(Math.log2(size + 16)))
  const params = {
    [BROTLI_PARAM_LGWIN]: Math.min(bitsForFile, effort === 'build' ? 22 : 20),
    [BROTLI_PARAM_QUALITY]: LEVELS.br[effort],
    [BROTLI_PARAM_SIZE_HINT]: size,
  }
  return { params }
}

/** Without a size it takes a body of any length, and has a small window, as each download has one. */
export function createEncoder(encoding: Encoding, effort: Effort, size?: number): Encoder {
  const level = LEVELS[encoding][effort]
  if (encoding === 'gzip') return zlib.createGzip({ level })
  if (encoding === 'zstd' && createZstdCompress) {
    return createZstdCompress({ params: { [ZSTD_LEVEL]: level }, pledgedSrcSize: size })
  }
  return zlib.createBrotliCompress(brotliOptions(effort, size))
}

/** `step` runs each piece of the work, and may put it off. */
export async function encode(
  bytes: Buffer,
  encoding: Encoding,
  effort: Effort,
  step: Step = (work) => work(),
): Promise<Buffer> {
  const encoder = createEncoder(encoding, effort, bytes.length)
  const chunks: Buffer[] = []
  encoder.on('data', (chunk) => chunks.push(chunk))
  const ended = finished(encoder)
  // A step that rejects leaves nobody to wait for the end.
  ended.catch(() => {})
  // An encoder that fails does not call back.
  const write = (piece: Buffer) =>
    Promise.race([ended, new Promise((done) => encoder.write(piece, done))])
  try {
    let rest = bytes
    for (; rest.length > PIECE_SIZE; rest = rest.subarray(PIECE_SIZE)) {
      await step(() => write(rest.subarray(0, PIECE_SIZE)))
    }
    await step(() => {
      encoder.end(rest)
      return ended
    })
  } finally {
    // Only a full collection frees an encoder, and with it all the bytes that its listeners know.
    encoder.destroy().removeAllListeners()
  }
  return joinChunks(chunks)
}

/** Copies to memory of its own, so that the cache holds no more than it counts. */
export function joinChunks(chunks: Buffer[]): Buffer {
  const joined = Buffer.allocUnsafeSlow(chunks.reduce((sum, chunk) => sum + chunk.length, 0))
  chunks.reduce((offset, chunk) => offset + chunk.copy(joined, offset), 0)
  return joined
}
