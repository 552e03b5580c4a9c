// Fastify's reply has a `then`, which waits until the reply has been sent. Its setters return the reply.
// So awaiting `(request, reply) => reply.header(…)` would wait for the very answer that waits for it.
// test/replies/callback-results.test.ts shows each case.

import type { FastifyReply } from 'fastify'
import type { Awaiter, Loan } from '../../serve/adapter.js'

const SETTERS = ['header', 'headers', 'removeHeader', 'type', 'code', 'status']
const WITH_COOKIE_SETTERS = [...SETTERS, 'setCookie', 'cookie', 'clearCookie']

type Method = (...args: unknown[]) => unknown

/** Lends one reply to callbacks, one at a time. While none runs, the reply behaves as Fastify made it. */
export class ReplyLender implements Loan {
  readonly #reply: FastifyReply
  /** What the setters return to a callback: the reply without its `then`. */
  readonly #chain: FastifyReply
  /** The reply's status when the running callback began. Unset while none runs. */
  #statusWhenLent: number | undefined
  #onAwait: (() => void) | undefined
  #appMayYetAwait: boolean

  /** `appMayAwait` says that code of the app's has the reply, as a handler that calls `sendFile` does. */
  constructor(reply: FastifyReply, appMayAwait: boolean) {
    this.#reply = reply
    this.#appMayYetAwait = appMayAwait
    this.#chain = new Proxy(reply, WITHOUT_THEN)
    this.#wrapThen()
    for (const name of 'setCookie' in reply ? WITH_COOKIE_SETTERS : SETTERS) this.#wrapSetter(name)
  }

  lend(): Loan {
    this.#statusWhenLent = this.#reply.statusCode
    return this
  }

  /** It goes by `raw`, since a callback that calls `sendFile` brings a second lender with its own chain. */
  isReply(value: unknown): boolean {
    return (value as FastifyReply | undefined)?.raw === this.#reply.raw
  }

  whenAwaited(): Promise<Awaiter> {
    // If an async callback has returned the reply at once, its call of `then` is queued before this.
    let hasJustReturned = true
    queueMicrotask(() => {
      hasJustReturned = false
    })
    return new Promise((resolve) => {
      this.#onAwait = () =>
        resolve(hasJustReturned || !this.#appMayYetAwait ? 'the callback' : 'anyone')
    })
  }

  end(): void {
    this.#statusWhenLent = undefined
    this.#onAwait = undefined
  }

  #wrapThen(): void {
    const reply = this.#reply
    const { then } = reply
    // biome-ignore lint/suspicious/noThenProperty: the reply is a thenable already
    reply.then = (...args) => {
      if (this.#statusWhenLent === undefined) this.#appMayYetAwait = false
      this.#onAwait?.()
      then.apply(reply, args)
    }
  }

  #wrapSetter(name: string): void {
    const reply = this.#reply
    const methods = reply as unknown as Record<string, Method | undefined>
    const setter = methods[name]
    if (typeof setter !== 'function') return
    methods[name] = (...args) => {
      const result = setter.apply(reply, args)
      if (this.#statusWhenLent === undefined || result !== reply) return result
      // Whoever sets a redirect's or an error's status means to answer, and must not get the file.
      const meansToAnswer = reply.statusCode >= 300 && reply.statusCode !== this.#statusWhenLent
      return meansToAnswer ? reply : this.#chain
    }
  }
}

// Methods run on the reply itself, so that one which sends gives back the reply with its `then`.
const WITHOUT_THEN: ProxyHandler<FastifyReply> = {
  get(reply, name) {
    const value = name === 'then' ? undefined : Reflect.get(reply, name)
    return typeof value === 'function' ? value.bind(reply) : value
  },
}
