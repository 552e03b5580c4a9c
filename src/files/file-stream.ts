import { Readable } from 'node:stream'
import { errors } from '../errors.js'
import { type OpenFile, readFully, release } from './read.js'
import { withoutPath } from './storage.js'

const CHUNK_SIZE = 128 * 1024

/** Streams a slice of an open file, then closes it. It fails sooner than mix two versions. */
export class FileStream extends Readable {
  readonly #file: OpenFile
  readonly #end: number
  #position: number

  /** `end` is the position after the last byte. */
  constructor(file: OpenFile, start: number, end: number) {
    super()
    this.#file = file
    this.#position = start
    this.#end = end
  }

  override _read(): void {
    this.#nextChunk().then(
      (chunk) => this.push(chunk),
      (error) => this.destroy(withoutPath(error)),
    )
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    release(this.#file.handle).then(() => done(error))
  }

  async #nextChunk(): Promise<Buffer | null> {
    const length = Math.min(CHUNK_SIZE, this.#end - this.#position)
    if (length === 0) return null
    const chunk = await readFully(this.#file.handle, this.#position, length)
    this.#position += length
    // The last chunk is held back, so that a spoilt body never reaches its stated length.
    if (chunk.length < length || (this.#position === this.#end && (await this.#wasWritten()))) {
      throw new errors.FST_DEPOT_FILE_CHANGED()
    }
    return chunk
  }

  /** Not by ctime: renaming or deleting the file changes that, and leaves our bytes whole. */
  async #wasWritten(): Promise<boolean> {
    const { stat, handle } = this.#file
    const now = await handle.stat()
    return now.size !== stat.size || now.mtimeMs !== stat.mtimeMs
  }
}
