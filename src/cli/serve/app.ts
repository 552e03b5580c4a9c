import type { IncomingMessage } from 'node:http'
import Fastify, {
  errorCodes,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
} from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { encodeUrlPath, splitUrl } from '../../http/url.js'
import { fastifyDepot } from '../../index.js'
import { mountsOf } from '../../plugin/depot.js'
import { withErrorPage } from '../../plugin/hooks.js'
import type { Mount } from '../../plugin/mount.js'
import { hasParameters } from '../../plugin/routing.js'
import type { Site } from '../../site/site.js'
import { reasonOf } from '../reason.js'
import { backendOf, isExcepted } from './backends.js'
import { allowAnyOrigin, answerPreflight } from './cors.js'
import type { Log } from './log.js'
import { warnOfPages } from './page-mistakes.js'
import { keepAnswersPrivate } from './password.js'
import type { CommandOptions } from './plugin-options.js'
import { addProxies } from './proxy.js'
import { logWhenDone } from './request-log.js'
import type { AppSetUp } from './set-up.js'

export async function createApp(
  { setup, ...options }: CommandOptions,
  setUp: AppSetUp,
  log: Log,
): Promise<FastifyInstance> {
  const { flags, stem, backends, password, trustProxy } = setUp
  const routesAnyUrl = Boolean(password || flags.proxy)
  const app = Fastify({
    loggerInstance: log.problems,
    trustProxy,
    // Warming a large root may take longer than Fastify gives a plugin.
    pluginTimeout: 0,
    ...(routesAnyUrl && { rewriteUrl: (raw: IncomingMessage) => routable(raw.url ?? '') }),
    // A URL that the router cannot decode passes no hook.
    frameworkErrors(error, request: FastifyRequest, reply: FastifyReply) {
      if (!flags.quiet) logWhenDone(log, request, reply)
      if (flags.cors) allowAnyOrigin(reply)
      if (!password) reply.send(error)
      else if (password.admits(request, reply)) reply.header('cache-control', 'private').send(error)
    },
  })
  app.addHook('onRequest', (request, reply, done) => {
    if (!flags.quiet) logWhenDone(log, request, reply)
    // Which origins may call a back end is for that back end to say.
    if (!flags.cors || backendOf(request)) return done()
    allowAnyOrigin(reply)
    if (request.method === 'OPTIONS') answerPreflight(request, reply)
    else done()
  })
  // After all onRequest hooks, so that a rate limit from `setup` counts wrong passwords too.
  if (password) {
    app.addHook('preParsing', (request, reply, _payload, done) => {
      if (isExcepted(request, backends) || password.admits(request, reply)) done()
    })
  }
  if (routesAnyUrl) {
    app.addHook('preParsing', (request, _reply, _payload, done) => {
      const url = request.originalUrl
      if (routable(url) === url || backendOf(request)) done()
      else done(new errorCodes.FST_ERR_BAD_URL(splitUrl(url).path))
    })
  }
  // Each step is a plugin, as Fastify can hang if `setup` awaits the instance outside of one.
  const step = (run: () => Promise<unknown>) =>
    app.register(fastifyPlugin(async () => void (await run())))
  step(async () => {
    try {
      await setup?.(app)
    } catch (error) {
      throw new Error(`The config's setup() failed: ${reasonOf(error)}`)
    }
  })
  if (flags.proxy) step(() => addProxies(app, setUp))
  app.register(fastifyDepot, options)
  step(async () => {
    if (stem && !hasParameters(stem)) leadToPrefix(app, `${encodeUrlPath(stem)}/`)
    if (options.errorPages && (stem || password || flags.proxy)) addErrorPages(app)
    if (password) keepAnswersPrivate(app)
  })
  await app.ready()
  await warnOfPages(siteOf(app))
  return app
}

/** `setup` may have registered the plugin too, but before the command did. */
export function siteOf(app: FastifyInstance): Site {
  return (mountsOf(app).at(-1) as Mount).site
}

/**
 * Escapes the escapes that the router cannot decode. Such a URL then reaches its back end, which may
 * know another charset, and meets the hooks that count wrong passwords.
 */
function routable(url: string): string {
  if (!url.includes('%')) return url
  return url.replace(/[?#].*|[^/?#]+/gs, (part) => {
    try {
      if (!/^[?#]/.test(part)) decodeURIComponent(part)
      return part
    } catch {
      return part.replaceAll('%', '%25')
    }
  })
}

/** Redirects the paths above the prefix, where nothing else answers them. */
function leadToPrefix(app: FastifyInstance, prefix: string): void {
  app.addHook('preHandler', (request, reply, done) => {
    if (!request.is404 || !['GET', 'HEAD'].includes(request.method)) return done()
    const { path, query } = splitUrl(request.url)
    if (path === prefix || !prefix.startsWith(path.replace(/\/?$/, '/'))) return done()
    reply.header('cache-control', 'no-cache').redirect(prefix + query)
  })
}

/** The plugin's error pages, for the errors that the command makes outside the plugin's routes. */
function addErrorPages(app: FastifyInstance): void {
  app.addHook('onSend', (request, reply, payload, done) => {
    const isOurs = reply.statusCode === 401 || request.is404 || backendOf(request)
    done(null, isOurs ? withErrorPage(reply, payload) : payload)
  })
}
