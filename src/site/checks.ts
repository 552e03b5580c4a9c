import { SIDECAR_SUFFIXES } from '../http/encodings.js'
import { invalidRoot } from '../options/roots.js'
import type { Settings } from '../options/settings.js'
import type { Root } from '../sources/root.js'
import { errors } from '../support/errors.js'
import { scanGlob } from '../support/globs.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import { codeOf } from '../support/system-errors.js'
import type { Warn } from '../support/warnings.js'
import type { Docroot } from './docroot.js'
import { wrongShellFault } from './separate-shell.js'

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
  return andThen(docroot.bundles?.checkNamedMembers(), async () => {
    const wrongShell = options.spa && (await wrongShellFault(roots, options.spa))
    if (wrongShell) warn(wrongShell)
  })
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
