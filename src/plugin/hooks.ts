import { Readable } from 'node:stream'
import type { FastifyReply, onErrorHookHandler, onSendHookHandler } from 'fastify'
import { withVary } from '../http/vary.js'
import { errorPageFor } from '../pages/error-page.js'
import { NoBody } from './payload.js'
import { ensureRecord, recordOf } from './record.js'
import { hasTrailer } from './workarounds/fastify.js'
import { compress } from './workarounds/fastify-compress.js'

// The first two go on the scope, not on our routes, since `sendFile` answers on the app's.

/** However a reply fails, its error does not go out under the headers of a file. */
export const withdrawFile: onErrorHookHandler = (_request, reply, _error, done) => {
  const record = ensureRecord(reply)
  record.hasFailed = true
  record.claim?.withdraw()
  done()
}

/** Applies the user's headers that decide nothing, and puts the built-in error pages in place. */
export const applyHeaders: onSendHookHandler = (request, reply, payload, done) => {
  const record = recordOf(request)
  record?.claim?.applyLateHeaders()
  done(null, record?.wantsErrorPages ? withErrorPage(reply, payload) : payload)
}

/** What the error handler made as JSON is replaced; a page of the app's own, or a file, stays. */
export function withErrorPage(reply: FastifyReply, payload: unknown): unknown {
  const isBareError =
    reply.statusCode >= 400 &&
    typeof payload === 'string' &&
    String(reply.getHeader('content-type')).startsWith('application/json')
  if (!isBareError) return payload
  reply.header('vary', withVary(reply.getHeader('vary'), ['accept']))
  const page = errorPageFor(reply.request.headers, reply.statusCode)
  if (page) reply.headers(page.headers).removeHeader('content-length')
  return page?.body ?? payload
}

/** The last hook of our own routes. It compresses what is not cached, and drops a body that may not go out. */
export const finishBody: onSendHookHandler = (request, reply, payload, done) => {
  if (hasTrailer(reply)) reply.removeHeader('content-length')
  if (request.method === 'HEAD' || reply.statusCode === 304) {
    if (payload instanceof NoBody) return done(null, null)
    if (payload instanceof Readable) payload.on('error', () => {}).destroy()
    else if (typeof payload !== 'string' && !Buffer.isBuffer(payload)) return done(null, payload)
    else if (reply.statusCode !== 304 && !reply.hasHeader('content-length')) {
      reply.header('content-length', Buffer.byteLength(payload))
    }
    return done(null, null)
  }
  const claim = recordOf(request)?.claim
  const body = claim ? claim.bodyAfterHooks(payload) : payload
  if (claim?.encodeAs) compress(reply, body, claim.encodeAs, done as Parameters<typeof compress>[3])
  else done(null, body)
}
