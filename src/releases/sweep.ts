import type { BucketEntry } from '../options/source.js'
import { forEachInLanes } from '../support/tasks.js'
import type { Catalog } from './catalog.js'
import {
  BLOBS,
  blobKey,
  encode,
  hashInBlobKey,
  isDraft,
  type KeptFile,
  newLeaseKey,
  releaseKey,
  toFileList,
} from './format.js'
import type { LeaseRecord } from './records.js'
import type { SiteStore } from './site-store.js'

/** A sweep holds no more keys than this. It announces what it deleted, so another one follows. */
const MAX_SPENT = 100_000

/** The blobs of a listing that seem spent. On the way, it notes what unfinished copies have stored. */
export async function spentAmong(blobs: AsyncIterable<BucketEntry>, catalog: Catalog) {
  const unfinished = keysOf(catalog.releases().filter(({ isCopying }) => isCopying))
  const stored = new Set<string>()
  const spent: BucketEntry[] = []
  for await (const blob of blobs) {
    if (unfinished.has(blob.key)) stored.add(blob.key.slice(BLOBS.length))
    if (spent.length < MAX_SPENT && isUnneeded(blob.key, catalog)) spent.push(blob)
  }
  catalog.stored = stored
  return spent
}

function keysOf(lists: Iterable<{ files: KeptFile[] }>): Set<string> {
  return new Set([...lists].flatMap(({ files }) => files.map(({ sha256 }) => blobKey(sha256))))
}

function isUnneeded(key: string, { retained }: Catalog): boolean {
  const sha256 = hashInBlobKey(key)
  return sha256 !== undefined && (isDraft(key) || !retained.contents.has(sha256))
}

/**
 * Deletes what is no longer kept, and tells whether nothing was spared. A blob that no record names,
 * or a draft, may be part of a copy that is going on, so it stays until it is `grace` milliseconds old.
 */
export async function sweep(
  store: SiteStore,
  catalog: Catalog,
  blobs: BucketEntry[],
  grace: number,
): Promise<boolean> {
  // The records are read after the blobs were listed, so they name any that came into use since.
  await catalog.reload()
  const { records, retained } = catalog
  const isAbandoned = ({ mtimeMs }: BucketEntry) => Date.now() - mtimeMs > grace
  const kept = new Set(retained.releases.map(({ id }) => id))
  const dropped = [...records.releases.values()].filter(({ id }) => !kept.has(id))
  const withdrawn = keysOf(catalog.withdrawals.values())
  const spent = keysOf(dropped)
  for (const blob of blobs) if (withdrawn.has(blob.key) || isAbandoned(blob)) spent.add(blob.key)
  const remove = (entries: BucketEntry[]) => forEachInLanes(entries, ({ key }) => store.delete(key))

  // A long sweep must not delete what has come into use while it ran.
  await forEachInLanes(spent, async (key) => {
    if (isUnneeded(key, catalog)) await store.delete(key)
  })
  await remove(dropped)
  await remove(leasesToDrop([...records.leases.values()], kept))
  await remove(records.drafts.filter(isAbandoned))
  // There are no locks, so a replica may have just begun to use one of these. It will put it back.
  if (spent.size + dropped.length > 0) await store.announce()
  await shortenOldReleases(store, catalog)
  return blobs.every(({ key }) => spent.has(key))
}

/** Deletes a release before its time, with the blobs that only it needs. Tells whether it went. */
export async function evict(store: SiteStore, catalog: Catalog, id: string): Promise<boolean> {
  catalog.evicted = id
  // The store may still be too full to take the news, so only the records can tell.
  await sweep(store, catalog, [], Infinity).catch(() => {})
  catalog.evicted = undefined
  await catalog.reload()
  return !catalog.records.releases.has(releaseKey(id))
}

/**
 * Releases share most of their files, and every start reads all the lists. A newer release outlives
 * an older one, which so needs to list only what the newer ones lack. The last to stop stays whole,
 * for deltas and a rollback.
 *
 * This only adds the short list, as a millisecond the newer one. The long list then adds nothing to
 * it, so every replica that sees both drops the same one.
 */
async function shortenOldReleases(store: SiteStore, { retained }: Catalog): Promise<void> {
  const { served } = retained
  const [, ...old] = served.filter(({ mount, until }) => mount !== undefined && until < Date.now())
  const long = old.filter(
    ({ added, files, isCopying }) => !isCopying && added.length < files.length / 2,
  )
  await forEachInLanes(long, async ({ added, mount, since, seen, keep }) => {
    const { id, bytes } = toFileList(added, mount)
    await store.put(releaseKey(id), bytes)
    await store.put(newLeaseKey(id), encode({ since: since + 1, seen, until: 0, keep }))
  })
  if (long.length > 0) await store.announce()
}

/** Of the leases that have run out, a kept release needs only its latest. */
function leasesToDrop(leases: LeaseRecord[], keptReleases: Set<string>): LeaseRecord[] {
  const unproven = new Set(keptReleases)
  return leases
    .sort((a, b) => b.seen - a.seen || (a.key < b.key ? -1 : 1))
    .filter((lease) => !unproven.delete(lease.id) && lease.until <= Date.now())
}
