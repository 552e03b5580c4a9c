import { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Encoding } from '../http/encodings.js'
import type { Headers } from '../http/headers.js'
import type { CallbackArgs, PerRequest } from '../options/callbacks.js'
import { type Adapter, ANSWERED, type Encoders, type Response } from '../serve/adapter.js'
import { HeaderJournal } from '../serve/header-journal.js'
import { hasClientLeft, whenOver } from '../support/response-end.js'
import { codeOf } from '../support/system-errors.js'
import type { Mount } from './mount.js'
import { payloadOf } from './payload.js'
import { fillParameters } from './routing.js'
import type { Visit } from './visit.js'
import { isStillInHooks, watchSends } from './workarounds/fastify.js'
import {
  hasAppCompression,
  refuseCompression,
  retagWhenEncoded,
} from './workarounds/fastify-compress.js'

/** What is particular to the route that a reply belongs to. */
export interface RouteKind {
  /** Whether it is one of ours, and so ends with our own onSend hook. */
  isOwn: boolean
  /** Whether that hook compresses. */
  encodes: boolean
}

/** Answers one request, or one call of `sendFile`, through Fastify's reply. */
export class FastifyAdapter implements Adapter {
  readonly request: FastifyRequest
  readonly callbackArgs: CallbackArgs
  readonly record: Visit
  readonly journal: HeaderJournal
  readonly encoders: Encoders
  readonly keepsPresetHeaders = false
  /** Left for our onSend hooks, and dropped if the reply fails. */
  encodeAs: Encoding | undefined
  #lateHeaders: Headers | undefined
  readonly #reply: FastifyReply
  readonly #mount: Mount
  readonly #isOwnRoute: boolean
  #state: 'deciding' | 'written' | 'over' = 'deciding'
  #stopWatching: (() => void) | undefined

  constructor(reply: FastifyReply, visit: Visit, mount: Mount, route: RouteKind) {
    this.request = reply.request
    this.callbackArgs = [reply.request, reply]
    this.record = visit
    this.journal = new HeaderJournal(reply)
    this.encoders = { own: route.encodes, app: hasAppCompression(reply), sniff: true }
    this.#reply = reply
    this.#mount = mount
    this.#isOwnRoute = route.isOwn
    visit.current?.stepAside()
    visit.current = this
    // The app's handler is still running, and may yet answer in another way.
    if (!route.isOwn) this.#watch()
  }

