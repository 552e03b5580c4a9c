import { createHash } from 'node:crypto'
import type { Stat } from '../options/source.js'
import { isSameVersion, isSettled } from '../sources/version.js'
import { memo } from '../support/memo.js'
import type { MaybePromise } from '../support/promises.js'
import type { Asset } from './asset.js'

const MAX_DIGESTS = 10_000
/** Hashing a larger file unasked would hold its first request up for too long. */
export const MAX_HASHED_SIZE = 64 * 1024 * 1024

export type Algorithm = 'sha256' | 'sha384'

/** Digests of assets' plain bytes, in hex. A file too large to cache is read once per version. */
export class Digests {
  readonly #ofBytes = new WeakMap<Buffer, Partial<Record<Algorithm, string>>>()
  readonly #ofFiles = memo<{ stat: Stat; digest: string }>(MAX_DIGESTS)

  of({ file, stat, body }: Asset, algorithm: Algorithm): MaybePromise<string> {
    if (Buffer.isBuffer(body)) {
      const known = this.#ofBytes.get(body) ?? {}
      this.#ofBytes.set(body, known)
      known[algorithm] ??= createHash(algorithm).update(body).digest('hex')
      return known[algorithm]
    }
    const key = algorithm + file
    const known = this.#ofFiles.get(key)
    if (known && isSameVersion(known.stat, stat)) return known.digest
    const settled = isSettled(stat, Date.now())
    return digestOfStream(body.stream(0, stat.size), algorithm).then((digest) => {
      if (settled) this.#ofFiles.set(key, { stat, digest })
      return digest
    })
  }
}

/** Stops soon after `limit` bytes, so that a small file cannot unpack without end. */
export async function digestOfStream(
  chunks: AsyncIterable<Buffer>,
  algorithm: Algorithm,
  limit = Infinity,
): Promise<string> {
  const hash = createHash(algorithm)
  let length = 0
  for await (const chunk of chunks) {
    hash.update(chunk)
    length += chunk.length
    if (length > limit) break
  }
  return hash.digest('hex')
}
