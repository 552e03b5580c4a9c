import { sep } from 'node:path'
import { Finder, isSidecarOf } from '../files/finder.js'
import { PathGuard } from '../files/path-guard.js'
import { release } from '../files/read.js'
import { below, isHidden } from '../files/safe-path.js'
import { StatSource } from '../files/stat-source.js'
import type { Storage } from '../files/storage.js'
import { type Tree, walk } from '../files/walk.js'
import type { Root } from '../options/roots.js'
import type { Settings } from '../options/settings.js'
import type { Warn } from '../options/validate.js'
import { AssetCache } from './asset-cache.js'
import { Compressor } from './compressor.js'
import { Store } from './store.js'

/** The engine of one mount: its look-up, its cache and their lifetime. */
export class Site {
  readonly settings: Settings
  readonly finder: Finder
  readonly cache: AssetCache
  readonly store: Store
  readonly compressor: Compressor
  readonly #storage: Storage
  readonly #stats: StatSource

  constructor(settings: Settings, storage: Storage, warn: Warn) {
    this.settings = settings
    this.#storage = storage
    this.#stats = new StatSource(storage, settings.cache, warn)
    this.finder = new Finder(settings, this.#stats, new PathGuard(storage, settings.symlinks))
    this.cache = new AssetCache(settings.cache)
    this.store = new Store(settings, storage, this.#stats, this.cache)
    this.compressor = new Compressor(settings.compress.encodings, this.cache)
  }

  tree(root: Root, showsHidden: boolean): Tree {
    const hides = (path: string) => !showsHidden && isHidden(path, this.settings.wellKnown)
    return { storage: this.#storage, finder: this.finder, root, hides }
  }

  /** Loads files for as long as they fit, so that warming never evicts. */
  async warm(): Promise<void> {
    const { send, cache } = this.settings
    for (const root of send.roots) {
      for await (const { path, stat } of walk(this.tree(root, send.dotfiles === 'allow'))) {
        if (!this.cache.hasRoomFor(1)) return
        if (!stat.isFile() || stat.size > cache.maxFileSize) continue
        if (!this.cache.hasRoomFor(stat.size)) continue
        // A file that cannot be read now is reported to the request that asks for it.
        const loading = Promise.resolve(this.store.get(below(root.folder, path), stat))
        const body = (await loading.catch(() => undefined))?.plain.body
        if (body && !Buffer.isBuffer(body)) await release(body)
      }
    }
  }

  /** Drops a file with its sidecars, or all that is below a folder. */
  purge(path = ''): void {
    const name = path.replace(/^\/+|\/+$/g, '')
    const targets = this.settings.send.roots.map(({ folder }) => below(folder, `/${name}`))
    const isTarget = (file: string) =>
      targets.some(
        (target) =>
          file === target ||
          file.startsWith(target + sep) ||
          (this.settings.preCompressed && isSidecarOf(target, file)),
      )
    this.cache.deleteWhere((file) => name === '' || isTarget(file))
    this.#stats.forgetAll()
  }

  close(): void {
    this.#stats.close()
    this.cache.close()
  }
}
