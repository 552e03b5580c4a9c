import { Readable } from 'node:stream'
import { SNIFFED_LENGTH } from '../http/gzip-sniffing.js'
import type { OpenFile, Source, Stat } from '../options/source.js'
import { errors } from '../support/errors.js'
import { codeOf } from '../support/system-errors.js'
import { isSameVersion, isSettled, type Reading } from './version.js'

const MAX_READS = 4
const PIECE_SIZE = 64 * 1024

export interface WholeFile extends Reading {
  bytes: Buffer
}

/** Reads a file of at most `limit` bytes whole. A larger one is left open, for the caller to close. */
export async function readOrOpen(
  source: Source,
  path: string,
  seen: Stat,
  limit: number,
): Promise<WholeFile | OpenFile | undefined> {
  let stat: Stat | undefined = seen
  for (let reads = 1; stat?.kind === 'file'; reads++) {
    try {
      return await readOnce(source, path, stat, limit)
    } catch (error) {
      if (codeOf(error) !== 'FST_DEPOT_FILE_CHANGED' || reads === MAX_READS) throw error
    }
    source.forget?.(path)
    stat = await source.stat(path)
  }
  return undefined
}

async function openVersion(source: Source, path: string, seen: Stat) {
  const opened = await source.open(path, seen)
  return ArrayBuffer.isView(opened) ? inMemory(opened, seen) : opened
}

/** Nothing if the file has gone, or has another version by now. */
export async function openSameVersion(
  source: Source,
  path: string,
  stat: Stat,
): Promise<OpenFile | undefined> {
  const file = await openVersion(source, path, stat)
  if (!file || isSameVersion(file.stat, stat)) return file
  await close(file)
  return undefined
}

async function readOnce(source: Source, path: string, seen: Stat, limit: number) {
  const startedAt = Date.now()
  const file = await openVersion(source, path, seen)
  if (!file || file.stat.size > limit) return file
  try {
    const { stat } = file
    const bytes = await (file.bytes?.() ?? readSlice(file, 0, stat.size))
    return { stat, bytes, settled: isSettled(stat, startedAt) }
  } finally {
    await close(file)
  }
}

/** One version of a file, which holds nothing open between reads. A read of another version fails. */
export function reopening(source: Source, path: string, stat: Stat): OpenFile {
  async function* chunks(start: number, end: number) {
    const file = await openSameVersion(source, path, stat)
    if (!file) throw new errors.FST_DEPOT_FILE_CHANGED()
    try {
      yield* file.stream(start, end)
    } finally {
      await close(file)
    }
  }
  return { stat, stream: (start, end) => Readable.from(chunks(start, end), { objectMode: false }) }
}

export function isWhole(read: WholeFile | OpenFile): read is WholeFile {
  return 'settled' in read
}

export async function readSlice(file: OpenFile, start: number, end: number): Promise<Buffer> {
  // Not from Buffer's pool, where a small cached file would pin a whole slab.
  const bytes = Buffer.allocUnsafeSlow(end - start)
  let filled = 0
  for await (const chunk of file.stream(start, end)) {
    if (filled + chunk.length > bytes.length) throw new errors.FST_DEPOT_FILE_CHANGED()
    bytes.set(chunk, filled)
    filled += chunk.length
  }
  if (filled < bytes.length) throw new errors.FST_DEPOT_FILE_CHANGED()
  return bytes
}

/** The first bytes, which tell whether a file is compressed. If they cannot be read, it is closed. */
export function headOf(file: OpenFile): Promise<Buffer> {
  return readSlice(file, 0, Math.min(SNIFFED_LENGTH, file.stat.size)).catch(async (error) => {
    await close(file)
    throw error
  })
}

/** Closing a file that was only read from loses nothing, so a failure is of no interest. */
export async function close(file: OpenFile): Promise<void> {
  try {
    await file.close?.()
  } catch {}
}

/** In pieces, so that a slow reader does not have the whole of them queued. */
export function streamOf(bytes: Buffer): Readable {
  function* pieces() {
    for (let at = 0; at < bytes.length; at += PIECE_SIZE) yield bytes.subarray(at, at + PIECE_SIZE)
  }
  return Readable.from(pieces(), { objectMode: false })
}

function inMemory({ buffer, byteOffset, byteLength }: Uint8Array, stat: Stat): OpenFile {
  const bytes = Buffer.from(buffer, byteOffset, byteLength)
  return {
    stat: stat.size === byteLength ? stat : { ...stat, size: byteLength },
    bytes: async () => bytes,
    stream: (start, end) => streamOf(bytes.subarray(start, end)),
  }
}
