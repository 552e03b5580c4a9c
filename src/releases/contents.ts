import { createHash, subtle } from 'node:crypto'
import type { KeptFile } from './format.js'

export type Content = Pick<KeptFile, 'sha256' | 'size'>
export type Pieces = AsyncIterable<Buffer> | Iterable<Buffer>

export class WrongContentError extends Error {}

/** Hashes in the thread pool, since a file may be large. */
export async function digestOf(bytes: Buffer): Promise<string> {
  return Buffer.from(await subtle.digest('SHA-256', bytes)).toString('hex')
}

export async function isContentOf(file: Content, bytes: Buffer): Promise<boolean> {
  return bytes.length === file.size && (await digestOf(bytes)) === file.sha256
}

export async function contentOf(pieces: Pieces): Promise<Content> {
  const hash = createHash('sha256')
  let size = 0
  for await (const piece of pieces) {
    hash.update(piece)
    size += piece.length
  }
  return { sha256: hash.digest('hex'), size }
}

/** Holds the last piece back until the hash is known, so that wrong bytes never look whole. */
export async function* verified({ sha256, size }: Content, pieces: Pieces): AsyncGenerator<Buffer> {
  const hash = createHash('sha256')
  let left = size
  let last: Buffer | undefined
  for await (const piece of pieces) {
    hash.update(piece)
    left -= piece.length
    if (left < 0) break
    if (left > 0) yield piece
    else last ??= piece
  }
  if (left !== 0 || hash.digest('hex') !== sha256) throw new WrongContentError()
  if (last) yield last
}
