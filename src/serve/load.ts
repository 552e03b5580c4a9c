import { posix } from 'node:path'
import type { Asset } from '../cache/asset.js'
import type { Digests } from '../cache/digests.js'
import { WaitBudget } from '../cache/wait-budget.js'
import { toInertBase, withHashOf } from '../http/hashed-names.js'
import { encodeUrlPath, splitUrl } from '../http/url.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import { close } from '../sources/read.js'
import type { Adapter } from './adapter.js'
import type { FileChoice } from './resolve/outcome.js'

type Caller = Pick<Adapter, 'request' | 'base' | 'callbackArgs' | 'whenOver'>

export interface Loaded {
  /** What the asset is of: not the file that was chosen if only another has the bytes asked for. */
  found: FoundFile
  asset: Asset
  /** For a URL with a content hash of ours: whether that is the hash of these very bytes. */
  isHashCurrent: boolean | undefined
  /** Whether the URL has a bundler's hash in it, and so will never have other bytes. */
  isFingerprinted: boolean
  /** What is left of the request's time for Redis. */
  budget: WaitBudget
}

type Version = Pick<Loaded, 'found' | 'asset'>

/** Gets one version of a chosen file: from the pipeline, the cache, its source or another release. */
export class Loader {
  readonly #digests: Digests

  constructor(digests: Digests) {
    this.#digests = digests
  }

  /** Nothing means that the file has gone since it was found, and that no other release has it. */
  async load(choice: FileChoice, caller: Caller): Promise<Loaded | undefined> {
    const budget = new WaitBudget()
    const version = (await this.#chosen(choice, caller, budget)) ?? (await keptVersion(choice))
    if (!version) return undefined
    const { found, asset } = version
    closeWhenOver(asset, caller)
    const loaded: Loaded = {
      found,
      asset,
      budget,
      isHashCurrent: undefined,
      isFingerprinted: false,
    }
    if (choice.hash) return this.#withHash(loaded, choice.hash, choice, caller)
    const { docroot, asked } = choice
    const path = publicPathOf(found)
    // The URL is what a browser keeps, so the hash has to be in that.
    if (docroot.fingerprints && (asked === path || endsWithNameOf(caller.request.url, path))) {
      loaded.isFingerprinted = await docroot.isImmutable(found, asset)
    }
    return loaded
  }

  async #chosen(
    choice: FileChoice,
    caller: Caller,
    budget: WaitBudget,
  ): Promise<Version | undefined> {
    const { docroot, hash } = choice
    const original = choice.found.sidecar?.original ?? choice.found
    // Nothing proves that a sidecar holds the bytes that a hash names.
    let found = hash ? original : choice.found
    let asset: Asset | undefined

    const claimed = docroot.pipeline?.claim(original)
    if (docroot.pipeline && claimed) {
      const demand = { base: toInertBase(caller.base), args: caller.callbackArgs, budget }
      const product = await docroot.pipeline.productOf(claimed, demand)
      if (!product) return undefined
      if (!(product.recipe.isUntouched && found.sidecar)) {
        found = original
        asset = product.recipe.isPerRequest
          ? await docroot.pipeline.render(claimed, product, demand)
          : product
      }
    }
    asset ??= await docroot.store.get(found)
    return asset && { found, asset }
  }

  /** Judges the hash by the very bytes that are to go out. An older one may name kept bytes. */
  async #withHash(
    loaded: Loaded,
    hash: string,
    choice: FileChoice,
    caller: Caller,
  ): Promise<Loaded> {
    const { found, asset } = loaded
    const isHashable = !found.sidecar && !asset.isPrivate
    if (isHashable && (await this.#digests.of(asset, 'sha256')).startsWith(hash)) {
      if (choice.docroot.owns(found)) choice.docroot.publisher?.noticeHashed(found.path)
      return { ...loaded, isHashCurrent: true }
    }
    const old = await keptVersion(choice)
    if (!old) return { ...loaded, isHashCurrent: false }
    closeWhenOver(old.asset, caller)
    return { ...loaded, ...old, isHashCurrent: true }
  }
}

/** What another release has under the name that was asked for. Access to that is already granted. */
async function keptVersion(choice: FileChoice): Promise<Version | undefined> {
  const { kept, store, fingerprints } = choice.docroot
  if (!kept || !choice.docroot.owns(choice.found)) return undefined
  const path = publicPathOf(choice.found)
  const found = choice.hash
    ? await kept.find(withHashOf(path, choice.hash), path)
    : fingerprints?.mayHaveHad(path) && (await kept.find(path))
  const asset = found && (await store.get(found))
  return found && asset ? { found, asset } : undefined
}

function closeWhenOver({ body }: Asset, caller: Caller): void {
  if (!Buffer.isBuffer(body)) caller.whenOver(() => void close(body))
}

function endsWithNameOf(url: string, path: string): boolean {
  return splitUrl(url).path.endsWith(encodeUrlPath(`/${posix.basename(path)}`))
}
