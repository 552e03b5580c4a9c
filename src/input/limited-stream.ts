import { finished, Readable } from 'node:stream'
import { BodyTooLarge, toRequestError } from './errors.js'

/** The request, or what a preParsing hook put in its place. */
export type Payload = Readable & { receivedEncodedLength?: number }

/**
 * The stream that a parser gets. It fails past the limit, and destroying it leaves the connection
 * open for the response, which destroying the request would not.
 */
export class LimitedStream extends Readable {
  readonly #payload: Payload
  readonly #limit: number
  readonly #onFailure: (error: Error) => void
  #received = 0

  constructor(payload: Payload, limit: number, onFailure: (error: Error) => void) {
    super()
    this.#payload = payload
    this.#limit = limit
    this.#onFailure = onFailure
    // A parser that listens for no errors must not let a client end the process.
    this.on('error', () => {})
    payload.on('data', this.#forward)
    finished(payload, { writable: false }, (error) => {
      if (error) this.fail(toRequestError(error))
      else this.push(null)
    })
  }

  fail(error: Error): void {
    this.#onFailure(error)
    this.destroy(error)
  }

  override _read(): void {
    this.#payload.resume()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#payload.off('data', this.#forward).pause()
    done(error)
  }

  readonly #forward = (chunk: Buffer | string): void => {
    this.#received += Buffer.byteLength(chunk)
    const size = Math.max(this.#received, this.#payload.receivedEncodedLength ?? 0)
    if (size > this.#limit) this.fail(new BodyTooLarge(this.#limit))
    else if (!this.push(chunk)) this.#payload.pause()
  }
}
