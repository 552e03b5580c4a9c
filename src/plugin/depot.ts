import type { FastifyInstance } from 'fastify'
import type { Site } from '../cache/site.js'
import { addListener, type Listeners, removeListener, type StatusListener } from './events.js'
import type { Mount } from './visit.js'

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
   * @example await app.depot.purge('css/site.css')
   */
  purge(path?: string): Promise<void>
}

// By server, which is the one thing that sibling scopes share.
const depots = new WeakMap<object, { depot: Depot; sites: Site[]; listeners: Listeners }>()

export function joinDepot(fastify: FastifyInstance, site: Site): Mount {
  let shared = depots.get(fastify.server)
  if (!shared) {
    const sites: Site[] = []
    const listeners: Listeners = new Map()
    shared = { sites, listeners, depot: createDepot(sites, listeners) }
    depots.set(fastify.server, shared)
  }
  shared.sites.push(site)
  if (!fastify.hasDecorator('depot')) fastify.decorate('depot', shared.depot)
  return { site, listeners: shared.listeners }
}

function createDepot(sites: Site[], listeners: Listeners): Depot {
  const total = (count: (site: Site) => number) => sites.reduce((sum, site) => sum + count(site), 0)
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
      hits: total(({ store }) => store.hits),
      misses: total(({ store }) => store.misses),
      entries: total(({ cache }) => cache.entries),
      bytes: total(({ cache }) => cache.bytes),
      compressions: total(({ compressor }) => compressor.compressions),
    }),
    async purge(path) {
      if (path !== undefined && typeof path !== 'string') {
        throw new TypeError(`purge() takes a path as a string, got ${typeof path}`)
      }
      for (const site of sites) site.purge(path)
    },
  }
}
