import type { Asset } from '../cache/asset.js'
import type { AssetCache } from '../cache/asset-cache.js'
import { type Digests, MAX_HASHED_SIZE } from '../cache/digests.js'
import type { AssetLoader, Tally } from '../cache/loader.js'
import type { Deltas } from '../encoding/delta/deltas.js'
import { splitHash, toInertBase } from '../http/hashed-names.js'
import { Bundles } from '../lookup/bundles.js'
import { Finder, type Search } from '../lookup/finder.js'
import { Fingerprints } from '../lookup/fingerprints/fingerprints.js'
import type { Writes } from '../lookup/fingerprints/writes.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { Freshness } from '../lookup/freshness.js'
import { HostFiles } from '../lookup/host-files.js'
import { Inspector } from '../lookup/inspector.js'
import { Inventory } from '../lookup/inventory.js'
import type { Sidecars } from '../lookup/sidecars.js'
import { Tree } from '../lookup/walk.js'
import type { Settings } from '../options/settings.js'
import { awaitsRequest, isTemplate } from '../pipeline/document.js'
import type { Maker } from '../pipeline/maker.js'
import { Pipeline } from '../pipeline/pipeline.js'
import { isProduct } from '../pipeline/recipe.js'
import { Dictionaries } from '../releases/dictionaries.js'
import { KeptFiles } from '../releases/kept-files.js'
import type { Releases, Withdrawal } from '../releases/releases.js'
import type { Root } from '../sources/root.js'
import { globMatcher } from '../support/globs.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Warn } from '../support/warnings.js'
import { Publisher, type PublisherParts } from './publisher.js'
import { ContentReader } from './release-files.js'

export type DocrootOptions = Pick<
  Settings,
  | 'list'
  | 'cleanUrls'
  | 'bundles'
  | 'mimeTypes'
  | 'hash'
  | 'template'
  | 'fingerprints'
  | 'hostFiles'
  | 'configRules'
  | 'wildcard'
  | 'globIgnore'
  | 'subdirs'
  | 'wellKnown'
>

/** The parts that do not depend on which roots are served. */
export interface SharedParts {
  inspector: Inspector
  freshness: Freshness
  sidecars: Sidecars | undefined
  loader: AssetLoader
  digests: Digests
  tally: Tally
  productCache: AssetCache
  deltas: Deltas | undefined
  /** Unset while all steps of the pipeline are off. */
  maker: Maker | undefined
  warn: Warn
}

/** What is particular to one document root. */
export interface Identity {
  search: Search
  /** Sets its entries apart in what document roots share. Empty where there is only one. */
  key: string
  releases: Releases | undefined
  /** That of the registration, which has watched for longer than a root that a function names. */
  writes: Writes
}

/** A document root: one list of roots, with the parts that find, make and keep its files. */
export class Docroot {
  readonly search: Search
  readonly finder: Finder
  readonly loader: AssetLoader
  readonly bundles: Bundles | undefined
  readonly pipeline: Pipeline | undefined
  readonly fingerprints: Fingerprints | undefined
  readonly hostFiles: HostFiles | undefined
  readonly kept: KeptFiles | undefined
  readonly dictionaries: Dictionaries | undefined
  readonly publisher: Publisher | undefined
  readonly #inspector: Inspector
  readonly #digests: Digests
  readonly #writes: Writes
  readonly #releases: Releases | undefined
  readonly #hash: DocrootOptions['hash']
  /** The URL path of the root, for work that no request asks for. */
  #base = ''

