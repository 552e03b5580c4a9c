import { once } from 'node:events'
import type { Transform } from 'node:stream'
import zlib from 'node:zlib'
import type { Encoding } from '../http/encodings.js'
import { memoryBudget } from '../support/memory-limit.js'

/** `build` is for a process that serves nothing, and so has memory to spare. */
export type Effort = 'quick' | 'lean' | 'best' | 'build'

/** An encoding that leaves more of the size than this is not used. */
export const WORTHWHILE_RATIO = 0.95
// Input is fed in pieces, since the thread pool cannot be stopped in the middle of one.
const PIECE_SIZE = 64 * 1024
const ZSTD_LEVEL = 100
const { BROTLI_PARAM_LGWIN, BROTLI_PARAM_QUALITY, BROTLI_PARAM_SIZE_HINT } = zlib.constants

// Node 20 has neither zstd nor its types.
const { createZstdCompress } = zlib as { createZstdCompress?: (options: object) => Transform }

export const LEVELS: Record<Encoding, Record<Effort, number>> = {
  br: { quick: 4, lean: 7, best: 11, build: 11 },
  // Higher zstd levels need a larger window than HTTP allows (RFC 9659).
  zstd: { quick: 3, lean: 9, best: 19, build: 19 },
  gzip: { quick: 4, lean: 9, best: 9, build: 9 },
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
export function brotliOptions(effort: Effort = 'quick', size = 0): zlib.BrotliOptions {
  const bitsForFile = Math.max(18, Math.ceil(Math.log2(size + 16)))
  const params = {
    [BROTLI_PARAM_LGWIN]: Math.min(bitsForFile, effort === 'build' ? 22 : 20),
    [BROTLI_PARAM_QUALITY]: LEVELS.br[effort],
    [BROTLI_PARAM_SIZE_HINT]: size,
  }
  return { params }
}

/** Without a size it takes a body of any length, and has a small window, as each download has one. */
export function createEncoder(encoding: Encoding, effort: Effort, size?: number): Transform {
  const level = LEVELS[encoding][effort]
  if (encoding === 'gzip') return zlib.createGzip({ level })
  if (encoding === 'zstd' && createZstdCompress) {
    return createZstdCompress({ params: { [ZSTD_LEVEL]: level }, pledgedSrcSize: size })
  }
  return zlib.createBrotliCompress(brotliOptions(effort, size))
}

export async function encode(
  bytes: Buffer,
  encoding: Encoding,
  effort: Effort,
  signal?: AbortSignal,
): Promise<Buffer> {
  const encoder = createEncoder(encoding, effort, bytes.length)
  const chunks: Buffer[] = []
  encoder.on('data', (chunk) => chunks.push(chunk))
  for (let start = 0; start < bytes.length; start += PIECE_SIZE) {
    encoder.write(bytes.subarray(start, start + PIECE_SIZE))
  }
  await once(encoder.end(), 'end', { signal }).finally(() => encoder.destroy())
  // Copied to memory of its own, so that the cache holds no more than it counts.
  const encoded = Buffer.allocUnsafeSlow(chunks.reduce((sum, chunk) => sum + chunk.length, 0))
  chunks.reduce((offset, chunk) => offset + chunk.copy(encoded, offset), 0)
  return encoded
}
