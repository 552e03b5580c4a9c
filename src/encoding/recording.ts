import { pipeline, Readable } from 'node:stream'
import { finished } from 'node:stream/promises'
import { READ_PATIENCE } from '../cache/asset.js'
import type { Encoding } from '../http/encodings.js'
import { createEncoder } from './encoders.js'

/**
 * One run of the quick level over a large file, which any number of answers can follow from its
 * start while it lasts. It goes at the encoder's pace, so no slow or lost client holds it up.
 */
export class Recording {
  /** Gives all of the encoded chunks. It rejects if the file could not be read to its end. */
  readonly result: Promise<Buffer[]>
  readonly #chunks: Buffer[] = []
  readonly #sleepers: (() => void)[] = []
  #isOver = false

  constructor(plain: Readable, size: number, encoding: Encoding) {
    const encoder = createEncoder(encoding, 'quick', size)
    const giveUp = () => encoder.destroy(new Error('The file gave no bytes in time'))
    const silence = setTimeout(giveUp, READ_PATIENCE).unref()
    // An error of the file ends the encoder too, and is heard there.
    pipeline(plain, encoder, () => {})
    plain.on('data', () => silence.refresh())
    // The encoder would otherwise take in megabytes before an answer could begin.
    plain.once('data', () => encoder.flush())
    encoder.on('data', (chunk: Buffer) => {
      this.#chunks.push(chunk)
      this.#wakeFollowers()
    })
    this.result = finished(encoder)
      .then(() => this.#chunks)
      .finally(() => {
        clearTimeout(silence)
        this.#isOver = true
        this.#wakeFollowers()
      })
  }

  /** `fallback` stands in if the recording fails before it has given anything. */
  follow(fallback: () => Readable): Readable {
    return Readable.from(this.#read(fallback), { objectMode: false })
  }

  async *#read(fallback: () => Readable): AsyncGenerator<Buffer> {
    let next = 0
    while (next < this.#chunks.length || !this.#isOver) {
      const chunk = this.#chunks[next]
      if (!chunk) await new Promise<void>((wake) => this.#sleepers.push(wake))
      else {
        next++
        yield chunk
      }
    }
    if (next === 0) yield* fallback()
    else await this.result
  }

  #wakeFollowers(): void {
    for (const wake of this.#sleepers.splice(0)) wake()
  }
}