  constructor(identity: Identity, options: DocrootOptions, shared: SharedParts) {
    const { search, key, releases, writes } = identity
    const { list, cleanUrls, mimeTypes, hash, fingerprints: test, hostFiles: dialect } = options
    const { inspector, freshness, sidecars, loader, digests, tally, maker, warn } = shared
    const { roots } = search
    this.search = search
    this.loader = loader
    this.#inspector = inspector
    this.#digests = digests
    this.#writes = writes

    const bundles =
      options.bundles.size > 0
        ? new Bundles(options.bundles, roots, mimeTypes, freshness)
        : undefined
    const finder = new Finder({ search, list, cleanUrls, inspector, sidecars, bundles })
    this.bundles = bundles
    this.finder = finder
    const onHashed = (path: string) => void this.publisher?.addHashed(path)
    const parts = { key, roots, hash, finder, freshness, loader, digests, tally, onHashed }
    this.pipeline = maker && new Pipeline({ ...parts, maker, cache: shared.productCache })

    // Whatever `cache.check` says, an inventory is of what is there now.
    const direct = new Inspector({ stat: (root, path) => root.source.stat(path) }, options)
    const takeInventory = () => Inventory.take(roots, (root) => new Tree(root, direct, false))
    this.fingerprints = test ? new Fingerprints({ test, roots, takeInventory, warn }) : undefined
    this.hostFiles = dialect ? new HostFiles(roots, dialect, warn, options.configRules) : undefined
    this.#releases = releases
    this.#hash = hash
    if (!releases) return
    const isIgnored = ignoreTest(options)
    this.kept = new KeptFiles(releases, `release:${key || 0}`, roots[0]?.given, isIgnored)
    this.publisher = this.#createPublisher({ releases, takeInventory, isIgnored }, options)
    const { deltas } = shared
    const assetAt = async (path: string) => {
      const found = await finder.locate(path)
      return found && this.assetOf(found, this.#base)
    }
    this.dictionaries =
      deltas && new Dictionaries({ deltas, kept: this.kept, loader, hash, assetAt })
  }

  /** Reads what requests would otherwise wait for, and copies the release to its store. */
  async start(base: string): Promise<void> {
    this.#base = base
    await Promise.allSettled([
      this.hostFiles?.rules(),
      this.publisher?.start() ?? this.fingerprints?.surveyNow(),
    ])
  }

  tree(root: Root, showsDotfiles = this.search.dotfiles === 'allow'): Tree {
    return new Tree(root, this.#inspector, showsDotfiles)
  }

  /** What is served for a file, where no request asks for it. Nothing means that it has gone. */
  async assetOf(found: FoundFile, base: string): Promise<Asset | undefined> {
    if (!this.pipeline) return this.loader.get(found)
    return this.pipeline.assetOf(found, { base: toInertBase(base) })
  }

  /**
   * Whether a file has a bundler's hash in its name, and so will never have other bytes. Each request
   * for the file asks, so the usual answer takes no promise.
   */
  isImmutable(found: FoundFile, asset: Asset): MaybePromise<boolean> {
    const { fingerprints, kept, publisher } = this
    const path = publicPathOf(found)
    if (!fingerprints) return false
    if (found.root === kept?.root)
      return kept.isFingerprinted(found) && !fingerprints.hasChanged(path)
    // A template's data can change while the name stays.
    if (asset.isPrivate || (isProduct(asset) && !asset.recipe.isFixedText)) return false
    if (!this.owns(found)) return false
    const verdict = andThen(publisher?.comparing, () => fingerprints.has(path))
    return andThen(verdict, (isFingerprinted) => {
      if (!isFingerprinted || !this.#writes.seemsWhole(asset)) return false
      publisher?.noticeFingerprinted(path)
      const { body, isUnread, etag, size } = asset
      const isCheap = size <= MAX_HASHED_SIZE && found.root.isFolder
      const content =
        Buffer.isBuffer(body) || isUnread ? etag : isCheap && this.#digests.of(asset, 'sha256')
      return andThen(content, (text) =>
        fingerprints.keepsItsBytes(found.path, path, text || String(size)),
      )
    })
  }

  /** Whether a file is in one of these roots, and not kept or in a root of `sendFile`'s. */
  owns({ root }: FoundFile): boolean {
    return this.search.roots.some(({ name }) => name === root.name)
  }

  /** A file that `hash` has named is withdrawn by its real name too, in all its versions. */
  async withdraw(path: string): Promise<Withdrawal | undefined> {
    const hash = this.#hash
    const realNameOf = (kept: string) => (hash && splitHash(kept, hash)?.path) || kept
    return this.#releases?.withdraw(path, realNameOf)
  }

  async close(): Promise<void> {
    this.dictionaries?.close()
    await this.publisher?.close()
  }

  #createPublisher(
    parts: Pick<PublisherParts, 'releases' | 'takeInventory' | 'isIgnored'>,
    options: DocrootOptions,
  ): Publisher {
    const { hash } = options
    return new Publisher({
      ...parts,
      hash,
      writes: this.#writes,
      fingerprints: this.fingerprints,
      contents: new ContentReader(
        (found) => this.pipeline?.claim(found) && this.assetOf(found, this.#base),
      ),
      keptAt: (path) => parts.releases.catalog.versionsOf(path),
      locate: async (path) => this.finder.locate(path),
      mayRefer: (path) => isTemplate(path, options) && !awaitsRequest(path, options),
    })
  }
}

/** `globIgnore` counts only with `wildcard: false`. */
export function ignoreTest({ wildcard, globIgnore }: DocrootOptions): (path: string) => boolean {
  if (wildcard) return () => false
  const matches = globMatcher(globIgnore, { dot: true })
  return (path) => matches(path.slice(1))
}
