import { SIDECAR_SUFFIXES } from '../http/encodings.js'
import type { FoundFile } from '../lookup/found.js'
import { invalidRoot } from '../options/roots.js'
import type { Settings } from '../options/settings.js'
import { close, isWhole, readOrOpen } from '../sources/read.js'
import type { Root } from '../sources/root.js'
import { errors } from '../support/errors.js'
import { scanGlob } from '../support/globs.js'
import type { MaybePromise } from '../support/promises.js'
import { codeOf } from '../support/system-errors.js'
import type { Warn } from '../support/warnings.js'
import type { Docroot } from './docroot.js'

const MAX_READ_SIZE = 1024 * 1024

/** Where frameworks write the shell when index.html is the prerendered home page, and whose it is. */
export const SEPARATE_SHELLS = new Map([
  ['__spa-fallback.html', "React Router's"],
  ['index.csr.html', "Angular's"],
  ['200.html', "the build's"],
])

type Options = Pick<Settings, 'spa' | 'notFound' | 'bundles' | 'preCompressed'>

export type CheckedOptions = Pick<
  Settings,
  | 'list'
  | 'wildcard'
  | 'serve'
  | 'cache'
  | 'bundles'
  | 'fingerprints'
  | 'releases'
  | 'chooseRoot'
  | 'preset'
>

/** Throws for an option that these roots cannot support. */
export function refuseUnsupported(roots: Root[], options: CheckedOptions, warn: Warn): void {
  const { list, wildcard, serve, cache, bundles, fingerprints, releases, chooseRoot, preset } =
    options
  const readsAtStart = { wildcard: serve && !wildcard, 'cache.warm': cache.warm }
  if (chooseRoot) refuseAny(readsAtStart, 'needs the root at start, which a function cannot give')
  if (roots.every(({ source }) => source.list)) return
  const readsFolders = {
    ...readsAtStart,
    list,
    releases,
    fingerprints: fingerprints === true && !preset,
    bundles: [...bundles.values()]
      .flat()
      .some(({ path, excludes }) => !excludes && scanGlob(path).isGlob),
  }
  const reason = 'has to read folders, but a source of the root has no list() method'
  refuseAny(readsFolders, reason)
  // All else that a preset does still works.
  if (fingerprints === true) warn(`"fingerprints" ${reason}; give it a glob, or false`)
}

function refuseAny(options: Record<string, unknown>, reason: string): void {
  const name = Object.keys(options).find((each) => options[each])
  if (name) throw new errors.FST_STATIC_INVALID_OPTION(name, reason)
}

/**
 * Looks at start for what the options name. What a build may still write gets only a warning. It
 * throws at once for a local disk, since the middleware's caller has no promise to wait for.
 */
export function checkDocroot(docroot: Docroot, options: Options, warn: Warn): MaybePromise<void> {
  const { roots, extensions } = docroot.search
  const folders = roots.filter(({ isFolder }) => isFolder)
  for (const { source, given } of folders) {
    const stat = source.stat('/')
    if (!stat) warn(`"root" path "${given}" must exist`)
    else if ('kind' in stat && stat.kind !== 'folder') {
      throw invalidRoot(`must be a directory, got ${JSON.stringify(given)}`)
    }
  }
  if (roots.length === 0) return
  // Other sources may be slow or away at start.
  if (folders.length < roots.length) return checkBundlesIfReachable(docroot)
  const sidecars = options.preCompressed ? Object.values(SIDECAR_SUFFIXES) : []
  for (const option of ['spa', 'notFound'] as const) {
    const path = options[option]
    if (typeof path !== 'string' || options.bundles.has(path)) continue
    const names = ['', ...extensions, ...sidecars].map((ending) => path + ending)
    if (hasAny(folders, names) !== false) continue
    warn(`"${option}" names ${JSON.stringify(path)}, but the root has no such file`)
  }
  const wrongShell = typeof options.spa === 'string' && wrongShellFault(roots, options.spa)
  if (wrongShell) warn(wrongShell)
  return docroot.bundles?.checkNamedMembers()
}

/** Says which file to name instead, if deep links get `page` although the build has its own shell. */
export function wrongShellFault(roots: Root[], page: string): string | undefined {
  if (page !== '/index.html' || !roots.every(({ isFolder }) => isFolder)) return undefined
  for (const [name, whose] of SEPARATE_SHELLS) {
    if (!hasAny(roots, [`/${name}`])) continue
    // Some hosts have people copy index.html to 200.html, and then either will do.
    if (name === '200.html' && sizeOf(roots, `/${name}`) === sizeOf(roots, page)) continue
    return `Deep links get index.html, which is a prerendered page; name ${whose} shell in "spa" (--spa=${name})`
  }
  return undefined
}

function checkBundlesIfReachable({ bundles }: Docroot): MaybePromise<void> {
  const unlessAway = (error: unknown) => {
    if (codeOf(error) === 'FST_DEPOT_BAD_BUNDLE') throw error
  }
  try {
    return bundles?.checkNamedMembers()?.catch(unlessAway)
  } catch (error) {
    unlessAway(error)
  }
}

/** Nothing if a folder cannot tell. It does not ask the finder, which might remember the absence. */
function hasAny(folders: Root[], paths: string[]): boolean | undefined {
  try {
    return folders.some(({ source }) => paths.some((path) => source.stat(path)))
  } catch {
    // The request that needs the file reports the fault.
    return undefined
  }
}

function sizeOf(folders: Root[], path: string): number | undefined {
  try {
    const stat = folders.map(({ source }) => source.stat(path)).find(Boolean)
    return stat && 'size' in stat ? stat.size : undefined
  } catch {
    return undefined
  }
}

/** Nothing for a large file. It reads past the cache, so that its figures count only requests. */
export async function bytesOf(found: FoundFile | undefined): Promise<Buffer | undefined> {
  const read = found && (await readOrOpen(found.root.source, found.path, found.stat, MAX_READ_SIZE))
  if (!read || isWhole(read)) return read?.bytes
  await close(read)
  return undefined
}
