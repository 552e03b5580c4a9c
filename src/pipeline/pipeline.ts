import { sep } from 'node:path'
import type { Asset } from '../cache/asset.js'
import type { AssetCache } from '../cache/asset-cache.js'
import type { Digests } from '../cache/digests.js'
import type { AssetLoader, Tally } from '../cache/loader.js'
import { isPage } from '../http/media-types.js'
import { below } from '../http/paths.js'
import type { Finder } from '../lookup/finder.js'
import type { FoundFile } from '../lookup/found.js'
import type { Freshness } from '../lookup/freshness.js'
import type { HashSettings } from '../options/pipeline.js'
import type { Root } from '../sources/root.js'
import { errors } from '../support/errors.js'
import { readInputs } from './inputs.js'
import type { Demand, Maker } from './maker.js'
import { type FileReading, isProduct, type Product } from './recipe.js'
import { followReference } from './references.js'

interface Parts {
  /** That of the document root. */
  key: string
  /** Hears of each file whose hashed name is written into another. */
  onHashed(path: string): void
  roots: Root[]
  hash: HashSettings | undefined
  maker: Maker
  /** Where results are kept. It is on even where the site's is off, as this work is costly. */
  cache: AssetCache
  finder: Finder
  freshness: Freshness
  loader: AssetLoader
  digests: Digests
  tally: Tally
}

interface Build {
  path: string
  waitsFor?: Build
  result?: Promise<Product | undefined>
}

/** Gives the current asset of a file as it is served: templated, bundled, edited and minified. */
export class Pipeline {
  readonly #parts: Parts
  readonly #builds = new Map<string, Build>()

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /**
   * The file as the registration's own roots name it, if the pipeline works on it. What `sendFile`
   * takes from elsewhere may be a visitor's upload, and must not get at the data.
   */
  claim(found: FoundFile): FoundFile | undefined {
    const { roots, maker } = this.#parts
    if (found.members) return found
    if (!maker.mayChange(found)) return undefined
    const root =
      roots.find(({ name }) => name === found.root.name) ??
      roots.find(({ name }) => found.file.startsWith(below(name, '/')))
    if (!root || !maker.canRead(found)) return undefined
    if (root.name === found.root.name) return found
    const path = found.file.slice(below(root.name, '/').length - 1).replaceAll(sep, '/')
    return { ...found, root, path }
  }

  /** For any file. Nothing means that it has gone. */
  async assetOf(found: FoundFile, demand: Demand, waiter?: Build): Promise<Asset | undefined> {
    const claimed = this.claim(found)
    if (claimed) return this.productOf(claimed, demand, waiter)
    return this.#parts.loader.get(found)
  }

  /** For a claimed file. */
  async productOf(found: FoundFile, demand: Demand, waiter?: Build): Promise<Product | undefined> {
    return (await this.#current(found, demand)) ?? (await this.#share(found, demand, waiter))
  }

  /** The bytes of a product that differs for each request. */
  render(found: FoundFile, { recipe }: Product, demand: Demand): Promise<Asset> {
    return this.#parts.maker.renderFor(demand, found, recipe)
  }

  #held({ file }: FoundFile): Product | undefined {
    const asset = this.#parts.cache.get(file)
    return asset && isProduct(asset) && asset.recipe.owner === this.#parts.key ? asset : undefined
  }

  async #current(found: FoundFile, { base }: Demand): Promise<Product | undefined> {
    const product = this.#held(found)
    if (!product) return undefined
    const { recipe } = product
    if ((recipe.base ?? base) !== base || !this.#isAsRead(found, recipe.own)) return undefined
    for (const [path, files] of recipe.references) {
      if (!this.#isAsRead(await this.#parts.finder.locate(path), files)) return undefined
    }
    this.#parts.tally.hits++
    return product
  }

  #isAsRead(found: FoundFile | undefined, readings: FileReading[]): boolean {
    const files = found && (found.members ?? [found])
    return (
      files?.length === readings.length &&
      files.every(({ file, stat }, index) => {
        const read = readings[index]
        return read?.file === file && this.#parts.freshness.isCurrent(read, stat)
      })
    )
  }

  async #share(found: FoundFile, demand: Demand, waiter: Build | undefined) {
    const key = `${this.#parts.cache.purges} ${demand.base}\0${found.file}`
    // A build that began before this request may have missed a write.
    const earlier = this.#builds.get(key)
    if (earlier) {
      await waitFor(earlier, waiter).catch(() => {})
      const product = await this.#current(found, demand)
      if (product) return product
    }
    let build = this.#builds.get(key)
    if (!build) {
      build = { path: found.path }
      this.#builds.set(key, build)
      build.result = this.#build(found, demand, build).finally(() => this.#builds.delete(key))
    }
    return waitFor(build, waiter)
  }

  async #build(seen: FoundFile, demand: Demand, build: Build): Promise<Product | undefined> {
    const { cache, finder, freshness, digests, hash, maker, tally, onHashed } = this.#parts
    const { purges } = cache
    // Members may have come or gone while this request waited.
    const found = (seen.members && (await finder.locate(seen.path))) || seen
    const inputs = await readInputs(found, freshness)
    const [only] = inputs
    if (!found.members && !only) return undefined
    const previous = this.#held(found)
    const load = (target: FoundFile) => this.assetOf(target, demand, build)
    const product = await maker.make({
      found: only && !found.members ? { ...found, stat: only.stat } : found,
      inputs,
      previous,
      demand,
      owner: this.#parts.key,
      follow: (document, reference) =>
        followReference(
          { finder, digests, hash, load, onHashed, base: demand.base },
          document,
          reference,
        ),
    })
    tally[product === previous ? 'hits' : 'misses']++
    if (purges !== cache.purges) return product
    // A crawler may ask for any number of pages. Other products stay, since their hash may be in use.
    if (isPage(found.path)) cache.offer(product)
    else cache.put(product)
    return product
  }
}

/** Builds are shared between requests, so a cycle shows as builds that wait for each other. */
async function waitFor(build: Build, waiter: Build | undefined): Promise<Product | undefined> {
  if (!waiter) return build.result
  const chain = [waiter.path]
  for (let next: Build | undefined = build; next; next = next.waitsFor) {
    chain.push(next.path)
    if (next === waiter) {
      throw new errors.FST_DEPOT_BAD_REFERENCE(chain.join(' → '), 'is a cycle of hashed references')
    }
  }
  waiter.waitsFor = build
  try {
    return await build.result
  } finally {
    waiter.waitsFor = undefined
  }
}
