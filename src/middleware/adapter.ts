import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http'
import type { Headers } from '../http/headers.js'
import { withVary } from '../http/vary.js'
import type { CallbackArgs, PerRequest } from '../options/callbacks.js'
import { errorPageFor } from '../pages/error-page.js'
import {
  type Adapter,
  type Encoders,
  type Loan,
  RequestRecord,
  type Response,
} from '../serve/adapter.js'
import { Head, type Reply } from '../serve/head.js'
import { hasClientLeft, whenOver } from '../support/response-end.js'
import type { Warn } from '../support/warnings.js'
import { isPathFault, notFoundError, statusOf } from './errors.js'
import { NodeRequest } from './request.js'
import {
  hasAppCompression,
  refuseCompression,
  retagWhenEncoded,
} from './workarounds/compression.js'
import { beforeHead } from './workarounds/node.js'
import { setUnlessFound } from './workarounds/serve-static.js'
import { isBody, writeBody } from './write-body.js'

export type Next = (error?: unknown) => void

/** What becomes of a request that gets no file. */
export interface Policy {
  fallthrough: boolean
  errorPages: boolean
  warn: Warn
}

/** Answers one request through Node's own response. */
export class NodeAdapter implements Adapter {
  readonly request: NodeRequest
  readonly callbackArgs: CallbackArgs
  readonly record = new RequestRecord()
  readonly head: Head
  readonly encoders: Encoders
  readonly appHeadersWin = true
  readonly canReplaceBody = true
  readonly #res: ServerResponse
  readonly #next: Next | undefined
  readonly #policy: Policy
  /** Whether the app had sent the headers before we were called, and so is not answering in our place. */
  readonly #cameLate: boolean
  #hasDecided = false

  constructor(req: IncomingMessage, res: ServerResponse, next: Next | undefined, policy: Policy) {
    this.request = new NodeRequest(req)
    // The options' types for this entry point name Node's request and response.
    this.callbackArgs = [req, res] as unknown as CallbackArgs
    this.head = new Head(asReply(res))
    this.encoders = { own: true, app: hasAppCompression(res), sniff: false }
    this.#res = res
    this.#next = next
    this.#policy = policy
    this.#cameLate = res.headersSent
  }

  get base(): string {
    return this.request.base
  }

  get isTaken(): boolean {
    return this.#res.writableEnded || (this.#res.headersSent && !this.#cameLate)
  }

