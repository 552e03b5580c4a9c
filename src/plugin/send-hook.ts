import type { FastifyInstance, onSendHookHandler } from 'fastify'
import type { Settings } from '../options/settings.js'
import { hasCustomHeaders } from '../serve/custom-headers.js'
import { errorPageFor } from '../serve/error-pages.js'
import { applyPendingHeaders } from '../serve/visit.js'
import { ownHook } from './own-hooks.js'
import { visitOf } from './visit.js'

/** On the scope, not on our routes, since `sendFile` answers on the app's. */
export function addSendHook(fastify: FastifyInstance, settings: Settings): void {
  if (hasCustomHeaders(settings) || settings.errorPages) fastify.addHook('onSend', ownHook(onSend))
}

const onSend: onSendHookHandler = (request, reply, payload, done) => {
  const visit = visitOf(request)
  if (!visit) return done(null, payload)
  applyPendingHeaders(visit)
  // What the error handler made as JSON is replaced; a page of the app's own, or a file, stays.
  const isBareError =
    visit.site.settings.errorPages &&
    reply.statusCode >= 400 &&
    typeof payload === 'string' &&
    String(reply.getHeader('content-type')).startsWith('application/json')
  done(null, (isBareError && errorPageFor(request, reply, reply.statusCode)) || payload)
}
