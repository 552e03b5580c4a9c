import { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { type Headers, textOf } from '../http/headers.js'
import type { CallbackArgs, PerRequest } from '../options/callbacks.js'
import type { Adapter, Encoders, Loan, Response } from '../serve/adapter.js'
import { Head } from '../serve/head.js'
import { hasClientLeft, whenOver } from '../support/response-end.js'
import { codeOf } from '../support/system-errors.js'
import type { Mount } from './mount.js'
import { payloadOf } from './payload.js'
import type { FastifyRecord } from './record.js'
import { ReplyClaim } from './reply-claim.js'
import { fillParameters } from './routing.js'
import { hasTrailer } from './workarounds/fastify.js'
import {
  hasAppCompression,
  refuseCompression,
  retagWhenEncoded,
} from './workarounds/fastify-compress.js'
import { ReplyLender } from './workarounds/thenable-reply.js'

/** What is particular to the route that a reply belongs to. */
export interface RouteKind {
  /** Whether it is one of ours, and so ends with our own onSend hook. */
  isOwn: boolean
  /** Whether another plugin has wrapped our handler in a function of its own. */
  isWrapped: boolean
  /** Whether our onSend hook compresses. */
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
  readonly #claim: ReplyClaim
  readonly #reply: FastifyReply
  readonly #mount: Mount
  readonly #isOwnRoute: boolean
  readonly #appMayAwait: boolean
  #lender: ReplyLender | undefined

  constructor(reply: FastifyReply, record: FastifyRecord, mount: Mount, route: RouteKind) {
    this.request = reply.request
    this.callbackArgs = [reply.request, reply]
    this.record = record
    this.head = new Head(reply)
    // @fastify/compress looks at a body's first bytes, to see whether it is compressed already.
    this.encoders = { own: route.encodes, app: hasAppCompression(reply), sniff: true }
    this.#reply = reply
    this.#mount = mount
    this.#isOwnRoute = route.isOwn
    this.#claim = new ReplyClaim(reply, this.head, record, !route.isOwn)
    this.#appMayAwait = !route.isOwn || route.isWrapped
    // Made this early, it sees the app await the reply, and so knows that a later await is the callback's.
    if (this.#appMayAwait && mount.site.settings.setHeaders)
      this.#lender = new ReplyLender(reply, true)
  }

  get base(): string {
    return fillParameters(this.#mount.stem, this.request)
  }

  get isTaken(): boolean {
    return this.#claim.isLost
  }

  get hasClientLeft(): boolean {
    return hasClientLeft(this.request.raw, this.#reply.raw)
  }

  get hasTrailer(): boolean {
    return hasTrailer(this.#reply)
  }

  /**
   * Only our own routes end with our hook, and a trailer's function gets the payload even after that.
   * Fastify's `handlerTimeout` would cut a slow stream off, though it lets a Buffer finish.
   */
  get canReplaceBody(): boolean {
    return this.#isOwnRoute && !this.hasTrailer && !this.request.routeOptions.handlerTimeout
  }

  /**
   * A handler that calls `sendFile` knows its file. On our own route, only `rewrite` and `beforeSend` do,
   * so a header that was there before they ran has come from a hook that sets it on every answer.
   */
  isHeaderOfThisFile(name: string): boolean {
    const before = this.record.headersBeforeCallbacks
    return (
      !this.#isOwnRoute || (before !== undefined && before[name] !== this.head.appHeaders[name])
    )
  }

  lendReply(): Loan {
    this.watchForAnswer()
    this.#lender ??= new ReplyLender(this.#reply, this.#appMayAwait)
    return this.#lender.lend()
  }

  watchForAnswer(): void {
    if (!this.isTaken) this.#claim.watch()
  }

  whenOver(callback: () => void): void {
    whenOver(this.request.raw, this.#reply.raw, callback)
  }

  write(response: Response): void {
    if (this.isTaken) return
    const reply = this.#reply
    const { request } = this
    const { body, replacement } = response
    this.#claim.writeHead(response)
    // The app's not-found handler may belong to a scope above ours, where our hooks do not run.
    const isOutOfScope = !this.#isOwnRoute && request.is404
    if (!this.#mount.hasHeaderHook || isOutOfScope) this.#claim.applyLateHeaders()

    // The app's compression has to see a HEAD answer's body to label it as it would a GET's. Only
    // our own routes have a hook after it that drops that body.
    const hooksGetBody = request.method !== 'HEAD' || (this.#isOwnRoute && this.encoders.app)
    if (this.encoders.app) this.#steerAppCompression(response, hooksGetBody)
    // Without an error, HTTP/2 would end the stream as if the body were whole.
    const stream = replacement ?? body
    if (stream instanceof Readable) {
      stream.once('error', (error) => reply.raw.headersSent && reply.raw.destroy(error))
    }
    this.#claim.send(payloadOf(response, hooksGetBody, this.hasTrailer), replacement)
    // So that `app.close()` does not cut the download off.
    if (hooksGetBody && Buffer.isBuffer(body)) this.#mount.downloads.track(reply, body.length)
  }

  /** Lets the app's compression encode a body under another ETag, or keeps it away from the body. */
  #steerAppCompression({ headers, tagIfEncoded }: Response, hooksGetBody: boolean): void {
    if (tagIfEncoded && hooksGetBody) retagWhenEncoded(this.#reply, tagIfEncoded)
    else if (!headers['content-encoding']) refuseCompression(this.request)
  }

  passMissOn(headers: Headers, handler: PerRequest<unknown> | undefined): Promise<void> | void {
    if (this.isTaken) return
    const reply = this.#reply
    // If the app has set `Content-Type: text/html`, its not-found handler may count on that.
    const isHtml = textOf(this.head.appHeaders['content-type'])?.startsWith('text/html')
    this.head.dropFileHeaders(isHtml ? ['cache-control', 'content-type'] : ['cache-control'])
    // From here on the reply is the app's, and nothing on it is ours to take back.
    reply.headers(headers)
    if (handler) return this.#runNotFound(handler)
    this.#claim.handOver()
    reply.callNotFound()
  }

  /** As for a route's handler, what it returns is sent. */
  async #runNotFound(handler: PerRequest<unknown>): Promise<void> {
    // Not by `reply.code`: Fastify would keep that status for the handler's errors and redirects.
    this.#reply.raw.statusCode = 404
    this.watchForAnswer()
    const result = await handler(...this.callbackArgs)
    if (this.isTaken) return
    this.#claim.handOver()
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
    this.#claim.withdraw()
    this.#claim.handOver()
    try {
      reply.headers(headers).send(error)
    } catch (err) {
      // Another error is being handled, and will be the answer.
      if (codeOf(err) === 'FST_ERR_SEND_INSIDE_ONERR') return
      reply.log.error({ err }, 'The error of a file could not be sent')
      reply.raw.destroy()
    }
  }
}
