import type { RedisOption } from '../cache/redis-link.js'
import type { Bucket } from '../options/source.js'
import { type BucketStreams, streamsKey } from '../sources/bucket-streams.js'
import { FolderStore } from './folder-store.js'
import { RedisStore } from './redis-store.js'

/**
 * Where releases are kept. Every key has the form `site/folder/name`, and `list` is only asked for
 * `site/folder/`. Nothing relies on locks, renaming or conditional writes, so a bucket is a store.
 */
export interface Store extends Bucket {
  readonly [streamsKey]?: BucketStreams
  close?(): void
}

/** Takes a folder's path, a Redis URL, an ioredis client or a bucket. It does no I/O. */
export function openStore(option: RedisOption | Bucket): Store {
  if (typeof option !== 'string') return 'duplicate' in option ? new RedisStore(option) : option
  return /^rediss?:\/\//i.test(option) ? new RedisStore(option) : new FolderStore(option)
}
