import type { AssetCache } from '../cache/asset-cache.js'
import { foundFile } from '../lookup/found.js'
import type { Entry } from '../lookup/walk.js'
import type { Settings } from '../options/settings.js'
import { awaitsRequest } from '../pipeline/document.js'
import { close } from '../sources/read.js'
import type { Root } from '../sources/root.js'
import { within } from '../support/clock.js'
import type { Warn } from '../support/warnings.js'
import type { Docroot } from './docroot.js'

/** The longest that a start waits for a source. With its other waits, that fits Fastify's timeout. */
const PATIENCE = 4000
/** A source may be far away, so several of its files are fetched together. */
const BATCH = 16

interface Options extends Pick<Settings, 'template' | 'mimeTypes'> {
  maxFileSize: number
  warn: Warn
}

/** Loads files for as long as they fit, so that warming never evicts. */
export async function warm(docroot: Docroot, cache: AssetCache, base: string, options: Options) {
  async function load(root: Root, { path, stat: listed }: Entry): Promise<void> {
    const stat = root.source.statAll ? await root.source.stat(path) : listed
    if (!stat) return
    const asset = await cache.preload(() => docroot.assetOf(foundFile(root, path, stat), base))
    if (asset && !Buffer.isBuffer(asset.body)) await close(asset.body)
  }

  async function loadAll(): Promise<void> {
    for (const root of docroot.search.roots) {
      const batch: Entry[] = []
      // A file that cannot be read now is reported to the request that asks for it.
      const flush = () => Promise.allSettled(batch.splice(0).map((entry) => load(root, entry)))
      const hasRoomFor = (size: number) =>
        cache.hasRoomFor(
          batch.reduce((sum, { stat }) => sum + stat.size, size),
          batch.length + 1,
        )
      for await (const entry of docroot.tree(root).walk()) {
        const { path, stat } = entry
        if (!hasRoomFor(1)) break
        const fits = stat.size <= options.maxFileSize && hasRoomFor(stat.size)
        if (stat.kind !== 'file' || !fits || awaitsRequest(path, options)) continue
        if (batch.push(entry) === BATCH || root.isFolder) await flush()
      }
      await flush()
    }
  }

  if (docroot.search.roots.every(({ isFolder }) => isFolder)) return loadAll()
  // A source that is slow or away does not keep the app from starting.
  const loading = loadAll().catch((error) => options.warn(`"cache.warm" gave up: ${error.message}`))
  await within(PATIENCE, loading, { keepsAlive: true }).catch(() => {})
}
