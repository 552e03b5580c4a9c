import type { FastifyInstance, FastifyPluginAsync, RawServerBase } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { FastifyDepotOptions } from '../options/schema.js'
import { toSettings } from '../options/settings.js'
import { createServe } from '../serve/serve.js'
import { warnOfShell } from '../site/shell-check.js'
import { Site } from '../site/site.js'
import { type FileSystem, fileSystemKey } from '../sources/disk/file-system.js'
import { emitProcessWarning, type Warn } from '../support/warnings.js'
import { joinDepot } from './depot.js'
import { Downloads } from './downloads.js'
import { addEnvRoute, addFileRoutes } from './file-routes.js'
import { applyHeaders, withdrawFile } from './hooks.js'
import { prepareRecords } from './record.js'
import { addReplyMethods } from './reply-methods.js'
import { stemOf } from './routing.js'
import { addWildcardRoutes } from './wildcard-routes.js'
import { withSetHeader } from './workarounds/fastify.js'

type Options = FastifyDepotOptions & {
  [fileSystemKey]?: FileSystem
  fallthrough?: unknown
}

async function register(fastify: FastifyInstance, given: Options): Promise<void> {
  // @nestjs/serve-static acts on `fallthrough` itself, and passes it on with the other options.
  // `logSerializers` is an option of `register`, which Fastify applies only to encapsulated plugins.
  const { fallthrough: _fallthrough, logSerializers: _logSerializers, ...options } = given
  const warn = options.suppressWarning ? () => {} : warningsOf(fastify)
  const settings = toSettings(options, warn)
  const { setHeaders, headers, rules, hostFiles, errorPages } = settings
  settings.setHeaders =
    setHeaders && ((reply, ...file) => setHeaders(withSetHeader(reply), ...file))
  const site = new Site(settings, warn, options[fileSystemKey])
  fastify.addHook('onClose', async () => site.close())

  const mount = joinDepot(fastify, {
    site,
    serve: createServe(site),
    stem: stemOf(fastify.prefix) + stemOf(settings.prefix),
    downloads: new Downloads(fastify),
    hasHeaderHook: headers !== undefined || rules.length > 0 || hostFiles !== false,
  })
  prepareRecords(fastify)
  fastify.addHook('onError', withdrawFile)
  if (mount.hasHeaderHook || errorPages) fastify.addHook('onSend', applyHeaders)
  if (settings.decorateReply) addReplyMethods(fastify, mount)
  if (settings.serve && settings.wildcard) addWildcardRoutes(fastify, mount)
  else if (settings.serve) await addFileRoutes(fastify, mount)
  if (settings.env && !(settings.serve && settings.wildcard)) addEnvRoute(fastify, mount)
  fastify.register(standInForStatic)
  const paramsAt = (url: string) => fastify.findRoute({ method: 'GET', url })?.params
  if (settings.spa) fastify.addHook('onReady', () => warnOfShell(site, mount.stem, paramsAt))
  await site.start(mount.stem, fastify.server)
}

function warningsOf({ log }: FastifyInstance): Warn {
  return (message) => {
    log.warn(message)
    // Without the `logger` option, Fastify's logger has no level and drops everything.
    if (log.level === undefined) emitProcessWarning(message)
  }
}

/** Lets a plugin register that names @fastify/static among its `dependencies`. */
const standInForStatic = fastifyPlugin(async () => {}, { name: '@fastify/static' })

/**
 * Serves static files from memory, compressed once and never stale.
 * @example app.register(fastifyDepot, { root: '/srv/site', prefix: '/assets/' })
 */
export const fastifyDepot = fastifyPlugin(register, {
  name: 'fastify-depot',
  fastify: '^5.0.0 || ^6.0.0-0',
}) as FastifyPluginAsync<FastifyDepotOptions, RawServerBase>
