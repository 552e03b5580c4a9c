// What Fastify has no public interface for. test/project/workarounds.test.ts watches the reasons.

import type { FastifyReply } from 'fastify'
import type { HeaderTarget } from '../../options/callbacks.js'

/**
 * Asks about each call of `reply.send`, until the returned function is called. `reply.sent` cannot
 * tell of one: it stays false while hooks run, and a second send in that time can end the process.
 */
export function watchSends(
  reply: FastifyReply,
  mayGoOn: (payload: unknown) => boolean,
): () => void {
  const { send } = reply
  const wasOwn = Object.hasOwn(reply, 'send')
  let isWatching = true
  const watcher: FastifyReply['send'] = (...args) => {
    return !isWatching || mayGoOn(args[0]) ? send.apply(reply, args) : reply
  }
  reply.send = watcher
  return () => {
    isWatching = false
    if (reply.send !== watcher) return
    if (wasOwn) reply.send = send
    else Reflect.deleteProperty(reply, 'send')
  }
}

/**
 * Gives a reply the `setHeader` that callbacks written for a raw response call. A decorator would
 * put it on all of the app's replies, and a stand-in object would not be the reply they know.
 */
export function withSetHeader(reply: FastifyReply & Partial<HeaderTarget>): HeaderTarget {
  return Object.assign(reply, { setHeader: reply.setHeader ?? reply.header })
}

/** Whether an answer that had this header is still in the onSend hooks. Handling an error removes it. */
export function isStillInHooks(
  reply: FastifyReply,
  header: 'content-length' | 'content-type' = 'content-length',
): boolean {
  return reply.hasHeader(header) && !reply.raw.hasHeader(header)
}

/**
 * For a reply that goes to the app's error or not-found handler while a route's handler may still be
 * running. What Fastify sends when that one ends, nothing or an error, must not race their answer.
 */
export function dropLateEnding(reply: FastifyReply, hasFailed: () => boolean): void {
  let mark: Parameters<typeof isStillInHooks>[1]
  let isSending = false
  let hadFailed = false
  watchSends(reply, (payload) => {
    const isError = payload instanceof Error
    // A type does not tell of a send that threw, nor once an error handler may have set its own.
    const mayBeTheirs =
      isError && mark === 'content-type' && (isSending || hasFailed() !== hadFailed)
    if (mark && (isError || payload === undefined) && !mayBeTheirs && isStillInHooks(reply, mark)) {
      reply.log.warn({ err: payload }, 'The reply has an answer already')
      return false
    }
    // An error gets its length from the last error handler, just before the hooks.
    mark = isError ? 'content-length' : 'content-type'
    hadFailed = hasFailed()
    isSending = true
    queueMicrotask(() => {
      isSending = false
    })
    return true
  })
}

/** `hasTrailer` needs a name. Its table is made for the first trailer, and inherits this one. */
export function hasTrailer(reply: FastifyReply): boolean {
  return reply.hasTrailer('constructor')
}
