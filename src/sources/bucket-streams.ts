import type { BucketEntry } from '../options/source.js'

/** An object that is read in pieces. */
export interface OpenObject {
  size: number
  /** The bytes from `start` to just before `end`. */
  read(start: number, end: number, signal: AbortSignal): AsyncIterable<Buffer>
}

/** What our own buckets can do without holding a whole object or listing in memory. */
export interface BucketStreams {
  open(key: string, signal: AbortSignal): Promise<OpenObject | undefined>
  /** Like `list`, a page at a time, however many there are. */
  scan(prefix: string, signal: AbortSignal): AsyncIterable<BucketEntry[]>
  /** Like `put`. Nothing is stored if `pieces` throws. */
  write?(key: string, pieces: AsyncIterable<Buffer>, signal: AbortSignal): Promise<void>
}

/**
 * Where a bucket has its `BucketStreams`. No method of a user's bucket can be mistaken for a symbol,
 * and a registered one is the same in each entry point's copy of this file.
 */
export const streamsKey = Symbol.for('fastify-depot.bucket-streams')
