import { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Encoding } from '../http/encodings.js'
import { type Headers, textOf } from '../http/headers.js'
import { mergeVary } from '../http/vary.js'
import type { CallbackArgs, PerRequest } from '../options/callbacks.js'
import { type Adapter, ANSWERED, type Encoders, type Response } from '../serve/adapter.js'
import { Head } from '../serve/head.js'
import { streamOf } from '../sources/read.js'
import { hasClientLeft, whenOver } from '../support/response-end.js'
import { codeOf } from '../support/system-errors.js'
import type { Mount } from './mount.js'
import type { FastifyRecord } from './record.js'
import { fillParameters } from './routing.js'
import { dropLateEnding, hasTrailer, isStillInHooks, watchSends } from './workarounds/fastify.js'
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
  readonly record: FastifyRecord
  readonly head: Head
  readonly encoders: Encoders
  readonly appHeadersWin = false
  /** Left for our onSend hooks, and dropped if the reply fails. */
  encodeAs: Encoding | undefined
  #lateHeaders: Headers | undefined
  readonly #reply: FastifyReply
  readonly #mount: Mount
  readonly #isOwnRoute: boolean
  #state: 'deciding' | 'written' | 'over' = 'deciding'
  /** The status that was written, if the answer has no length. */
  #lengthless: number | undefined
  #beforeCallbacks: Headers | undefined
  #stopWatching: (() => void) | undefined

  constructor(reply: FastifyReply, record: FastifyRecord, mount: Mount, route: RouteKind) {
    this.request = reply.request
    this.callbackArgs = [reply.request, reply]
    this.record = record
    this.head = new Head(reply)
    this.encoders = { own: route.encodes, app: hasAppCompression(reply), sniff: true }
    this.#reply = reply
    this.#mount = mount
    this.#isOwnRoute = route.isOwn
    if (record.current?.barsSend(undefined)) {
      this.#state = 'over'
      return
    }
    record.current?.stepAside()
    record.current = this
    // The app's handler is still running, and may yet answer in another way.
    if (!route.isOwn) this.#watch()
  }

  get base(): string {
    return fillParameters(this.#mount.stem, this.request)
  }

  get isTaken(): boolean {
    return this.#state === 'over' || this.#reply.sent
  }

  get hasClientLeft(): boolean {
    return hasClientLeft(this.request.raw, this.#reply.raw)
  }

  get hasTrailer(): boolean {
    return hasTrailer(this.#reply)
  }

  /** On our own route only a callback knows which file it is. A hook speaks of every answer. */
  saysOfFile(name: string): boolean {
    const before = this.#beforeCallbacks
    return (
      !this.#isOwnRoute || (before !== undefined && before[name] !== this.head.appHeaders[name])
    )
  }

  async ask(callback: PerRequest<unknown>): Promise<unknown> {
    this.#beforeCallbacks ??= this.head.current()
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
    const { request, head } = this
    const { status, headers, lateHeaders, body, tagIfEncoded } = response
    this.#unwatch()
    this.#state = 'written'
    head.status = status
    head.write(headers)
    if (!headers['content-length']) this.#lengthless = status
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
    send.call(reply, payloadOf(response, showsBody, this.hasTrailer))
    if (showsBody && Buffer.isBuffer(body)) this.#mount.downloads.track(reply, body.length)
  }

  applyLateHeaders(): void {
    const headers = this.#lateHeaders
    this.#lateHeaders = undefined
    if (!headers) return
    const vary = headers.vary && mergeVary(headers.vary, this.#reply.getHeader('vary'))
    this.head.write(vary ? { ...headers, vary } : headers)
  }

  passOn(headers: Headers, handler: PerRequest<unknown> | undefined): Promise<void> | void {
    if (this.isTaken) return
    const reply = this.#reply
    // The app's not-found handler may count on a type of HTML that was set for a page.
    const isHtml = textOf(this.head.appHeaders['content-type'])?.startsWith('text/html')
    this.head.dropFileHeaders(isHtml ? ['cache-control', 'content-type'] : ['cache-control'])
    // From here on the reply is the app's, and nothing on it is ours to take back.
    reply.headers(headers)
    if (handler) return this.#runNotFound(handler)
    this.#handOver()
    reply.callNotFound()
  }

  /** As for a route's handler, what it returns is sent. */
  async #runNotFound(handler: PerRequest<unknown>): Promise<void> {
    // Not by `reply.code`: Fastify would keep that status for the handler's errors and redirects.
    this.#reply.raw.statusCode = 404
    const result = await this.ask(handler)
    if (result === ANSWERED) return
    this.#handOver()
    if (result !== undefined) this.#reply.send(result)
  }

  fail(error: Error, headers: Headers = {}): void {
    const reply = this.#reply
    if (this.hasClientLeft) return
    if (this.isTaken) {
      reply.log.error({ err: error }, 'Serving a file failed after the reply was sent')
      return
    }
    if (reply.raw.headersSent) return void reply.raw.destroy(error)
    this.withdraw()
    this.#handOver()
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
    if (!this.#reply.raw.headersSent) this.head.restoreStatus()
    this.#takeBack([])
  }

  /** Leaves the reply to something else that is answering. */
  stepAside(): void {
    if (this.#state === 'deciding' && !this.#reply.raw.headersSent) this.head.restoreStatus()
    if (this.#state !== 'over' && this.head.isWritten) this.#takeBack([])
    this.#unwatch()
    this.#state = 'over'
  }

  /** Whether a send has to be dropped, because it would race our own. */
  barsSend(payload: unknown): boolean {
    if (this.#state !== 'written' || !this.#isUnderWay(payload)) return false
    const err = payload instanceof Error ? payload : undefined
    this.#reply.log.warn({ err }, 'The reply has a file already')
    return true
  }

  /** Steps aside for a handler of the app's that we call on. */
  #handOver(): void {
    this.stepAside()
    if (!this.#isOwnRoute) dropLateEnding(this.#reply, () => this.record.hasFailed)
  }

  #takeBack(spared: string[]): void {
    this.#unwatch()
    this.#state = 'over'
    this.encodeAs = undefined
    this.#lateHeaders = undefined
    if (this.#reply.raw.headersSent) return
    this.record.sent = undefined
    this.head.withdraw(spared)
  }

  #watch(): void {
    this.#stopWatching = watchSends(this.#reply, (payload) => {
      const reply = this.#reply
      if (this.barsSend(payload)) return false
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
    if (reply.raw.headersSent) return true
    if (this.#lengthless === undefined) return isStillInHooks(reply)
    // A failed hook would have led to `withdraw`. Where our onError hook does not run, the status tells.
    const hearsOfErrors = !this.request.is404 && !this.record.hasFailed
    return hearsOfErrors || reply.statusCode === this.#lengthless
  }

  #unwatch(): void {
    this.#stopWatching?.()
    this.#stopWatching = undefined
  }
}

/** A stream, because Fastify would put an empty Buffer's length in Content-Length. */
export class NoBody extends Readable {
  override _read(): void {
    this.push(null)
  }
}

/** What to give `reply.send`. A file's has the `path` that onSend hooks know from @fastify/static. */
function payloadOf({ body, file, headers }: Response, showsBody: boolean, hasTrailer: boolean) {
  if (file === undefined) return showsBody || body === undefined ? body : new NoBody()
  let payload: (Buffer | Readable) & { path?: string }
  if (!showsBody || body === undefined || typeof body === 'string') payload = new NoBody()
  // Fastify gives every Buffer a Content-Type, and a length unless a trailer follows.
  else if (
    Buffer.isBuffer(body) &&
    !(headers['content-type'] && (headers['content-length'] || hasTrailer))
  )
    payload = streamOf(body)
  else payload = body
  payload.path = file
  return payload
}
