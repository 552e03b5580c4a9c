import type { FastifyInstance } from 'fastify'
import type { Site } from '../cache/site.js'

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
  /** The figures of all mounts, added up. */
  stats(): DepotStats
  /**
   * Drops a file or a folder, given below the prefix, from every mount's cache; or drops all.
   * @example await app.depot.purge('css/site.css')
   */
  purge(path?: string): Promise<void>
}

// By server, which is the one thing that sibling scopes share.
const depots = new WeakMap<object, { depot: Depot; sites: Site[] }>()

export function joinDepot(fastify: FastifyInstance, site: Site): void {
  let shared = depots.get(fastify.server)
  if (!shared) {
    const sites: Site[] = []
    shared = { sites, depot: createDepot(sites) }
    depots.set(fastify.server, shared)
  }
  shared.sites.push(site)
  if (!fastify.hasDecorator('depot')) fastify.decorate('depot', shared.depot)
}

function createDepot(sites: Site[]): Depot {
  const total = (count: (site: Site) => number) => sites.reduce((sum, site) => sum + count(site), 0)
  return {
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
