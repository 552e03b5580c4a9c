import { AssetCache, mostFilesIn } from '../cache/asset-cache.js'
import { Digests } from '../cache/digests.js'
import { BodiesInFlight } from '../cache/in-flight.js'
import { KnownLabels } from '../cache/known-labels.js'
import { AssetLoader, type Tally } from '../cache/loader.js'
import { RedisTier } from '../cache/redis-tier.js'
import { WaitBudget } from '../cache/wait-budget.js'
import { Compressor } from '../encoding/compressor.js'
import { Deltas } from '../encoding/delta/deltas.js'
import { cancelJobsOf } from '../encoding/queue.js'
import { createSidecarCheck } from '../encoding/sidecar-check.js'
import { Freshness } from '../lookup/freshness.js'
import { Inspector } from '../lookup/inspector.js'
import { Sidecars } from '../lookup/sidecars.js'
import { Turns } from '../lookup/turns.js'
import type { Settings } from '../options/settings.js'
import { createEnvScript, type EnvScript } from '../pipeline/env-script.js'
import { loadEsbuild } from '../pipeline/esbuild.js'
import { Maker } from '../pipeline/maker.js'
import { Minifier } from '../pipeline/minifier.js'
import { PageEditor } from '../pipeline/page-editor.js'
import { Disk } from '../sources/disk/disk.js'
import { type FileSystem, localFileSystem, remoteFileSystem } from '../sources/disk/file-system.js'
import { RootOpener } from '../sources/root.js'
import { within } from '../support/clock.js'
import { errors } from '../support/errors.js'
import { type MaybePromise, unawaited } from '../support/promises.js'
import type { Warn } from '../support/warnings.js'
import { checkDocroot } from './checks.js'
import type { SharedParts } from './docroot.js'
import { Docroots } from './docroots.js'
import { forgetIn, purgeTest } from './purge.js'
import { warm } from './warm.js'
import { warnOfWorker } from './worker-check.js'

/** The longest that a start waits for a survey or a store. It is inside Fastify's plugin timeout. */
const START_PATIENCE = 5000

/** Puts the parts of one registration together, and starts and stops them. */
export class Site {
  readonly settings: Settings
  readonly warn: Warn
  readonly docroots: Docroots
  readonly cache: AssetCache
  readonly inFlight: BodiesInFlight
  readonly compressor: Compressor
  readonly deltas: Deltas | undefined
  readonly turns = new Turns()
  readonly envScript: EnvScript | undefined
  readonly digests = new Digests()
  readonly tally: Tally = { hits: 0, misses: 0, fromReleases: 0, deltas: 0, deltaBytesSaved: 0 }
  readonly freshness: Freshness
  readonly #productCache: AssetCache
  readonly #knownLabels = new KnownLabels()
  readonly #redis: RedisTier | undefined
  readonly #checked: MaybePromise<void>

