// Fastify's reply has a `then`, which waits until the reply has been sent. Its setters return the reply.
// So awaiting `(request, reply) => reply.header(…)` would wait for the very answer that waits for it.
// test/replies/callback-results.test.ts shows each case.

import type { FastifyReply } from 'fastify'
import type { CallbackRole } from '../../serve/adapter.js'
import { isThenable, type MaybePromise } from '../../support/promises.js'

const SETTERS = ['header', 'headers', 'removeHeader', 'type', 'code', 'status', 'setHeader']
const COOKIE_SETTERS = ['setCookie', 'cookie', 'clearCookie']

type Method = (...args: unknown[]) => unknown

/**
 * Calls a callback and awaits its result, without waiting for a reply that it has only set headers on.
 * A callback that may answer is still waited for if it returns the reply in any other way, since
 * `return reply` is how Fastify code says that it will send later.
 */
export function callWithReply<Value>(
  reply: FastifyReply,
  callback: () => Value,
  role: CallbackRole,
  mayAppAwaitReply: boolean,
): MaybePromise<Awaited<Value> | undefined> {
  // A callback that only gives a value never sends, so for it the reply need not be a thenable at all.
  let setters = role === 'may answer' ? chainWithoutThen(reply) : undefined
  let showThen = role === 'may answer' ? undefined : hideThen(reply)
  const restore = () => {
    setters?.restore()
    showThen?.()
  }
  const unlessReply = (value: Awaited<Value>) =>
    value === reply || value === setters?.chain ? undefined : value
  let result: Value
  try {
    result = callback()
  } catch (error) {
    restore()
    throw error
  }
  if (!isThenable(result)) {
    restore()
    return unlessReply(result as Awaited<Value>)
  }
  // While the callback waits, the handler that called `sendFile` may await the reply. That has to last
  // until the reply is sent, so `then` comes back, and from here on only the setters hide it.
  if (showThen && mayAppAwaitReply) {
    showThen()
    showThen = undefined
    setters = chainWithoutThen(reply)
  }
  return Promise.resolve(result).then(unlessReply).finally(restore)
}

/** Gives the function that undoes it. */
function hideThen(reply: FastifyReply): () => void {
  const { then } = reply
  // biome-ignore-start lint/suspicious/noThenProperty: the reply is a thenable already
  Object.assign(reply, { then: undefined })
  return () => Object.assign(reply, { then })
  // biome-ignore-end lint/suspicious/noThenProperty: the reply is a thenable already
}

/** Has the setters return `chain`, which is the reply without its `then`, until `restore` is called. */
function chainWithoutThen(reply: FastifyReply) {
  const { statusCode } = reply
  // The wrappers stay on this one reply, and afterwards return what the setters do.
  let isActive = true
  // Methods run on the reply itself, so that one which sends gives back the reply with its `then`.
  const chain = new Proxy(reply, {
    get(target, name) {
      const value = name === 'then' ? undefined : Reflect.get(target, name)
      return typeof value === 'function' ? value.bind(target) : value
    },
  })
  const methods = reply as unknown as Record<string, Method | undefined>
  for (const name of [...SETTERS, ...COOKIE_SETTERS]) {
    const setter = methods[name]
    if (typeof setter !== 'function') continue
    methods[name] = (...args) => {
      const result = setter.apply(reply, args)
      // Whoever sets a redirect's or an error's status means to answer, and must not get the file.
      const meansToAnswer = reply.statusCode !== statusCode && reply.statusCode >= 300
      return isActive && result === reply && !meansToAnswer ? chain : result
    }
  }
  return {
    chain,
    restore() {
      isActive = false
    },
  }
}
