import type { FastifyInstance, FastifyReply, onSendHookHandler } from 'fastify'
import { asksForHtml } from '../http/navigation.js'
import type { Settings } from '../options/settings.js'
import { errorPage } from '../pages/error-page.js'
import { hasCustomHeaders } from './custom-headers.js'
import { addVary } from './vary.js'
import { visitOf } from './visit.js'

/** On the scope, not on our routes, since `sendFile` answers on the app's. */
export function addSendHook(fastify: FastifyInstance, settings: Settings): void {
  if (hasCustomHeaders(settings) || settings.errorPages) fastify.addHook('onSend', onSend)
}

const onSend: onSendHookHandler = (request, reply, payload, done) => {
  const visit = visitOf(request)
  if (!visit) return done(null, payload)
  const { applyHeaders } = visit
  visit.applyHeaders = undefined
  applyHeaders?.()
  // What the error handler made as JSON is replaced; a page of the app's own, or a file, stays.
  const isBareError =
    visit.site.settings.errorPages &&
    reply.statusCode >= 400 &&
    typeof payload === 'string' &&
    String(reply.getHeader('content-type')).startsWith('application/json')
  done(null, (isBareError && errorPageFor(reply, reply.statusCode)) || payload)
}

/** Readies the reply for a built-in page and returns its body, if the client asks for HTML. */
export function errorPageFor(reply: FastifyReply, status: number): string | undefined {
  addVary(reply, 'accept')
  if (!asksForHtml(reply.request.headers)) return undefined
  const { headers, body } = errorPage(status)
  reply.code(status).headers(headers).removeHeader('content-length')
  return body
}
