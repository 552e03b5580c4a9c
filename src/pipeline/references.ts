import { posix } from 'node:path'
import type { Asset } from '../cache/asset.js'
import type { Algorithm, Digests } from '../cache/digests.js'
import { toInertUrl, withHash } from '../http/hashed-names.js'
import type { Finder } from '../lookup/finder.js'
import type { FoundFile } from '../lookup/found.js'
import type { HashSettings } from '../options/pipeline.js'
import { close } from '../sources/read.js'
import { isSettled } from '../sources/version.js'
import { errors } from '../support/errors.js'
import type { MaybePromise } from '../support/promises.js'
import type { Reference } from './compile.js'
import type { Document } from './document.js'
import { isProduct, type Link, type Readings } from './recipe.js'

interface Follower {
  finder: Finder
  digests: Digests
  hash: HashSettings | undefined
  /** The URL path of the root. */
  base: string
  onHashed(path: string): void
  load(found: FoundFile): MaybePromise<Asset | undefined>
}

/** The digest of what is served for a file. `subject` opens the message if there can be none. */
export async function digestOf(
  digests: Digests,
  asset: Asset | undefined,
  algorithm: Algorithm,
  subject: string,
): Promise<string> {
  if (!asset) throw missingReference(subject)
  if (isProduct(asset) && asset.recipe.isPerRequest) {
    const reason = 'refers to a file that is rendered per request, and so has no one hash'
    throw new errors.FST_DEPOT_BAD_REFERENCE(subject, reason)
  }
  try {
    return await digests.of(asset, algorithm)
  } finally {
    if (!Buffer.isBuffer(asset.body)) await close(asset.body)
  }
}

export function missingReference(subject: string): Error {
  return new errors.FST_DEPOT_BAD_REFERENCE(subject, 'refers to a file that is missing or hidden')
}

/** Finds the file that a tag refers to, and the URL to write for it. */
export async function followReference(
  { finder, digests, hash, base, load, onHashed }: Follower,
  holder: Document,
  reference: Reference,
): Promise<Link> {
  const subject = `${holder.path}:${reference.line}: ${reference.source}`
  const { found, name } = (await locateTarget(finder, holder.path, reference.target)) ?? {}
  if (!found || !name) throw missingReference(subject)
  const isAbsolute = name.startsWith('/')
  const toUrl = (path: string) => (isAbsolute ? base : '') + toInertUrl(path) + reference.suffix
  const written = isAbsolute ? found.path : name
  const readings: Readings = new Map()
  if (!hash?.covers(found.path)) {
    return { url: toUrl(written), readings, base: isAbsolute ? base : undefined }
  }

  const startedAt = Date.now()
  const asset = await load(found)
  if (!asset) throw missingReference(subject)
  const { file, stat } = asset
  const recipe = isProduct(asset) ? asset.recipe : undefined
  const settled = asset.settled || isSettled(stat, startedAt)
  for (const [path, files] of recipe?.references ?? []) readings.set(path, files)
  readings.set(found.path, recipe?.own ?? [{ file, stat, settled }])
  const digest = await digestOf(digests, asset, 'sha256', subject)
  onHashed(found.path)
  return {
    url: toUrl(withHash(written, digest, hash)),
    readings,
    base: isAbsolute ? base : recipe?.base,
  }
}

/** A name may be written as it is on the disk, or as in a URL. */
async function locateTarget(finder: Finder, holder: string, target: string) {
  for (const name of new Set([target, decoded(target)])) {
    // Joined as relative paths, so that a step above the root stays in sight and is refused.
    const folder = name.startsWith('/') ? '.' : `.${posix.dirname(holder)}`
    const path = `/${posix.join(folder, name)}`
    const found = !name.startsWith('//') && (await finder.locate(path))
    if (found) return { found, name }
  }
  return undefined
}

function decoded(name: string): string {
  try {
    return decodeURIComponent(name)
  } catch {
    return name
  }
}
