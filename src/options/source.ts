import type { Readable } from 'node:stream'
import type { MaybePromise } from '../support/promises.js'

/** What a source has at a path. */
export interface Stat {
  /** `other` is something that is there but is never served, such as a socket. */
  kind: 'file' | 'folder' | 'other'
  /** In bytes. */
  size: number
  /** When it last changed, in milliseconds since 1970. It becomes Last-Modified. */
  mtimeMs?: number
  /** Any text that changes whenever the bytes do. With neither this nor a date, nothing is cached. */
  version?: string
  /** Wins over the type that the name's extension gives. */
  contentType?: string
  /** Set if the stored bytes are encoded already. They are then sent as they are. */
  contentEncoding?: string
  /** A policy that is stored with the file. It is kept if it says `private` or `no-store`. */
  cacheControl?: string
  /** Sent as it is, so that an attachment stays one. */
  contentDisposition?: string
}

/** One version of a file that may be too large to read at once. */
export interface OpenFile {
  /** Of the version that is open, which may be newer than the one asked for. */
  stat: Stat
  /**
   * The bytes from `start` to just before `end`. Sooner than mix two versions, it must fail with an
   * error whose `code` is `FST_DEPOT_FILE_CHANGED`. A wrong length gives a 503, or a cut-off body.
   */
  stream(start: number, end: number): Readable
  /** All the bytes, where there is a quicker way to them than `stream`. */
  bytes?(): Promise<Buffer>
  close?(): MaybePromise<void>
}

/**
 * A place that files are served from. Every path starts with a slash and has no empty, `.` or `..`
 * segment. A folder's path has no trailing slash, except for the top folder, which is `/`.
 * `list`, `wildcard: false`, `cache.warm`, `fingerprints: true`, `releases` and a glob in `bundles`
 * need the `list` method. `symlinks` has no effect on a source.
 * @example
 * const hello: Source = {
 *   stat: (path) => (path === '/hi.txt' ? { kind: 'file', size: 2, version: '1' } : undefined),
 *   open: () => Buffer.from('hi'),
 * }
 */
export interface Source {
  /** A word for the kind of source, which starts the file names that callbacks get. */
  readonly name?: string
  /** What is at a path, or nothing. `known` is an earlier result, to give back if it still holds. */
  stat(path: string, known?: Stat): MaybePromise<Stat | undefined>
  /** The file that `stat` found, whole or open, or nothing if it has gone. */
  open(path: string, stat: Stat): MaybePromise<Uint8Array | OpenFile | undefined>
  /** The names in a folder. Only options that read folders need it. */
  list?(folder: string): MaybePromise<string[]>
  /** The kind, size and date of each name in a folder, where that is cheaper than a `stat` of each. */
  statAll?(folder: string): MaybePromise<ReadonlyMap<string, Stat>>
  /** Tells of changes in a folder, for `cache.check: 'watch'`. Returns the function that stops it. */
  watch?(
    folder: string,
    onChange: (name: string) => void,
    onError: (error: unknown) => void,
  ): () => void
  /** Drops what it remembers of a path, or of all. It is called by `purge()`, and when a file has changed. */
  forget?(path?: string): void
  /** Called once for each registration that serves the source, with a way to log a warning. */
  attach?(warn: (message: string) => void): void
}

export interface BucketEntry {
  key: string
  size: number
  /** When it was written, in milliseconds since 1970. */
  mtimeMs: number
}

/**
 * Direct access to the objects below a prefix. Nothing is cached, and any trouble is thrown.
 * `signal` is aborted when nobody waits for the call any more.
 */
export interface Bucket {
  /** The object's bytes, or nothing if there is no such key. */
  get(key: string, signal?: AbortSignal): Promise<Buffer | undefined>
  /** Readers get the old bytes or the new ones, never a part, and the new ones once this resolves. */
  put(key: string, bytes: Buffer, signal?: AbortSignal): Promise<void>
  /** A key that does not exist is no error. */
  delete(key: string, signal?: AbortSignal): Promise<void>
  /** Every object whose key starts with `prefix`, at any depth. Each key is as `get` takes it. */
  list(prefix: string, signal?: AbortSignal): Promise<BucketEntry[]>
}
