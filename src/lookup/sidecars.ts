import { acceptedSidecars, SIDECAR_SUFFIXES } from '../http/encodings.js'
import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import type { FullStat } from '../sources/version.js'
import type { MaybePromise } from '../support/promises.js'
import { type FoundFile, foundFile } from './found.js'
import type { Inspector } from './inspector.js'

// A checkout or a copy writes a sidecar and its original in any order, some seconds apart.
const COPY_TIME = 60_000

/** Whether a sidecar decodes to the bytes of its original. Nothing if it does not decode at all. */
export type SidecarCheck = (
  sidecar: FoundFile,
  original: FoundFile,
) => MaybePromise<boolean | undefined>

/** What was at a path when it was looked at. */
export interface Observation {
  root: Root
  path: string
  stat: Stat | undefined
}

export interface SidecarQuery {
  acceptEncoding?: string | undefined
  /** Hears of a file that is there only in encodings that the client does not accept. */
  onUnaccepted?: () => void
  /** Hears of the original and of each sidecar that has had a part in the choice, there or not. */
  onObservation?: (observation: Observation) => void
}

/** Finds the compressed copies that lie beside a file, for the `preCompressed` option. */
export class Sidecars {
  readonly #inspector: Inspector
  readonly #hasSameContent: SidecarCheck

  constructor(inspector: Inspector, hasSameContent: SidecarCheck) {
    this.#inspector = inspector
    this.#hasSameContent = hasSameContent
  }

  /** The best one that the client accepts and that is not stale. */
  async find(
    root: Root,
    path: string,
    original: FoundFile | undefined,
    { acceptEncoding, onUnaccepted, onObservation }: SidecarQuery,
  ): Promise<FoundFile | undefined> {
    onObservation?.({ root, path, stat: original?.stat })
    for (const encoding of acceptedSidecars(acceptEncoding)) {
      const name = path + SIDECAR_SUFFIXES[encoding]
      const stat = await this.#inspector.stat(root, name)
      onObservation?.({ root, path: name, stat })
      // No encoder writes an empty file, but a build that fails leaves one.
      if (stat?.kind !== 'file' || stat.size === 0) continue
      const found = { ...foundFile(root, name, stat), alias: path, sidecar: { encoding, original } }
      if (!original || !isOlder(stat, original.stat)) return found
      const wasCopiedWithIt = (original.stat.mtimeMs ?? 0) - (stat.mtimeMs ?? 0) <= COPY_TIME
      if ((await this.#hasSameContent(found, original)) ?? wasCopiedWithIt) return found
    }
    for (const suffix of original || !onUnaccepted ? [] : Object.values(SIDECAR_SUFFIXES)) {
      if ((await this.#inspector.stat(root, path + suffix))?.kind === 'file') onUnaccepted?.()
    }
    return undefined
  }
}

/** A build may give all files one date, and a copy may keep an old one. ctime still tells of the write. */
function isOlder(a: FullStat, b: FullStat): boolean {
  return (a.mtimeMs ?? 0) < (b.mtimeMs ?? 0) || (a.ctimeMs ?? 0) < (b.ctimeMs ?? 0)
}
