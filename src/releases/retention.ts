import { identityOf, type KeptFile, type Lease } from './format.js'

// The lists of files are held in memory, so they have limits of their own.
const MAX_RELEASES = 1000
const MAX_FILES = 200_000

export interface Limits {
  /** How long a file is kept after it was last part of a running release, in milliseconds. */
  keep: number
  /** The most bytes of files to keep, unless the running releases alone need more. */
  maxSize: number
}

/** A release, with the latest of each time that its leases give. */
export interface Release extends Lease {
  id: string
  mount?: string
  files: KeptFile[]
}

export interface KeptRelease extends Release {
  /** Its files that are not withdrawn, and that no newer, finished release of its mount has. */
  added: KeptFile[]
  expires: number
}

export interface Retained {
  /** Those of all mounts, since they share the blobs. The newest come first. */
  releases: KeptRelease[]
  /** Those that this mount serves. */
  served: KeptRelease[]
  /** The hash of every content that is kept, and whether a finished copy has stored it. */
  contents: Map<string, boolean>
}

/** All besides the records that has a say in what is kept. */
export interface Terms extends Limits {
  /** Whose limits these are. Without one, they are those of the whole site. */
  mount: string | undefined
  isWithdrawn(file: KeptFile): boolean
  /** The blobs of unfinished copies that the store was seen to have. */
  stored: Set<string>
  /** A release that has to make room in a full store. */
  evicted: string | undefined
}

/** Decides what is kept. Replicas with the same records and limits all come to the same result. */
export function retain(all: Release[], terms: Terms, now: number): Retained {
  const current = unexpired(all, terms, now)
  const own = terms.mount === undefined ? current : releasesOf(terms.mount, current)
  const dropped = new Set(beyondLimits(own, terms, now))
  const releases = current.filter((release) => !dropped.has(release))
  const contents = new Map<string, boolean>()
  for (const { files, isCopying } of releases) {
    for (const { sha256 } of files.filter((file) => !terms.isWithdrawn(file))) {
      contents.set(sha256, contents.get(sha256) || !isCopying)
    }
  }
  return { releases, served: own.filter((release) => !dropped.has(release)), contents }
}

/** The releases that are running, or still have a file to add. The newest come first. */
function unexpired(releases: Release[], terms: Terms, now: number): KeptRelease[] {
  const knownByMount = new Map<string | undefined, Set<string>>()
  const mounts = new Set(releases.flatMap(({ mount }) => mount ?? []))
  const isRunning = (release: Release) => release.until > now
  const lastUse = (release: Release) => (isRunning(release) ? release.since : release.seen)
  const newestFirst = releases.toSorted(
    (a, b) =>
      Number(isRunning(b)) - Number(isRunning(a)) ||
      lastUse(b) - lastUse(a) ||
      b.since - a.since ||
      (a.id < b.id ? -1 : 1),
  )
  const keepOf = keepByMount(newestFirst, terms)
  return newestFirst.flatMap((release) => {
    const expires = Math.max(release.until, release.seen + keepOf(release.mount))
    if (expires <= now) return []
    const known = knownByMount.get(release.mount) ?? new Set()
    knownByMount.set(release.mount, known)
    const added = release.files.filter(
      (file) => !terms.isWithdrawn(file) && !known.has(identityOf(file)),
    )
    // An unfinished release stands in for no other, since its record may never be written. Among
    // several mounts, nor does one that names none, since the other may be another mount's.
    if (!release.isCopying && (release.mount !== undefined || mounts.size < 2)) {
      for (const file of added) known.add(identityOf(file))
    }
    return isRunning(release) || added.length > 0 ? { ...release, added, expires } : []
  })
}

/**
 * Another mount's releases last as long as its latest lease says, and are left to it if none says.
 * A release that names no mount may be anyone's, so it gets the longest time.
 */
function keepByMount(newestFirst: Release[], { mount: own, keep }: Terms) {
  const keeps = new Map([[own, keep]])
  for (const release of newestFirst) {
    if (release.keep !== undefined && !keeps.has(release.mount))
      keeps.set(release.mount, release.keep)
  }
  keeps.set(undefined, Math.max(...(own === undefined ? [keep] : keeps.values())))
  return (mount: string | undefined) => keeps.get(mount) ?? (own === undefined ? keep : Infinity)
}

/** The oldest releases, from the first that does not fit. Only bytes that are in the store count. */
function beyondLimits(releases: KeptRelease[], terms: Terms, now: number): KeptRelease[] {
  const counted = new Set<string>()
  let size = 0
  let count = 0
  for (const [index, { id, added, isCopying, until }] of releases.entries()) {
    for (const { sha256, size: bytes } of added) {
      if (counted.has(sha256) || (isCopying && !terms.stored.has(sha256))) continue
      counted.add(sha256)
      size += bytes
    }
    count += added.length
    const isFull = size > terms.maxSize || count > MAX_FILES || index >= MAX_RELEASES
    if ((isFull || id === terms.evicted) && until <= now) return releases.slice(index)
  }
  return []
}

/**
 * The releases that a mount may serve. One that names no mount is served by all, unless another
 * mount has most of its files, and more of them than this one has.
 */
function releasesOf(mount: string, releases: KeptRelease[]): KeptRelease[] {
  const filesByMount = new Map<string, Set<string>>()
  if (releases.some((release) => release.mount === undefined)) {
    for (const { mount: owner, added } of releases) {
      if (owner === undefined) continue
      const known = filesByMount.get(owner) ?? new Set()
      for (const file of added) known.add(identityOf(file))
      filesByMount.set(owner, known)
    }
  }
  return releases.filter(({ mount: owner, files }) => {
    if (owner !== undefined) return owner === mount
    const shareOf = (known: Set<string> | undefined) =>
      files.filter((file) => known?.has(identityOf(file))).length
    const most = Math.max(files.length / 2, shareOf(filesByMount.get(mount)))
    return [...filesByMount.values()].every((known) => shareOf(known) <= most)
  })
}
