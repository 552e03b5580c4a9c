import type { FastifyInstance, FastifyPluginAsync, RawServerBase } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { Site } from '../cache/site.js'
import { disk, type Storage, storageKey } from '../files/storage.js'
import type { FastifyDepotOptions } from '../options/schema.js'
import { toSettings } from '../options/settings.js'
import { joinDepot } from './depot.js'
import { addFileRoutes } from './file-routes.js'
import { addReplyMethods } from './reply-methods.js'
import { addWildcardRoutes } from './wildcard-routes.js'

async function mount(
  fastify: FastifyInstance,
  options: FastifyDepotOptions & { [storageKey]?: Storage },
): Promise<void> {
  const warn = (message: string) => {
    if (!options.suppressWarning) fastify.log.warn(message)
  }
  const storage = options[storageKey] ?? disk
  const settings = toSettings(options, storage, warn)
  const site = new Site(settings, storage, warn)
  fastify.addHook('onClose', async () => site.close())

  joinDepot(fastify, site)
  if (settings.decorateReply) addReplyMethods(fastify, site)
  if (settings.serve && settings.wildcard) addWildcardRoutes(fastify, site)
  else if (settings.serve) await addFileRoutes(fastify, site)
  if (settings.cache.warm) await site.warm()
}

/**
 * Serves static files from memory, compressed once and never stale.
 * @example app.register(fastifyDepot, { root: '/srv/site', prefix: '/assets/' })
 */
export const fastifyDepot = fastifyPlugin(mount, {
  name: 'fastify-depot',
  fastify: '5.x',
}) as FastifyPluginAsync<FastifyDepotOptions, RawServerBase>
