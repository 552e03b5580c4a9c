import type { Stats } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { errors } from '../errors.js'
import { absentOrThrow, type Storage } from './storage.js'
import { isSameVersion, isSettled, type Reading } from './version.js'

const MAX_READS = 4

export interface OpenFile {
  stat: Stats
  handle: FileHandle
}

export interface WholeFile extends Reading {
  bytes: Buffer
}

/** Closing a handle that was only read from loses nothing, so a failure is of no interest. */
export function release(handle: FileHandle): Promise<void> {
  return handle.close().catch(() => {})
}

/** Reads a file of at most `limit` bytes whole. A larger one is left open for the caller. */
export async function readOrOpen(
  storage: Storage,
  file: string,
  limit: number,
): Promise<WholeFile | OpenFile | undefined> {
  let handle: FileHandle | undefined
  let handedOver = false
  try {
    handle = await storage.open(file)
    for (let reads = 0; reads < MAX_READS; reads++) {
      const startedAt = Date.now()
      const stat = await handle.stat()
      if (!stat.isFile()) return undefined
      handedOver = stat.size > limit
      if (handedOver) return { stat, handle }
      const bytes = await readFully(handle, 0, stat.size)
      if (isSameVersion(stat, await handle.stat())) {
        return { stat, bytes, settled: isSettled(stat, startedAt) }
      }
    }
    throw new errors.FST_DEPOT_FILE_CHANGED()
  } catch (error) {
    return absentOrThrow(error)
  } finally {
    if (handle && !handedOver) await release(handle)
  }
}

/** The result is shorter than `length` only where the file ends. */
export async function readFully(handle: FileHandle, start: number, length: number) {
  // Not from Buffer's pool, where a small cached file would pin a whole slab.
  const bytes = Buffer.allocUnsafeSlow(length)
  let filled = 0
  while (filled < length) {
    const { bytesRead } = await handle.read(bytes, filled, length - filled, start + filled)
    if (bytesRead === 0) return bytes.subarray(0, filled)
    filled += bytesRead
  }
  return bytes
}
