import type { Asset } from '../cache/asset.js'
import { originalOfSidecar } from '../http/encodings.js'
import { isPage } from '../http/media-types.js'
import type { FileVersion } from '../lookup/fingerprints/writes.js'
import type { FoundFile } from '../lookup/found.js'
import type { OpenFile } from '../options/source.js'
import { isProduct } from '../pipeline/recipe.js'
import { contentOf, digestOf, type Pieces } from '../releases/contents.js'
import type { ReleaseFile } from '../releases/copier.js'
import { headersOf, type KeptFile } from '../releases/format.js'
import { close, isWhole, readOrOpen, type WholeFile } from '../sources/read.js'
import { isSameVersion, isSettled, type Reading } from '../sources/version.js'

/** Redis and S3 take a file whole, so larger ones are not kept. */
const MAX_KEPT_SIZE = 64 * 1024 * 1024
const MAX_WHOLE_SIZE = 1024 * 1024

interface Content extends Omit<ReleaseFile, 'path'> {
  /** The files that were read for it. */
  madeFrom: FileVersion[]
}

/** Tells the content of files as they are served. An unchanged file is read only once. */
export class ContentReader {
  readonly #productOf: (found: FoundFile) => Promise<Asset | undefined> | undefined
  #known = new Map<string, Reading & { content: Content }>()
  #inUse = new Map<string, Reading & { content: Content }>()

  /** `productOf` gives nothing at once for a file that the pipeline leaves alone. */
  constructor(productOf: (found: FoundFile) => Promise<Asset | undefined> | undefined) {
    this.#productOf = productOf
  }

  /** Forgets the files that have not been asked about since the last call. */
  prune(): void {
    this.#known = this.#inUse
    this.#inUse = new Map()
  }

  /** Nothing for one that has gone or differs for each request; with `mustBeFixed`, or holds data. */
  async contentOf(found: FoundFile, mustBeFixed: boolean): Promise<Content | undefined> {
    const making = this.#productOf(found)
    if (!making) return this.#ofFile(found)
    const product = await making
    if (!product || !isProduct(product) || !Buffer.isBuffer(product.body)) return undefined
    const { recipe, body } = product
    if (recipe.isPerRequest || (mustBeFixed && !recipe.isFixedText)) return undefined
    const productOf = this.#productOf
    async function* read() {
      const again = (await productOf(found))?.body
      if (Buffer.isBuffer(again)) yield again
    }
    const madeFrom = [recipe.own, ...recipe.references.values()].flat()
    return { sha256: await digestOf(body), size: body.length, read, madeFrom }
  }

  async #ofFile({ root, path, file, stat }: FoundFile): Promise<Content | undefined> {
    if (stat.size > MAX_KEPT_SIZE) return undefined
    const open = () => readOrOpen(root.source, path, stat, MAX_WHOLE_SIZE)
    let known = this.#known.get(file)
    if (!known?.settled || !isSameVersion(known.stat, stat)) {
      const startedAt = Date.now()
      const opened = await open()
      if (!opened) return undefined
      const content = {
        ...(await contentOf(piecesOf(opened))),
        ...headersOf(opened.stat),
        madeFrom: [{ file, stat: opened.stat }],
        async *read() {
          yield* piecesOf(await open())
        },
      }
      known = { stat: opened.stat, settled: isSettled(opened.stat, startedAt), content }
    }
    this.#inUse.set(file, known)
    return known.content
  }
}

async function* piecesOf(read: WholeFile | OpenFile | undefined): AsyncGenerator<Buffer> {
  if (!read) return
  if (isWhole(read)) return yield read.bytes
  try {
    yield* read.stream(0, read.stat.size)
  } finally {
    await close(read)
  }
}

export async function startsWith(pieces: Pieces, { size, sha256 }: KeptFile): Promise<boolean> {
  async function* start() {
    let left = size
    for await (const piece of pieces) {
      yield piece.subarray(0, left)
      left -= piece.length
      if (left <= 0) return
    }
  }
  return (await contentOf(start())).sha256 === sha256
}

/** A kept file is compressed like any other, so its sidecars would only take room. */
export function isNeedlessSidecar(path: string, files: Map<string, FoundFile>): boolean {
  const original = originalOfSidecar(path)
  return original !== undefined && (files.has(original) || isPage(original))
}