  get hasClientLeft(): boolean {
    return hasClientLeft(this.request.raw, this.#res)
  }

  get hasTrailer(): boolean {
    return this.#res.hasHeader('trailer')
  }

  /** As in serve-static, whatever is on the response counts. */
  isHeaderOfThisFile(): boolean {
    return true
  }

  /** Node's response is no thenable, so nobody can await it. */
  lendReply(): Loan {
    const isReply = (value: unknown) => value === this.#res
    return { isReply, whenAwaited: () => new Promise(() => {}), end() {} }
  }

  watchForAnswer(): void {
    beforeHead(this.#res, () => {
      if (!this.#hasDecided) this.head.withdraw(this.head.appBodyHeaders)
    })
  }

  whenOver(callback: () => void): void {
    whenOver(this.request.raw, this.#res, callback)
  }

  write(response: Response): void {
    if (this.isTaken) return
    const { status, headers, lateHeaders, encodeAs, tagIfEncoded } = response
    const body = response.replacement ?? response.body
    this.#hasDecided = true
    if (this.#cameLate && status === 404) return void this.#giveUp(undefined, {})
    const res = this.#res
    const all = { ...headers, ...lateHeaders }
    if (encodeAs) Object.assign(all, { 'content-encoding': encodeAs, 'content-length': undefined })
    else if (typeof body === 'string' && !all['content-encoding'] && !this.hasTrailer) {
      all['content-length'] = Buffer.byteLength(body)
    }
    // Node refuses to announce a trailer where no body can follow.
    if (this.request.method === 'HEAD' && this.hasTrailer) res.removeHeader('trailer')
    this.head.status = status
    this.head.write(all)
    // Otherwise Node gives a body that is written at once its length.
    if ('content-length' in all && !all['content-length']) res.removeHeader('content-length')
    if (this.encoders.app && tagIfEncoded) retagWhenEncoded(res, tagIfEncoded)
    else if (this.encoders.app && status === 206) refuseCompression(this.request.raw)
    if (body === undefined || this.request.method === 'HEAD') res.end()
    else writeBody(this.request.raw, res, body, encodeAs, (error) => this.#abort(error))
  }

  async passMissOn(headers: Headers, handler: PerRequest<unknown> | undefined): Promise<void> {
    if (this.isTaken) return
    if (this.#cameLate) return this.#giveUp(undefined, {})
    if (!handler) return this.#giveUp(undefined, headers)
    this.head.status = 404
    this.head.write(headers)
    // Anything but an error or a body is what a handler happened to return, and is passed over.
    const result = await handler(...this.callbackArgs)
    if (this.isTaken) return
    if (result instanceof Error) throw result
    if (isBody(result)) this.write({ status: this.#res.statusCode, headers: {}, body: result })
  }

  fail(error: Error, headers: Headers = {}): void {
    if (this.hasClientLeft) return
    if (this.isTaken) this.#policy.warn(`Serving a file failed after the response began: ${error}`)
    else this.#giveUp(error, headers)
  }

  /** For a body that fails, maybe after some of it has gone out. */
  #abort(error: Error): void {
    if (this.#res.headersSent) this.#res.destroy(error)
    else this.#giveUp(error, {})
  }

  /** Ends a request that gets no file: with an error, or with nothing for a miss. */
  #giveUp(error: Error | undefined, headers: Headers): void {
    const res = this.#res
    const next = this.#next
    const { fallthrough, errorPages, warn } = this.#policy
    this.#hasDecided = true
    this.record.sent = undefined
    if (next && fallthrough && (!error || isPathFault(error))) {
      const { vary, ...policy } = headers
      if (vary) res.setHeader('vary', vary)
      if (policy['cache-control']) setUnlessFound(res, policy)
      // A tick later, so that what the app then throws is not taken for an error of ours.
      return void process.nextTick(next)
    }

    const status = error ? statusOf(error, this.head.statusSetSince) : 404
    const page = errorPages && !res.headersSent && errorPageFor(this.request.headers, status)
    if (!res.headersSent) {
      this.head.restoreStatus()
      this.head.withdraw()
      const vary = withVary(headers.vary ?? res.getHeader('vary'), errorPages ? ['accept'] : [])
      this.head.write({ ...headers, vary })
    }
    if (next && !page) {
      const fields = { status, statusCode: status, ...rangeOf(headers) }
      return void process.nextTick(next, withFields(error ?? notFoundError(), fields))
    }
    if (status >= 500) warn(error?.stack ?? String(error))
    if (res.headersSent) return void res.destroy(error)
    const plain = { 'content-type': 'text/plain; charset=utf-8' }
    const body = page ? page.body : (STATUS_CODES[status] ?? 'Error')
    this.head.status = status
    this.head.write(page ? page.headers : plain)
    res.setHeader('content-length', Buffer.byteLength(body))
    res.end(this.request.method === 'HEAD' ? undefined : body)
  }
}

/** Express's own error handler removes Content-Range, and then sets the error's `headers`. */
function rangeOf({ 'content-range': range }: Headers) {
  return range && { headers: { 'Content-Range': String(range) } }
}

/** An error may be frozen, or have getters of these names. */
function withFields(error: Error, fields: object): Error {
  for (const [name, value] of Object.entries(fields)) Reflect.set(error, name, value)
  return error
}

function asReply(res: ServerResponse): Reply {
  return {
    raw: res,
    getHeaders: () => res.getHeaders(),
    header: (name, value) => res.setHeader(name, value),
    removeHeader: (name) => res.headersSent || res.removeHeader(name),
  }
}
