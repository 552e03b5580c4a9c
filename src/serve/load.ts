import { posix } from 'node:path'
import type { Asset } from '../cache/asset.js'
import type { FileLabels } from '../cache/known-labels.js'
import type { WaitBudget } from '../cache/wait-budget.js'
import { toInertBase, withHashOf } from '../http/hashed-names.js'
import { isCompressible } from '../http/media-types.js'
import { encodeUrlPath, splitUrl } from '../http/url.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { CallForRequest } from '../pipeline/document.js'
import type { Site } from '../site/site.js'
import { close } from '../sources/read.js'
import { isThenable, type MaybePromise } from '../support/promises.js'
import type { Adapter } from './adapter.js'
import { resultOf } from './callbacks.js'
import type { FileChoice, RequestContext } from './context.js'

/** One version of a chosen file. Its `found` is another if only that has the bytes asked for. */
export interface Loaded extends FileChoice {
  asset: Asset
  /** For a URL with a content hash of ours: whether that is the hash of these very bytes. */
  isHashCurrent: boolean | undefined
  /** Whether the URL has a bundler's hash in it, and so will never have other bytes. */
  isFingerprinted: boolean
  /** What is left of the request's time for Redis. */
  budget: WaitBudget | undefined
}

type Version = { found: FoundFile; asset: Asset }

/**
 * Gets a chosen file from the pipeline, the cache, its source or another release. Nothing means
 * that it has gone since it was found.
 */
export async function load(
  site: Pick<Site, 'digests' | 'newBudget'>,
  choice: FileChoice,
  context: RequestContext,
): Promise<Loaded | undefined> {
  const { adapter } = context
  const { docroot, hash } = choice
  const budget = site.newBudget()
  const original = choice.found.sidecar?.original ?? choice.found
  // Nothing proves that a sidecar holds the bytes that a hash names.
  let found = hash ? original : choice.found
  let asset: Asset | undefined

  const claimed = docroot.pipeline?.claim(original)
  // Whether a page is edited can depend on other files, even where its sidecar goes out unchanged.
  if (claimed) context.forbidReuse()
  const demand = claimed && { base: toInertBase(adapter.base), call: callerFor(adapter), budget }
  const product = demand && (await docroot.pipeline?.productOf(claimed, demand))
  if (product && !(product.recipe.isUntouched && found.sidecar)) {
    found = original
    const { isPerRequest } = product.recipe
    asset = isPerRequest ? await docroot.pipeline?.render(claimed, product, demand) : product
  } else if (product || !claimed) {
    const stored = docroot.loader.get(found, adapter, expectsNoBody.bind(undefined, adapter))
    asset = isThenable(stored) ? await stored : stored
  }

  const version = asset ? { found, asset } : await keptVersion(choice)
  if (!version) return undefined
  closeWhenOver(version.asset, adapter)
  const copying =
    docroot.publisher && docroot.owns(original) && docroot.publisher.copiedFor(original)
  if (copying) await copying
  const isHashCurrent = hash ? await hasHash(site, version, hash) : undefined
  if (isHashCurrent && docroot.owns(version.found)) {
    docroot.publisher?.noticeHashed(version.found.path)
  }
  // An older hash may name bytes that another release has.
  const old = isHashCurrent === false && (await keptVersion(choice))
  if (old) closeWhenOver(old.asset, adapter)

  const file = Object.assign(choice, old || version, {
    budget,
    isHashCurrent,
    isFingerprinted: false,
  })
  if (old) file.isHashCurrent = true
  if (docroot.fingerprints && !hash) {
    const question = isFingerprinted.bind(undefined, file)
    file.isFingerprinted = context.dependsOn(question, await question(context))
  }
  return file
}

/**
 * A guess, since the user's headers can still change the validators and the status. If it is wrong,
 * `describe` reads the file, but outside the cache and its queue.
 */
function expectsNoBody(adapter: Adapter, { etag, lastModified, contentType }: FileLabels): boolean {
  const { method, headers } = adapter.request
  const mayBeEncoded = adapter.encoders.app || isCompressible(contentType, [])
  if (method === 'HEAD' && !mayBeEncoded) return true
  // An answer that announces a trailer cannot be a 304.
  if (adapter.hasTrailer) return false
  const tags = headers['if-none-match']
  if (tags === undefined)
    return lastModified !== undefined && headers['if-modified-since'] === lastModified
  // The tag of an encoded form only adds to the plain one, before the closing quote.
  return etag !== undefined && tags.includes(etag.slice(0, -1))
}

function callerFor(adapter: Adapter): CallForRequest {
  return (callback) => resultOf(callback, adapter)
}

function isFingerprinted(file: Loaded, { adapter }: RequestContext): MaybePromise<boolean> {
  const path = publicPathOf(file.found)
  // The URL is what a browser keeps, so the hash has to be in that.
  const isInUrl =
    file.asked === path ||
    (file.asked !== undefined && stemOf(file.asked) === stemOf(path)) ||
    splitUrl(adapter.request.url).path.endsWith(encodeUrlPath(`/${posix.basename(path)}`))
  return isInUrl && file.docroot.isImmutable(file.found, file.asset)
}

/** A sibling in another format, which `rewrite` may choose, has the same stem. */
function stemOf(path: string): string {
  return path.slice(0, path.length - posix.extname(path).length)
}

/** Judges a hash by the very bytes that are to go out. */
async function hasHash({ digests }: Pick<Site, 'digests'>, version: Version, hash: string) {
  const { found, asset } = version
  return !found.sidecar && !asset.isPrivate && (await digests.of(asset, 'sha256')).startsWith(hash)
}

/** What another release has under the name that was asked for. Access to that is already granted. */
async function keptVersion({ docroot, found, hash }: FileChoice): Promise<Version | undefined> {
  const { kept, loader, fingerprints } = docroot
  if (!kept || !docroot.owns(found)) return undefined
  const path = publicPathOf(found)
  const old = hash
    ? await kept.find(withHashOf(path, hash), path)
    : fingerprints?.mayHaveHad(path) && (await kept.find(path))
  const asset = old && (await loader.get(old))
  return old && asset ? { found: old, asset } : undefined
}

function closeWhenOver({ body }: Asset, adapter: Adapter): void {
  if (!Buffer.isBuffer(body)) adapter.whenOver(() => void close(body))
}