  constructor(settings: Settings, warn: Warn, fs?: FileSystem) {
    const { cache: bounds, symlinks } = settings
    const { effort } = settings.compress
    this.settings = settings
    this.warn = warn
    this.envScript = settings.env && createEnvScript(settings.env)
    this.freshness = new Freshness({ check: bounds.check, maxKeys: mostFilesIn(bounds) }, warn)
    this.cache = new AssetCache(bounds, cancelJobsOf)
    this.#productCache = bounds.enabled
      ? this.cache
      : new AssetCache({ ...bounds, enabled: true }, cancelJobsOf)
    this.inFlight = new BodiesInFlight(this.cache, bounds.maxSize)
    // Whoever has turned the check per request off may have a network disk.
    fs ??= bounds.check === 'request' ? localFileSystem : remoteFileSystem

    // A start that fails must leave no connection or timer behind.
    let docroots: Docroots | undefined
    try {
      this.#redis = bounds.redis === undefined ? undefined : this.#connect(bounds.redis)
      const worksAhead = effort !== 'quick'
      this.deltas = settings.releases?.deltas
        ? new Deltas(this.cache, { worksAhead }, warn)
        : undefined
      const shared = this.#sharedParts()
      docroots = new Docroots(
        settings,
        new RootOpener(new Disk(fs, symlinks, settings.releases?.folder), warn),
        shared,
      )
      this.docroots = docroots
      // `start` reports a failure, but may be called after it.
      this.#checked = unawaited(checkDocroot(docroots.fixed, settings, warn), () => {})
    } catch (error) {
      this.#redis?.close()
      this.deltas?.close()
      void docroots?.close()
      throw error
    }
    this.compressor = new Compressor(this.cache, this.#redis, { effort, isCacheOn: bounds.enabled })
  }

  /** Resolves when the site is as ready as its options ask. `base` is the root's URL path. */
  async start(base: string, app?: object): Promise<void> {
    const { cache, template, mimeTypes } = this.settings
    this.docroots.mountAt(base, app)
    await this.#checked
    const starts = [
      this.#redis?.firstAttempt,
      this.deltas?.ready,
      this.docroots.fixed.start(base),
      warnOfWorker(this.docroots.fixed, this.settings, app ? base : undefined, this.warn),
    ]
    await within(START_PATIENCE, Promise.all(starts), { keepsAlive: true }).catch(() => {})
    if (!cache.warm) return
    const { maxFileSize } = cache
    const options = { maxFileSize, template, mimeTypes, warn: this.warn }
    await warm(this.docroots.fixed, this.cache, base, options)
  }

  /** The time that one request may wait for Redis, if there is one. */
  newBudget(): WaitBudget | undefined {
    return this.#redis && new WaitBudget()
  }

  /** Drops a file or a folder, with all that was made from it, here and in every replica. */
  async purge(path = ''): Promise<void> {
    if (typeof path !== 'string') {
      throw new TypeError(`purge() takes a path as a string, got ${typeof path}`)
    }
    this.#drop(path)
    await this.#redis?.announcePurge(path)
  }

  /** Removes a file, or a folder's files, from the kept releases of every replica. */
  async withdraw(path: string): Promise<void> {
    if (!this.settings.releases) {
      throw new errors.FST_STATIC_INVALID_OPTION('releases', 'is needed for withdraw()')
    }
    await Promise.all(this.docroots.all.map((docroot) => docroot.withdraw(path)))
  }

  async close(): Promise<void> {
    this.freshness.close()
    this.#redis?.close()
    this.deltas?.close()
    this.cache.close()
    this.#productCache.close()
    await this.docroots.close()
  }

  #connect(option: NonNullable<Settings['cache']['redis']>): RedisTier {
    return new RedisTier(option, this.warn, {
      purge: (path) => this.#drop(path),
      recheck: () => this.freshness.forgetAll(),
    })
  }

  #sharedParts(): SharedParts {
    const { settings, cache, tally, digests, warn } = this
    const { hasPipeline, minify, env, baseHref, preCompressed } = settings
    const { maxFileSize } = settings.cache
    const { freshness } = this
    const inspector = new Inspector(freshness, settings)
    const minifier = minify ? new Minifier(loadEsbuild(), this.#redis) : undefined
    const editor = env || baseHref ? new PageEditor(settings, this.envScript?.path) : undefined
    return {
      inspector,
      freshness,
      digests,
      tally,
      warn,
      loader: new AssetLoader({
        cache,
        digests,
        freshness,
        tally,
        maxFileSize,
        knownLabels: this.#knownLabels,
        labelling: settings,
      }),
      sidecars: preCompressed ? new Sidecars(inspector, createSidecarCheck()) : undefined,
      deltas: this.deltas,
      productCache: this.#productCache,
      maker: hasPipeline ? new Maker(settings, minifier, editor, warn) : undefined,
    }
  }

  #drop(path: string): void {
    const { fixed, sourceRoots } = this.docroots
    const { chooseRoot, preCompressed } = this.settings
    const roots = [...fixed.search.roots, ...sourceRoots]
    // The cache may hold files of folders that a function named and that are no longer open.
    const names = chooseRoot ? undefined : roots.map(({ name }) => name)
    const isPurged = purgeTest(path, names, preCompressed)
    for (const cache of new Set([this.cache, this.#productCache])) cache.purge(isPurged)
    this.#knownLabels.forgetAll()
    forgetIn(sourceRoots, path, preCompressed)
    this.freshness.forgetAll()
  }
}
