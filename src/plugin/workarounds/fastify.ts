// What Fastify has no public interface for. test/project/workarounds.test.ts fails when
// Fastify changes so that one of these breaks, or is no longer needed.

import type { FastifyReply } from 'fastify'
import type { HeaderTarget } from '../../options/callbacks.js'

/**
 * Asks about each later call of `reply.send`. `reply.sent` cannot tell of one: it stays false while
 * hooks run, and a second send in that time can end the process.
 */
export function watchSends(reply: FastifyReply, mayGoOn: (payload: unknown) => boolean): void {
  const { send } = reply
  reply.send = (...args) => (mayGoOn(args[0]) ? send.apply(reply, args) : reply)
}

/**
 * Gives a reply the `setHeader` that callbacks written for a raw response call. A decorator would
 * put it on all of the app's replies, and a stand-in object would not be the reply they know.
 */
export function withSetHeader(reply: FastifyReply & Partial<HeaderTarget>): HeaderTarget {
  return Object.assign(reply, { setHeader: reply.setHeader ?? reply.header })
}

/**
 * For a reply that was sent with this header: whether it is still in the onSend hooks. Fastify keeps
 * headers to itself until the hooks are through, and removes these two if a hook fails.
 */
export function isStillInHooks(
  reply: FastifyReply,
  header: 'content-length' | 'content-type' = 'content-length',
): boolean {
  return reply.hasHeader(header) && !reply.raw.hasHeader(header)
}

/**
 * For a reply that we pass to the app's error or not-found handler, while the route's handler that
 * called `sendFile` may still be running. When that one ends, Fastify calls `send` with undefined or
 * with what it threw. That late send is dropped if the other handler's answer is in the hooks.
 */
export function dropLateEnding(reply: FastifyReply, hasFailed: () => boolean): void {
  /** The header which shows that the last send has reached the hooks. Unset before the first send. */
  let proof: Parameters<typeof isStillInHooks>[1]
  let isInsideLastSend = false
  let hadFailedAtLastSend = false
  watchSends(reply, (payload) => {
    const isError = payload instanceof Error
    const mayBeLateEnding = isError || payload === undefined
    // An error may instead come from the last send itself: that send threw, or one of its hooks failed
    // and an error handler ran. Both can leave a Content-Type on the reply, which then proves nothing.
    const lastSendMayHaveFailed =
      isError &&
      proof === 'content-type' &&
      (isInsideLastSend || hasFailed() !== hadFailedAtLastSend)
    if (proof && mayBeLateEnding && !lastSendMayHaveFailed && isStillInHooks(reply, proof)) {
      reply.log.warn({ err: payload }, 'The reply has an answer already')
      return false
    }
    // A body gets its type as it is sent. An error gets its length just before the hooks.
    proof = isError ? 'content-length' : 'content-type'
    hadFailedAtLastSend = hasFailed()
    isInsideLastSend = true
    queueMicrotask(() => {
      isInsideLastSend = false
    })
    return true
  })
}

/**
 * Whether the reply has any trailer. Fastify can only be asked about one name. It makes a plain object
 * when the first trailer is added, and every plain object inherits a `constructor`.
 */
export function hasTrailer(reply: FastifyReply): boolean {
  return reply.hasTrailer('constructor')
}
