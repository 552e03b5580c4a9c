import type { FastifyReply } from 'fastify'
import type { Encoding } from '../http/encodings.js'
import type { Headers } from '../http/headers.js'
import { mergeVary } from '../http/vary.js'
import type { Response } from '../serve/adapter.js'
import type { Head } from '../serve/head.js'
import { codeOf } from '../support/system-errors.js'
import type { Claim, FastifyRecord } from './record.js'
import { dropLateEnding, isStillInHooks, watchSends } from './workarounds/fastify.js'

/**
 * Our hold on a reply that the app can still answer too: its handler may throw or send, a hook may
 * fail, or a timeout may strike. Only one answer goes out, and the app's never has a file's headers.
 *
 * - `deciding`: we are finding the answer. If the app sends one, it wins.
 * - `written`: Fastify has our answer. A second send is dropped, unless ours has failed.
 * - `over`: the reply is the app's again.
 */
export class ReplyClaim implements Claim {
  /** These two are left for our onSend hooks, and dropped if the reply fails. */
  encodeAs: Encoding | undefined
  #lateHeaders: Headers | undefined
  readonly #reply: FastifyReply
  readonly #head: Head
  readonly #record: FastifyRecord
  /** Whether a handler of the app's has called `sendFile`, and so may still be running. */
  readonly #isInAppHandler: boolean
  #state: 'deciding' | 'written' | 'over' = 'deciding'
  /** The status that we wrote. It is only set for an answer without a Content-Length. */
  #statusWithoutLength: number | undefined
  #stopWatching: (() => void) | undefined

  /** A later call of `sendFile` replaces an earlier one, unless that one is being sent already. */
  constructor(reply: FastifyReply, head: Head, record: FastifyRecord, isInAppHandler: boolean) {
    this.#reply = reply
    this.#head = head
    this.#record = record
    this.#isInAppHandler = isInAppHandler
    if (record.claim?.barsSend(undefined)) {
      this.#state = 'over'
      return
    }
    record.claim?.stepAside()
    record.claim = this
    if (isInAppHandler) this.watch()
  }

  get isLost(): boolean {
    return this.#state === 'over' || this.#reply.sent
  }

  /** Looks at each `reply.send` from here on, since Fastify does not tell of one that has begun. */
  watch(): void {
    this.#stopWatching ??= watchSends(this.#reply, (payload) => this.#letsAppSend(payload))
  }

  unwatch(): void {
    this.#stopWatching?.()
    this.#stopWatching = undefined
  }

  /** Puts our answer's status and headers on the reply. */
  writeHead({ status, headers, lateHeaders, encodeAs }: Response): void {
    this.unwatch()
    this.#state = 'written'
    this.#head.status = status
    this.#head.write(headers)
    if (!headers['content-length']) this.#statusWithoutLength = status
    this.encodeAs = encodeAs
    this.#lateHeaders = lateHeaders
  }

  send(payload: unknown): void {
    // Taken before the watch begins, so that our own send is not mistaken for a second one.
    const { send } = this.#reply
    // The app's handler may still throw, and Fastify does not run our onError hook for every error.
    if (this.#isInAppHandler) this.watch()
    send.call(this.#reply, payload)
  }

  applyLateHeaders(): void {
    const headers = this.#lateHeaders
    this.#lateHeaders = undefined
    if (!headers) return
    const vary = headers.vary && mergeVary(headers.vary, this.#reply.getHeader('vary'))
    this.#head.write(vary ? { ...headers, vary } : headers)
  }

  withdraw(): void {
    if (this.#state === 'over') return
    if (!this.#reply.raw.headersSent) this.#head.restoreStatus()
    this.#takeBackHeaders([])
  }

  stepAside(): void {
    if (this.#state === 'deciding' && !this.#reply.raw.headersSent) this.#head.restoreStatus()
    if (this.#state !== 'over' && this.#head.isWritten) {
      this.#takeBackHeaders(this.#state === 'deciding' ? this.#head.bodyHeadersSetSince : [])
    }
    this.unwatch()
    this.#state = 'over'
  }

  /** Steps aside for the app's error or not-found handler, which we are about to call. */
  handOver(): void {
    this.stepAside()
    if (this.#isInAppHandler) dropLateEnding(this.#reply, () => this.#record.hasFailed)
  }

  barsSend(payload: unknown): boolean {
    if (this.#state !== 'written' || !this.#isOurAnswerUnderWay(payload)) return false
    const err = payload instanceof Error ? payload : undefined
    this.#reply.log.warn({ err }, 'The reply has a file already')
    return true
  }

  /** Decides on a send that is not ours, and clears the reply for one that may go on. */
  #letsAppSend(payload: unknown): boolean {
    const reply = this.#reply
    if (this.barsSend(payload)) return false
    if (payload instanceof Error) this.#takeBackHeaders([])
    // Our answer has failed, and this is an error handler's body, which has its own type by now.
    else if (this.#state === 'written') this.#takeBackHeaders(['content-type'])
    // Fastify sends nothing for an async handler that has ended without returning the reply.
    else if (payload === undefined && this.#isInAppHandler && reply.statusCode === 200) {
      reply.log.warn('The reply went out before its file: return or await reply.sendFile()')
    }
    this.stepAside()
    return true
  }

  /** Whether the answer that we wrote is still on its way out, so that `payload` would race it. */
  #isOurAnswerUnderWay(payload: unknown): boolean {
    const reply = this.#reply
    // When its `handlerTimeout` strikes, Fastify itself calls our answer off.
    if (reply.sent || codeOf(payload) === 'FST_ERR_HANDLER_TIMEOUT') return false
    if (reply.raw.headersSent) return true
    // Fastify removes the length when it begins to handle an error, so a length shows that none has come.
    if (this.#statusWithoutLength === undefined) return isStillInHooks(reply)
    // Otherwise our onError hook would have told us of one. That hook does not run in a not-found
    // handler, nor for a second error. There, a status that is no longer ours is the only sign.
    const wouldHaveHeard = !reply.request.is404 && !this.#record.hasFailed
    return wouldHaveHeard || reply.statusCode === this.#statusWithoutLength
  }

  #takeBackHeaders(spared: string[]): void {
    this.unwatch()
    this.#state = 'over'
    this.encodeAs = undefined
    this.#lateHeaders = undefined
    if (this.#reply.raw.headersSent) return
    this.#record.sent = undefined
    this.#head.withdraw(spared)
  }
}
