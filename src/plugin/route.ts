import type {
  FastifyError,
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  onRequestHookHandler,
  RouteOptions,
} from 'fastify'
import { splitUrl } from '../http/url.js'
import type { Search } from '../lookup/finder.js'
import type { Target } from '../serve/context.js'
import type { Docroot } from '../site/docroot.js'
import { FastifyAdapter } from './adapter.js'
import { finishBody } from './hooks.js'
import type { Mount } from './mount.js'
import { recordOf, takeUp } from './record.js'
import { isCanonicalUrl, stemOf } from './routing.js'

export interface Route {
  url: string
  /** Gets what `wildcard: false` found no file for, so its paths are not to be served as asked. */
  isCatchAll?: boolean
  /** The decoded path below the prefix, or nothing for a 404. */
  pathOf(request: FastifyRequest, urlPath: string): string | undefined
  isRoutedHere(request: FastifyRequest, urlPath: string, asked: string, chosen: string): boolean
}

function errorHandler(error: FastifyError, request: FastifyRequest, reply: FastifyReply) {
  // An onError hook of the app's that fails keeps ours from running.
  recordOf(request)?.claim?.withdraw()
  // The client has gone: there is nobody to answer, and nothing to log.
  if (error?.code === 'ERR_STREAM_PREMATURE_CLOSE') return void reply.raw.destroy()
  // Of what is thrown here, Fastify would pass on only an Error, and send anything else as a body.
  return Promise.reject(error)
}

/** Returns the function that adds a GET and HEAD route for this registration. */
export function routeAdder(
  fastify: FastifyInstance,
  mount: Mount,
  search?: Search,
): (route: Route) => void {
  const { settings } = mount.site
  const { send, redirect, cleanUrls, preset, constraints, logLevel, hooks } = settings
  // The app's @fastify/compress, if it came first, adds its own hook to our routes.
  const encodes = !fastify.hasReplyDecorator('compress')
  const begin: onRequestHookHandler = (_request, reply, done) => {
    takeUp(mount, reply)
    done()
  }
  // A hook may answer before the handler, and that is an answer of this registration too.
  const onRequest = hooks.onRequest || hooks.preHandler ? [begin, hooks.onRequest ?? []].flat() : []
  const schema: object = { hide: settings.schemaHide }

  // Added after all other onRoute hooks that will see our routes, so it sees what they made of them.
  let onAdded: ((options: RouteOptions) => void) | undefined
  fastify.addHook('onRoute', (options) => {
    if (options.errorHandler === errorHandler || options.schema === schema) onAdded?.(options)
  })

  return (route) => {
    const kind = { isOwn: true, isWrapped: true, encodes }
    function handler(request: FastifyRequest, reply: FastifyReply) {
      const urlPath = splitUrl(request.raw.url ?? '').path
      const path = route.pathOf(request, urlPath)
      if (path === undefined) return reply.callNotFound()
      const isPrefixOfPreset =
        path === '' && preset !== undefined && !settings.prefixAvoidTrailingSlash
      const target = (docroot: Docroot): Target => ({
        path,
        docroot,
        send,
        search: search ?? docroot.search,
        wantsSlash: redirect || cleanUrls !== undefined || isPrefixOfPreset,
        url: {
          isPrefixOfPreset,
          isCanonical: isCanonicalUrl(request, urlPath, constraints),
          isCatchAll: route.isCatchAll === true,
          isRoutedHere: (chosen) => route.isRoutedHere(request, urlPath, path, chosen),
        },
      })
      void mount.serve(target, new FastifyAdapter(reply, takeUp(mount, reply), mount, kind))
      // An async wrapper needs the reply to wait for. Without one, Fastify's waiting is only a cost.
      return kind.isWrapped ? reply : undefined
    }

    onAdded = (options) => {
      kind.isWrapped = options.handler !== handler
      options.onSend = [options.onSend ?? [], finishBody].flat()
    }
    fastify.route({
      method: ['HEAD', 'GET'],
      url: route.url,
      schema,
      ...(constraints && { constraints }),
      ...(logLevel && { logLevel }),
      // Copies, since other plugins add their hooks to a route's arrays.
      onRequest: [...onRequest],
      onSend: [hooks.onSend ?? []].flat(),
      preHandler: [hooks.preHandler ?? []].flat(),
      onResponse: [hooks.onResponse ?? []].flat(),
      onError: [hooks.onError ?? []].flat(),
      errorHandler,
      handler,
    })
    onAdded = undefined
  }
}

/** Whether a built site is to answer its prefix without the slash. A route of the app's keeps it. */
export function wantsBarePrefix(fastify: FastifyInstance, { site, stem }: Mount): boolean {
  const { preset, cleanUrls, prefix, constraints } = site.settings
  if ((!preset && !cleanUrls) || stem === '') return false
  // Within a scope whose own prefix ends in a slash, no route can be without it.
  if (stemOf(prefix) === '' && fastify.prefix.endsWith('/')) return false
  return !fastify.hasRoute({ method: 'GET', url: stem, ...(constraints && { constraints }) })
}
