// Finds out whether the options spoil a build's service worker, which would fail in silence.
import { posix } from 'node:path'
import { isPage } from '../http/media-types.js'
import type { Settings } from '../options/settings.js'
import { isTemplate } from '../pipeline/document.js'
import { ENV_PATH } from '../pipeline/env-script.js'
import { isProduct } from '../pipeline/recipe.js'
import type { Warn } from '../support/warnings.js'
import type { Docroot } from './docroot.js'
import { peek } from './peek.js'

type Options = Pick<Settings, 'env' | 'baseHref' | 'template' | 'mimeTypes'>

const MAX_PAGES = 20
/** How Workbox lists a precached file, minified or not. */
const PRECACHED_SETTINGS = /\burl["']?:\s*["'`][^"'`]*\bdepot-env\.js["'`]/

/** `base` is the URL path of the root. A middleware does not know at start where it is mounted. */
export async function warnOfWorker(
  docroot: Docroot,
  options: Options,
  base: string | undefined,
  warn: Warn,
) {
  if (!options.env && !options.baseHref) return
  // A root that is away at start is reported by the requests that need it.
  const faults = await Promise.allSettled([
    angularFault(docroot, options, base),
    options.env && workboxFault(docroot),
  ])
  for (const fault of faults) if (fault.status === 'fulfilled' && fault.value) warn(fault.value)
}

/** Angular's worker compares each file that it caches with a hash that the build wrote down. */
async function angularFault(docroot: Docroot, options: Options, base: string | undefined) {
  const { env, baseHref } = options
  const manifest = await textAt(docroot, '/ngsw.json')
  if (!manifest) return undefined
  const { index = '/', hashTable = {} } = JSON.parse(manifest)
  // Its URLs start with the base that the app was built for.
  const builtFor = posix.dirname(index)
  const paths = Object.keys(hashTable).map((url) => `/${posix.relative(builtFor, url)}`)
  const servedAt = base ?? posix.join('/', builtFor)
  const fault = (path: string, mends: unknown[]) =>
    `Angular's service worker will turn itself off, since ${path.slice(1)} is not sent with the hash that ngsw.json has for it. ${mends.filter(Boolean).join('. ')}`

  if (env && paths.includes(ENV_PATH)) {
    return fault(ENV_PATH, [`Add "!${ENV_PATH}" to the files in ngsw-config.json`])
  }
  for (const path of paths.filter(isPage).slice(0, MAX_PAGES)) {
    // A template's functions are to see a real request.
    if (isTemplate(path, options) || !(await isEdited(docroot, path, servedAt))) continue
    return fault(path, [
      env && `For env, have the page load <script src="${ENV_PATH.slice(1)}"></script> itself`,
      baseHref && 'In the place of baseHref (--base-href), build with ng build --base-href',
    ])
  }
  return undefined
}

/** The worker would answer with the values that it saw first, until a build changes that file. */
async function workboxFault(docroot: Docroot): Promise<string | undefined> {
  if (!(await docroot.finder.locate(ENV_PATH))) return undefined
  if (!PRECACHED_SETTINGS.test((await textAt(docroot, '/sw.js')) ?? '')) return undefined
  return "sw.js precaches depot-env.js, so visitors may keep their old settings. Add that file to Workbox's globIgnores, and remove any script tag of your own for it, since only the server's works offline"
}

async function isEdited(docroot: Docroot, path: string, base: string) {
  const found = await docroot.finder.locate(path)
  const asset = found && (await docroot.assetOf(found, base))
  return Boolean(asset && isProduct(asset) && !asset.recipe.isUntouched)
}

async function textAt(docroot: Docroot, path: string): Promise<string | undefined> {
  return (await peek(await docroot.finder.locate(path)))?.toString()
}
