import type { FastifyInstance } from 'fastify'
import type { Site } from '../site/site.js'
import { integrityOf, urlOf } from './asset-urls.js'
import { addListener, type Listeners, removeListener, type StatusListener } from './events.js'
import type { Mount } from './mount.js'

export interface DepotStats {
  /** Requests for a file that the cache had. */
  hits: number
  /** Requests for a file that it did not have. */
  misses: number
  /** Files held now. */
  entries: number
  /** Bytes held now, compressed variants included. */
  bytes: number
  /** Compressions of cached files by this process. The quick and the best level count as one each. */
  compressions: number
  /** With `releases`: answers with a file of another release. */
  fromReleases?: number
  /** With `releases`: deltas sent. */
  deltas?: number
  /** With `releases`: by how many bytes the deltas were smaller than the ordinary answers. */
  deltaBytesSaved?: number
}

export interface Depot {
  /**
   * Calls a listener for each answer of the plugin with this status, once it is out.
   * @example app.depot.on(404, ({ url }) => app.log.warn({ url }, 'broken link'))
   */
  on(status: number, listener: StatusListener): this
  off(status: number, listener: StatusListener): this
  /** The figures of all mounts, added up. */
  stats(): DepotStats
  /**
   * Drops a file or a folder, given below the prefix, from every mount's cache; or drops all.
   * With `cache.redis`, the other replicas do the same.
   * @example await app.depot.purge('css/site.css')
   */
  purge(path?: string): Promise<void>
  /**
   * Removes a file, or a folder's files, from the kept releases of every replica.
   * @example await app.depot.withdraw('assets/index-DiwrgTda.js')
   */
  withdraw(path: string): Promise<void>
  /**
   * The URL of a file or a bundle, with its prefix, and with its content hash if `hash` is on.
   * @example `<script src="${await app.depot.url('app.js')}"></script>`
   */
  url(path: string): Promise<string>
  /** The Subresource Integrity value of the bytes that are served for a file or a bundle. */
  integrity(path: string): Promise<string>
}

// By server, which is the one thing that sibling scopes share.
const depots = new WeakMap<object, { depot: Depot; mounts: Mount[]; listeners: Listeners }>()

export function joinDepot(fastify: FastifyInstance, parts: Omit<Mount, 'listeners'>): Mount {
  let shared = depots.get(fastify.server)
  if (!shared) {
    const mounts: Mount[] = []
    const listeners: Listeners = new Map()
    shared = { mounts, listeners, depot: createDepot(mounts, listeners) }
    depots.set(fastify.server, shared)
  }
  const mount = { ...parts, listeners: shared.listeners }
  shared.mounts.push(mount)
  if (!fastify.hasDecorator('depot')) fastify.decorate('depot', shared.depot)
  return mount
}

export const mountsOf = ({ server }: FastifyInstance) => depots.get(server)?.mounts ?? []

function createDepot(mounts: Mount[], listeners: Listeners): Depot {
  const total = (count: (site: Site) => number) =>
    mounts.reduce((sum, { site }) => sum + count(site), 0)
  const withReleases = () => mounts.filter(({ site }) => site.settings.releases)
  return {
    on(status, listener) {
      addListener(listeners, status, listener)
      return this
    },
    off(status, listener) {
      removeListener(listeners, status, listener)
      return this
    },
    stats: () => ({
      hits: total(({ tally }) => tally.hits),
      misses: total(({ tally }) => tally.misses),
      entries: total(({ cache }) => cache.entries),
      bytes: total(({ cache }) => cache.bytes),
      compressions: total(({ compressor }) => compressor.compressions),
      ...(withReleases().length > 0 && {
        fromReleases: total(({ tally }) => tally.fromReleases),
        deltas: total(({ tally }) => tally.deltas),
        deltaBytesSaved: total(({ tally }) => tally.deltaBytesSaved),
      }),
    }),
    async purge(path) {
      await Promise.all(mounts.map(({ site }) => site.purge(path)))
    },
    async withdraw(path) {
      // With no such registration, any other says what is missing.
      const keeping = withReleases().length > 0 ? withReleases() : mounts
      await Promise.all(keeping.map(({ site }) => site.withdraw(path)))
    },
    url: (path) => urlOf(mounts, path),
    integrity: (path) => integrityOf(mounts, path),
  }
}
