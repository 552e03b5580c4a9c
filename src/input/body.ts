import type { FastifyReply } from 'fastify'
import { discardRest, onceAnswered } from './connection.js'
import { BodyAborted, BodyDiscarded, BodyTooLarge, toRequestError } from './errors.js'
import { LimitedStream, type Payload } from './limited-stream.js'
import type { Choice } from './parser-table.js'

/**
 * `request.body` under the `deferred` option. Every call returns the same promise.
 * @example
 * app.post<{ Body: DeferredBody<Note> }>('/notes', async (request) => save(await request.body()))
 */
export interface DeferredBody<Parsed = unknown> {
  (): Promise<Parsed>
  // Fastify's types take a Body without keys for a missing one. Every function has this key.
  readonly name: string
}

/** The body of one request, from its arrival until the response ends. */
export class Body {
  readonly #payload: Payload
  readonly #limit: number
  readonly #declaredLength: number
  #stream: LimitedStream | undefined
  #lostTo: (new () => Error) | undefined

  constructor(reply: FastifyReply, payload: Payload) {
    const { raw, headers, routeOptions } = reply.request
    this.#payload = payload
    this.#limit = routeOptions.bodyLimit
    this.#declaredLength = Number(headers['content-length'])

    // A hook's stream may fail before anyone reads it. The reader still finds the error later.
    payload.on('error', () => {})
    // HTTP/2 ends an aborted request as if it were whole, and pipe() passes no abort on.
    if (raw.aborted) this.#lose(BodyAborted)
    else raw.once('aborted', () => this.#lose(BodyAborted))
    onceAnswered(reply, () => {
      this.#lose(BodyDiscarded)
      discardRest(raw, this.#limit)
    })
  }

  /** Throws if Content-Length is over the limit. Otherwise returns the function that parses. */
  prepare(choice: Choice): DeferredBody {
    if (this.#declaredLength > this.#limit) throw new BodyTooLarge(this.#limit)
    let parsed: Promise<unknown> | undefined
    return () => {
      if (!parsed) {
        parsed = this.#parse(choice)
        // A handler may await it later, or never.
        parsed.catch(() => {})
      }
      return parsed
    }
  }

  #parse({ parser, params }: Choice): Promise<unknown> {
    if (this.#lostTo) return Promise.reject(new this.#lostTo())
    return new Promise((resolve, reject) => {
      // The stream rejects first, so a parser can neither hide its failure nor hang on it.
      const stream = new LimitedStream(this.#payload, this.#limit, reject)
      this.#stream = stream
      const run = async () => parser(stream, params)
      run().then(resolve, (thrown) => reject(toRequestError(thrown)))
    })
  }

  #lose(Reason: new () => Error): void {
    this.#lostTo ??= Reason
    // Once the payload has ended, the stream holds all that is left of it.
    if (!this.#payload.readableEnded) this.#stream?.fail(new Reason())
  }
}
