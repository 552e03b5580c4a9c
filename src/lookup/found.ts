import type { SidecarEncoding } from '../http/encodings.js'
import { below } from '../http/paths.js'
import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'

export interface FoundFile {
  kind: 'file'
  root: Root
  /** Below the root, with a leading slash. */
  path: string
  /** The full name, which is its key in the cache. For a folder's file, the absolute path. */
  file: string
  stat: Stat
  /** Set if this is a compressed copy that stands for the file that was asked for. */
  sidecar?: { encoding: SidecarEncoding; original: FoundFile | undefined }
  /** The path that it stands for, if that is another: a sidecar's has no suffix. */
  alias?: string | undefined
  /** Set for a bundle, which is in no source, and whose `stat` is its newest member's. */
  members?: FoundFile[]
}

export interface FoundFolder {
  /** `unslashed` is a folder that was asked for without its trailing slash. */
  kind: 'listing' | 'unslashed'
  root: Root
  /** With a leading slash. That of a listing has a trailing one too. */
  path: string
}

export type Found = FoundFile | FoundFolder

export function foundFile(root: Root, path: string, stat: Stat): FoundFile {
  return { kind: 'file', root, path, file: below(root.name, path), stat }
}

/** The path that access rules and callbacks know something by. */
export function publicPathOf(found: Found): string {
  return (found.kind === 'file' && found.alias) || found.path
}
