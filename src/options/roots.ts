import { isAbsolute, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { errors } from '../support/errors.js'
import type { Source } from './source.js'
import { wrongValue } from './validate.js'

/** A folder, as a path or a file URL, or a source; or several, of which the first with a file wins. */
export type Roots = string | URL | Source | (string | URL | Source)[]

/** Chooses the root for a request. Nothing means that no file is found. */
export type RootChooser<Request> = (
  request: Request,
) => Roots | null | undefined | Promise<Roots | null | undefined>

export interface FolderOption {
  /** As the user wrote it, for callbacks. Unset when `sendFile` got an absolute path and no root. */
  given: string | undefined
  /** Absolute and normalised. Links stay unresolved, so that a repointed one takes effect. */
  folder: string
  /** Whether paths may spell names in any way that the disk accepts. */
  takesAnySpelling?: boolean
}

/** One root as the options name it. */
export type RootOption = FolderOption | Source

export function isSource(value: unknown): value is Source {
  const { stat, open } = Object(value) as Partial<Source>
  return typeof stat === 'function' && typeof open === 'function'
}

export function toRootOptions(root: Roots | undefined): RootOption[] {
  return [root ?? []].flat().map((each) => {
    if (isSource(each)) return each
    if (typeof each !== 'string' && each?.protocol !== 'file:') {
      throw wrongValue('root', 'a path, a file URL or a source', each?.href ?? each)
    }
    const given = typeof each === 'string' ? each : fileURLToPath(each)
    return { given, folder: resolve(given) }
  })
}

export function checkRootOptions(roots: RootOption[]): void {
  if (roots.length === 0) throw invalidRoot('is required: the absolute path of at least one folder')
  const seen = new Set<string>()
  for (const root of roots) {
    if (isSource(root)) continue
    const { given = '', folder } = root
    const got = `got ${JSON.stringify(given)}`
    if (given.startsWith('s3://')) throw invalidRoot(`takes a bucket as fromS3({ bucket }), ${got}`)
    if (!isAbsolute(given)) throw invalidRoot(`must be an absolute path, ${got}`)
    if (seen.has(folder)) throw invalidRoot(`must name each folder once, ${got} twice`)
    seen.add(folder)
  }
}

/** For what a `root` function gave. The error goes to a visitor, so only its cause quotes that. */
export function toChosenOptions(chosen: Roots | null | undefined): RootOption[] {
  try {
    const roots = toRootOptions(chosen || undefined)
    if (roots.length > 0) checkRootOptions(roots)
    return roots
  } catch (cause) {
    const reason = 'must give an absolute path, a file URL, a source, a list of those, or nothing'
    throw new errors.FST_STATIC_INVALID_OPTION('root', reason, { cause })
  }
}

export function invalidRoot(reason: string): Error {
  return new errors.FST_STATIC_INVALID_OPTION('root', reason)
}