  get base(): string {
    return fillParameters(this.#mount.stem, this.request)
  }

  get isTaken(): boolean {
    return this.#state === 'over' || this.#reply.sent
  }

  async ask(callback: PerRequest<unknown>): Promise<unknown> {
    const isWatching = this.#stopWatching !== undefined
    if (!isWatching) this.#watch()
    try {
      const result = await callback(...this.callbackArgs)
      return this.isTaken ? ANSWERED : result
    } finally {
      if (!isWatching) this.#unwatch()
    }
  }

  whenOver(callback: () => void): void {
    whenOver(this.request.raw, this.#reply.raw, callback)
  }

  write(response: Response): void {
    if (this.isTaken) return
    const reply = this.#reply
    const { request, journal } = this
    const { status, headers, lateHeaders, body, tagIfEncoded } = response
    this.#unwatch()
    this.#state = 'written'
    journal.write(status, headers)
    this.encodeAs = response.encodeAs
    this.#lateHeaders = lateHeaders
    // The app's not-found handler may belong to a scope above ours, where our hooks do not run.
    const isOutOfScope = !this.#isOwnRoute && request.is404
    if (!this.#mount.hasHeaderHook || isOutOfScope) this.applyLateHeaders()

    // Only our own routes can drop what the app's compression makes of a HEAD answer.
    const showsBody = request.method !== 'HEAD' || (this.#isOwnRoute && this.encoders.app)
    if (this.encoders.app && tagIfEncoded && showsBody) retagWhenEncoded(reply, tagIfEncoded)
    else if (this.encoders.app && !headers['content-encoding']) refuseCompression(request)
    // Without an error, HTTP/2 would end the stream as if the body were whole.
    if (body instanceof Readable) {
      body.once('error', (error) => reply.raw.headersSent && reply.raw.destroy(error))
    }

    const { send } = reply
    // The app's handler may still throw, and Fastify does not run our onError hook for every error.
    if (!this.#isOwnRoute) this.#watch()
    send.call(reply, payloadOf(response, showsBody))
    if (showsBody && Buffer.isBuffer(body)) this.#mount.downloads.track(reply, body.length)
  }

  applyLateHeaders(): void {
    const headers = this.#lateHeaders
    this.#lateHeaders = undefined
    if (headers) this.journal.write(this.#reply.statusCode, headers)
  }

  async passOn(headers: Headers, handler: PerRequest<unknown> | undefined): Promise<void> {
    if (this.isTaken) return
    const reply = this.#reply
    // The app's not-found handler may count on a type of HTML that was set for a page.
    const isHtml = String(reply.getHeader('content-type')).startsWith('text/html')
    this.journal.dropFileHeaders(isHtml ? ['cache-control', 'content-type'] : ['cache-control'])
    this.journal.write(handler ? 404 : reply.statusCode, headers)
    // As for a route's handler, what it returns is sent.
    const result = handler && (await this.ask(handler))
    if (result === ANSWERED) return
    this.#unwatch()
    if (!handler) reply.callNotFound()
    else if (result !== undefined) reply.send(result)
  }

  fail(error: Error, headers: Headers = {}): void {
    const reply = this.#reply
    if (hasClientLeft(this.request.raw, reply.raw)) return
    if (this.isTaken) {
      reply.log.error({ err: error }, 'Serving a file failed after the reply was sent')
      return
    }
    if (reply.raw.headersSent) return void reply.raw.destroy(error)
    this.withdraw()
    try {
      reply.headers(headers).send(error)
    } catch (err) {
      // Another error is being handled, and will be the answer.
      if (codeOf(err) === 'FST_ERR_SEND_INSIDE_ONERR') return
      reply.log.error({ err }, 'The error of a file could not be sent')
      reply.raw.destroy()
    }
  }

  /** Takes all that we wrote off the reply, because an error is to be sent in its place. */
  withdraw(): void {
    if (this.#state === 'over') return
    if (!this.#reply.raw.headersSent) this.journal.restoreStatus()
    this.#takeBack([])
  }

  /** Leaves the reply to something else that is answering. */
  stepAside(): void {
    if (this.#state === 'written') this.#takeBack([])
    this.#unwatch()
    this.#state = 'over'
  }

  #takeBack(spared: string[]): void {
    this.#unwatch()
    this.#state = 'over'
    this.encodeAs = undefined
    this.#lateHeaders = undefined
    if (this.#reply.raw.headersSent) return
    this.record.sent = undefined
    this.journal.withdraw(spared)
  }

  #watch(): void {
    this.#stopWatching = watchSends(this.#reply, (payload) => {
      const reply = this.#reply
      if (this.#state === 'written' && this.#isUnderWay(payload)) {
        reply.log.warn(
          { err: payload instanceof Error ? payload : undefined },
          'The reply has a file already',
        )
        return false
      }
      if (payload instanceof Error) this.#takeBack([])
      // An error handler has given its own body a type by now.
      else if (this.#state === 'written') this.#takeBack(['content-type'])
      else if (payload === undefined && !this.#isOwnRoute && reply.statusCode === 200) {
        reply.log.warn('The reply went out before its file: return or await reply.sendFile()')
      }
      this.stepAside()
      return true
    })
  }

  /** Whether a second send would race our own. On its timeout, Fastify itself calls the first off. */
  #isUnderWay(payload: unknown): boolean {
    const reply = this.#reply
    if (reply.sent || codeOf(payload) === 'FST_ERR_HANDLER_TIMEOUT') return false
    return reply.raw.headersSent || isStillInHooks(reply)
  }

  #unwatch(): void {
    this.#stopWatching?.()
    this.#stopWatching = undefined
  }
}
