import type { BucketEntry } from '../options/source.js'
import { forEachInLanes } from '../support/tasks.js'
import {
  type FileList,
  isDraft,
  type Lease,
  parseFileList,
  parseLease,
  parseRecordKey,
  RECORDS,
} from './format.js'
import type { Release } from './retention.js'
import type { SiteStore } from './site-store.js'

/** `id` is the hash of a list of files: the record's own, or that of a lease's release. */
type Stored = BucketEntry & { id: string; isDamaged: boolean }
type ListRecord = Stored & Pick<FileList, 'files' | 'mount'>
export type LeaseRecord = Stored & Lease

/** All that a store holds besides the bytes of files, by key. */
export interface Records {
  releases: Map<string, ListRecord>
  withdrawals: Map<string, ListRecord>
  leases: Map<string, LeaseRecord>
  drafts: BucketEntry[]
}

export function noRecords(): Records {
  return { releases: new Map(), withdrawals: new Map(), leases: new Map(), drafts: [] }
}

/** Lists the records, and fetches those that may differ from the `earlier` ones. */
export async function readRecords(store: SiteStore, earlier: Records): Promise<Records> {
  const records = noRecords()

  async function readList(kind: 'releases' | 'withdrawals', id: string, entry: BucketEntry) {
    const known = earlier[kind].get(entry.key)
    if (isUnchanged(known, entry)) return void records[kind].set(entry.key, known)
    const bytes = await store.get(entry.key, entry.size)
    if (!bytes) return
    const list = parseFileList(id, bytes)
    records[kind].set(entry.key, { ...entry, id, isDamaged: !list, files: [], ...list })
  }

  async function readLease(id: string, entry: BucketEntry) {
    const known = earlier.leases.get(entry.key)
    if (known?.until === 0 && isUnchanged(known, entry)) {
      return void records.leases.set(entry.key, known)
    }
    const bytes = await store.get(entry.key)
    if (!bytes) return
    const lease = parseLease(bytes)
    records.leases.set(entry.key, { ...entry, id, isDamaged: !lease, ...(lease ?? asEnded(entry)) })
  }

  await forEachInLanes(await store.list(RECORDS), async (entry) => {
    const name = parseRecordKey(entry.key)
    if (isDraft(entry.key)) records.drafts.push(entry)
    else if (name?.kind === 'lease') await readLease(name.id, entry)
    else if (name?.kind === 'release') await readList('releases', name.id, entry)
    else if (name) await readList('withdrawals', name.id, entry)
  })
  return records
}

function isUnchanged<Known extends Stored>(
  known: Known | undefined,
  { size, mtimeMs }: BucketEntry,
): known is Known {
  return known?.size === size && known.mtimeMs === mtimeMs && !known.isDamaged
}

/** Without a lease to go by, a release is taken to have stopped when the record was written. */
function asEnded({ mtimeMs }: BucketEntry): Lease {
  return { since: mtimeMs, seen: mtimeMs, until: 0, isCopying: true }
}

export function hasDamage({ releases, withdrawals, leases }: Records): boolean {
  return [...releases.values(), ...withdrawals.values(), ...leases.values()].some(
    (record) => record.isDamaged,
  )
}

export function releasesIn(records: Records): Release[] {
  const latest = new Map<string, Lease>()
  for (const lease of records.leases.values()) {
    const other = latest.get(lease.id) ?? lease
    latest.set(lease.id, {
      since: Math.max(lease.since, other.since),
      seen: Math.max(lease.seen, other.seen),
      until: Math.max(lease.until, other.until),
      isCopying: lease.isCopying && other.isCopying,
      keep: lease.seen > other.seen ? (lease.keep ?? other.keep) : (other.keep ?? lease.keep),
    })
  }
  return [...records.releases.values()].map((record) => ({
    id: record.id,
    files: record.files,
    mount: record.mount,
    ...(latest.get(record.id) ?? asEnded(record)),
  }))
}
