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
  /** The newest first. */
  releases: KeptRelease[]
  /** The hash of every content that is kept, and whether a finished copy has stored it. */
  contents: Map<string, boolean>
}

/** Decides what is kept. Replicas with the same records and limits all come to the same result. */
export function retain(
  releases: Release[],
  isWithdrawn: (file: KeptFile) => boolean,
  { keep, maxSize }: Limits,
  now: number,
): Retained {
  const retained: Retained = { releases: [], contents: new Map() }
  const { contents } = retained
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
  let size = 0
  let count = 0
  for (const release of newestFirst) {
    const expires = Math.max(release.until, release.seen + keep)
    if (expires <= now) continue
    const known = knownByMount.get(release.mount) ?? new Set()
    knownByMount.set(release.mount, known)
    const files = release.files.filter((file) => !isWithdrawn(file))
    const added = files.filter((file) => !known.has(identityOf(file)))
    for (const [sha256, bytes] of new Map(added.map((file) => [file.sha256, file.size]))) {
      if (!contents.has(sha256)) size += bytes
    }
    count += added.length
    const isFull = size > maxSize || count > MAX_FILES || retained.releases.length >= MAX_RELEASES
    if (isFull && !isRunning(release)) break
    if (isRunning(release) || added.length > 0)
      retained.releases.push({ ...release, added, expires })
    // An unfinished release stands in for no other, since its record may never be written. Among
    // several mounts, nor does one that names none, since the other may be another mount's.
    if (!release.isCopying && (release.mount !== undefined || mounts.size < 2)) {
      for (const file of added) known.add(identityOf(file))
    }
    for (const { sha256 } of files) contents.set(sha256, contents.get(sha256) || !release.isCopying)
  }
  return retained
}

/**
 * The releases that a mount may serve. One that names no mount is served by all, unless another
 * mount has most of its files, and more of them than this one has.
 */
export function releasesOf(mount: string, releases: KeptRelease[]): KeptRelease[] {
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
