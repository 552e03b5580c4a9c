import type { Asset } from '../cache/asset.js'
import type { Reading } from '../sources/version.js'
import type { Reference } from './compile.js'
import type { Document } from './document.js'
import type { PageEdits } from './html.js'

export interface FileReading extends Reading {
  file: string
}

/** For each name below the prefix, the file or the bundle's members as they were read. */
export type Readings = Map<string, FileReading[]>

/** What an asset was made from: enough to tell that it is current, and to redo only what is not. */
export interface Recipe {
  own: FileReading[]
  /** All that it refers to, directly or not. */
  references: Readings
  /** The prefix that is written into it or into something that it refers to, if any is. */
  base: string | undefined
  /** Names the bytes of its own sources, and its edits. */
  sourceTag: string
  /** Kept only where they may have to be rendered again. */
  documents: Document[]
  urls: Map<Reference, string>
  edits: PageEdits | undefined
  /** The asset then has no bytes of its own. */
  isPerRequest: boolean
  /** Whether its bytes are those of the file. */
  isUntouched: boolean
  /** Whether it is made from one file's text alone, with no data, reference or other member. */
  isFixedText: boolean
  /** The key of the document root that it was made for, which may share files with others. */
  owner: string
}

export type Product = Asset & { recipe: Recipe }

/** Where a reference leads now. */
export interface Link {
  url: string
  readings: Readings
  base: string | undefined
}

export function isProduct(asset: Asset): asset is Product {
  return 'recipe' in asset
}

/** The full names of an asset's own file and of all that it was made from. */
export function filesBehind(asset: Asset): string[] {
  if (!isProduct(asset)) return [asset.file]
  const { own, references } = asset.recipe
  return [asset, ...own, ...[...references.values()].flat()].map(({ file }) => file)
}
