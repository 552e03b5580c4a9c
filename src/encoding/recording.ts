import { pipeline, Readable, type Transform } from 'node:stream'
import { finished } from 'node:stream/promises'
import { READ_PATIENCE } from '../cache/asset.js'
import type { Encoding } from '../http/encodings.js'
import { createEncoder } from './encoders.js'

/**
 * One run of the quick level over a large file, which any number of answers can follow from its
 * start while it lasts. It goes at the encoder's pace, so no slow or lost client holds it up. Once
 * it has given more than `limit` bytes it keeps none, and goes at the pace of its fastest follower.
 */
export class Recording {
  /** Gives all of the encoded chunks, or null once they are too many. It rejects if a read fails. */
  readonly result: Promise<Buffer[] | null>
  readonly #encoder: Transform
  readonly #ended: Promise<void>
  /** For each follower, the chunks that it has yet to send. */
  readonly #backlogs = new Set<Buffer[]>()
  readonly #sleepers: (() => void)[] = []
  #chunks: Buffer[] | null = []
  #length = 0
  #isOver = false

  constructor(plain: Readable, size: number, encoding: Encoding, limit: number) {
    const encoder = createEncoder(encoding, 'quick', size)
    this.#encoder = encoder
    // Past the limit, a silence may as well be that of a slow client.
    const giveUp = () =>
      this.#chunks && encoder.destroy(new Error('The file gave no bytes in time'))
    const silence = setTimeout(giveUp, READ_PATIENCE).unref()
    // An error of the file ends the encoder too, and is heard there.
    pipeline(plain, encoder, () => {})
    plain.on('data', () => silence.refresh())
    // The encoder would otherwise take in megabytes before an answer could begin.
    plain.once('data', () => encoder.flush())
    this.#ended = finished(encoder).finally(() => {
      clearTimeout(silence)
      this.#isOver = true
      this.#wakeFollowers()
    })
    this.result = new Promise((resolve, reject) => {
      encoder.on('data', (chunk: Buffer) => {
        this.#add(chunk, limit)
        if (!this.#chunks) resolve(null)
      })
      this.#ended.then(() => resolve(this.#chunks), reject)
    })
  }

  /** `fallback` stands in if the recording has lost its start, or fails before it has given any. */
  follow(fallback: () => Readable): Readable {
    if (!this.#chunks) return fallback()
    const backlog = [...this.#chunks]
    this.#backlogs.add(backlog)
    return Readable.from(this.#read(backlog, fallback), { objectMode: false }).once('close', () => {
      this.#backlogs.delete(backlog)
      this.#stopIfUseless()
    })
  }

  #add(chunk: Buffer, limit: number): void {
    this.#length += chunk.length
    if (this.#length > limit) {
      this.#chunks = null
      this.#encoder.pause()
    }
    this.#chunks?.push(chunk)
    for (const backlog of this.#backlogs) backlog.push(chunk)
    this.#wakeFollowers()
    this.#stopIfUseless()
  }

  async *#read(backlog: Buffer[], fallback: () => Readable): AsyncGenerator<Buffer> {
    while (backlog.length > 0 || !this.#isOver) {
      const chunk = backlog.shift()
      if (chunk) yield chunk
      else {
        this.#encoder.resume()
        await new Promise<void>((wake) => this.#sleepers.push(wake))
      }
    }
    if (this.#length === 0) yield* fallback()
    else await this.#ended
  }

  #wakeFollowers(): void {
    for (const wake of this.#sleepers.splice(0)) wake()
  }

  #stopIfUseless(): void {
    if (!this.#chunks && this.#backlogs.size === 0) this.#encoder.destroy()
  }
}
