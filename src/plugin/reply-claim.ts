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
 * - `deciding`: we are finding the answer. If the app sends one, it wins. A draft of our headers may be
 *   on the reply already, for the header callbacks to see.
 * - `written`: Fastify has our answer. A second send is dropped, unless ours has failed.
 * - `over`: the reply is the app's again.
 */
export class ReplyClaim implements Claim {
  /** The encoding that our last onSend hook is to give the body. */
  encodeAs: Encoding | undefined
  /** The user's headers, which our onSend hook applies so that they win over those of earlier hooks. */
  #lateHeaders: Headers | undefined
  #swap: { payload: unknown; replacement: unknown } | undefined
  readonly #reply: FastifyReply
  readonly #head: Head
  readonly #record: FastifyRecord
  /** Whether a handler of the app's has called `sendFile`, and so may still be running. */
  readonly #isInAppHandler: boolean
  #state: 'deciding' | 'written' | 'over' = 'deciding'
  #writtenStatus = 0
  #hasWrittenLength = false
  #isWatching = false
  #hasWrappedSend = false
  #isNextSendOurs = false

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
    this.#isWatching = true
    if (this.#hasWrappedSend) return
    this.#hasWrappedSend = true
    watchSends(this.#reply, (payload) => {
      const isOurs = this.#isNextSendOurs
      this.#isNextSendOurs = false
      return isOurs || !this.#isWatching || this.#letsAppSend(payload)
    })
  }

  /** Puts our answer's status and headers on the reply. */
  writeHead({ status, headers, lateHeaders, encodeAs }: Response): void {
    this.#isWatching = false
    this.#state = 'written'
    this.#head.status = status
    this.#head.write(headers)
    this.#writtenStatus = status
    this.#hasWrittenLength = Boolean(headers['content-length'])
    this.encodeAs = encodeAs
    this.#lateHeaders = lateHeaders
  }

  /** If the app's hooks leave `payload` as it is, any `replacement` goes out in its place. */
  send(payload: unknown, replacement?: unknown): void {
    if (replacement) this.#swap = { payload, replacement }
    // The app's handler may still throw, and Fastify does not run our onError hook for every error.
    this.#isWatching = this.#isInAppHandler
    this.#isNextSendOurs = true
    this.#reply.send(payload)
  }

  bodyAfterHooks(payload: unknown): unknown {
    const swap = this.#swap
    // The claim lasts as long as the download, and must not keep the payload alive.
    this.#swap = undefined
    if (!swap || swap.payload !== payload || !Buffer.isBuffer(payload)) return payload
    // A hook may have changed the length or added a trailer, and Fastify settles both by the Buffer.
    const isLengthStated = Number(this.#reply.getHeader('content-length')) === payload.length
    return isLengthStated ? swap.replacement : payload
  }

  applyLateHeaders(): void {
    const headers = this.#lateHeaders
    this.#lateHeaders = undefined
    if (!headers) return
    const vary = headers.vary && mergeVary(headers.vary, this.#reply.getHeader('vary'))
    this.#head.write(vary ? { ...headers, vary } : headers)
  }

  /** Ends the claim for an error, at any stage. Our status and every header of the file's go. */
  withdraw(): void {
    if (this.#state === 'over') return
    if (!this.#reply.raw.headersSent) this.#head.restoreStatus()
    this.#end()
  }

  /** Ends the claim for another answer. Our headers go, but those that the app has set for its body stay. */
  stepAside(): void {
    const isDeciding = this.#state === 'deciding'
    if (isDeciding && !this.#reply.raw.headersSent) this.#head.restoreStatus()
    if (this.#state !== 'over' && this.#head.isWritten) {
      this.#end({ keep: isDeciding ? this.#head.appBodyHeaders : [] })
    }
    this.#isWatching = false
    this.#state = 'over'
  }

  /** Like `stepAside`, for the error or not-found handler that we are about to call, and shields its answer. */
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
    if (payload instanceof Error) this.#end()
    // Our answer has failed, and this is an error handler's body, which has its own type by now.
    else if (this.#state === 'written') this.#end({ keep: ['content-type'] })
    // Fastify calls `send(undefined)` for an async handler that has ended without returning the reply.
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
    // What is left to tell is whether a hook has failed on our answer. If so, this send is the error's.
    // Fastify removes Content-Length when it begins to handle an error, which settles it if we set one.
    if (this.#hasWrittenLength) return isStillInHooks(reply)
    // Our onError hook would have ended this claim by now, but it runs neither in a not-found handler
    // nor for a second error. In those two cases, a changed status is the only sign of an error.
    const onErrorWouldHaveRun = !reply.request.is404 && !this.#record.hasFailed
    return onErrorWouldHaveRun || reply.statusCode === this.#writtenStatus
  }

  /** Ends the claim, and takes our headers off the reply, except for those in `keep`. */
  #end({ keep }: { keep: string[] } = { keep: [] }): void {
    this.#isWatching = false
    this.#state = 'over'
    this.encodeAs = undefined
    this.#lateHeaders = undefined
    if (this.#reply.raw.headersSent) return
    this.#record.sent = undefined
    this.#head.withdraw(keep)
  }
}
