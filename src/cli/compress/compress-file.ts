import type { Stats } from 'node:fs'
import { readFile, rm, stat } from 'node:fs/promises'
import { encode, isAvailable, WORTHWHILE_RATIO } from '../../encoding/encoders.js'
import { type Encoding, SIDECAR_SUFFIXES, type SidecarEncoding } from '../../http/encodings.js'
import { isCompressible, mediaTypeOf } from '../../http/media-types.js'
import { isSameVersion } from '../../sources/version.js'
import { formatSize } from '../format-size.js'
import { dateLike, type Sidecar, sidecarsOf, writeSidecar } from './sidecars.js'

type Sizes = Map<SidecarEncoding, number>

export interface Result {
  outcome: 'compressed' | 'current' | 'skipped'
  size: number
  /** Of the sidecars that the file now has. */
  sizes: Sizes
  /** Stale sidecars that got no successor. */
  removed: number
  warning?: string
}

/** The cheapest first: where it saves too little, the others are not tried. */
export const ENCODINGS = (['gzip', 'br', 'zstd'] satisfies Encoding[]).filter(isAvailable)
const MIN_SIZE = 1024
const MAX_SIZE = 256_000_000
// Setting an mtime rounds it, by as much as two seconds on some disks.
const MTIME_ROUNDING = 2000

export async function compressFile(file: string, signal: AbortSignal): Promise<Result> {
  const source = await stat(file)
  const { size } = source
  const sidecars = await sidecarsOf(file, size)
  if (!isCompressible(mediaTypeOf(file), [])) {
    // This command did not write it, and data.tar.gz may be the only copy of another data.tar.
    const foreign = sidecars.find(({ state }) => state === 'stale')
    const warning = foreign && `${foreign.file} differs from ${file}, and was left as it is`
    return { outcome: 'skipped', size, sizes: new Map(), removed: 0, warning }
  }

  // Stale ones go first, so that no failure or interruption further on leaves one behind.
  const kept = await removeStale(sidecars, source)
  const isInRange = size >= MIN_SIZE && size <= MAX_SIZE
  const missing = isInRange ? ENCODINGS.filter((encoding) => !kept.has(encoding)) : []
  const written = await writeSidecars(file, source, missing, signal)
  const sizes = new Map([...kept, ...written])
  return {
    outcome: written.size > 0 ? 'compressed' : kept.size > 0 ? 'current' : 'skipped',
    size,
    sizes,
    removed: sidecars.filter(({ encoding }) => !sizes.has(encoding)).length,
    warning:
      size > MAX_SIZE ? `${file} is over ${formatSize(MAX_SIZE)}, and was skipped` : undefined,
  }
}

/** Returns the sizes of those that stay. */
async function removeStale(sidecars: Sidecar[], source: Stats): Promise<Sizes> {
  const states = new Set(sidecars.map(({ state }) => state))
  // One that cannot be decoded here is trusted only as far as its siblings vouch for it.
  const isUnchanged = states.has('current') && !states.has('stale')
  const kept = sidecars.filter(({ state }) => state === 'current' || isUnchanged)
  for (const sidecar of sidecars) if (!kept.includes(sidecar)) await rm(sidecar.file)
  for (const { file, stat } of kept) {
    if (stat.mtimeMs < source.mtimeMs - MTIME_ROUNDING) await dateLike(source, file)
  }
  return new Map(kept.map(({ encoding, stat }) => [encoding, stat.size]))
}

async function writeSidecars(
  file: string,
  source: Stats,
  encodings: Encoding[],
  signal: AbortSignal,
): Promise<Sizes> {
  const sizes: Sizes = new Map()
  let bytes: Buffer | undefined
  for (const encoding of encodings) {
    bytes ??= await readFile(file)
    const encoded = await encode(bytes, encoding, 'build', (work) => {
      signal.throwIfAborted()
      return work()
    })
    if (encoded.length > bytes.length * WORTHWHILE_RATIO) break
    await writeSidecar(file + SIDECAR_SUFFIXES[encoding], encoded, source)
    sizes.set(encoding, encoded.length)
  }
  if (sizes.size > 0 && !isSameVersion(source, await stat(file))) {
    for (const suffix of Object.values(SIDECAR_SUFFIXES)) await rm(file + suffix, { force: true })
    throw new Error('it changed meanwhile')
  }
  return sizes
}
