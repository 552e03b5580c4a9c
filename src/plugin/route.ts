import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Site } from '../cache/site.js'
import { assertSafePath } from '../files/safe-path.js'
import { createCompressHook } from './compress-hook.js'
import { encodingWishes, reportingErrors } from './exchange.js'
import { isFairSpelling } from './routing.js'
import { removeFileHeaders } from './send-asset.js'
import { serve } from './serve.js'
import { splitUrl } from './url.js'

export interface Route {
  url: string
  /** The decoded path below the prefix, or nothing for a 404. */
  pathOf(request: FastifyRequest, urlPath: string): string | undefined
  isRoutedHere(request: FastifyRequest, urlPath: string, asked: string, chosen: string): boolean
}

/** The prefix with a leading slash and without a trailing one: '' for the top. */
export function stemOf(prefix: string): string {
  return prefix.replace(/^\/?/, '/').replace(/\/$/, '')
}

function errorHandler(error: FastifyError, _request: FastifyRequest, reply: FastifyReply): void {
  // The client has gone: there is nobody to answer, and nothing to log.
  if (error.code === 'ERR_STREAM_PREMATURE_CLOSE') return void reply.raw.destroy()
  if (reply.hasHeader('etag') || reply.hasHeader('content-encoding')) removeFileHeaders(reply)
  throw error
}

/** Returns the function that adds a GET and HEAD route for this mount. */
export function routeAdder(
  fastify: FastifyInstance,
  site: Site,
  send = site.settings.send,
): (route: Route) => void {
  const { settings } = site
  const compressHook = createCompressHook(fastify, settings.compress)
  const { redirect, constraints, logLevel } = settings
  const schema: object = { hide: settings.schemaHide }

  return (route) =>
    fastify.route({
      method: ['HEAD', 'GET'],
      url: route.url,
      schema,
      ...(constraints && { constraints }),
      ...(logLevel && { logLevel }),
      ...(compressHook && { onSend: compressHook }),
      errorHandler,
      handler(request, reply) {
        reportingErrors(reply, () => {
          const urlPath = splitUrl(request.raw.url ?? '').path
          const path = route.pathOf(request, urlPath)
          if (path === undefined) return reply.callNotFound()
          assertSafePath(path)
          if (!isFairSpelling(request, urlPath, settings)) return reply.callNotFound()
          const { acceptEncoding, wantsRange } = encodingWishes(request, send)
          return serve({
            path,
            send,
            acceptEncoding,
            wantsRange,
            site,
            request,
            reply,
            redirect,
            hasOwnHook: compressHook !== undefined,
            isRoutedHere: (chosen) => route.isRoutedHere(request, urlPath, path, chosen),
          })
        })
      },
    })
}
