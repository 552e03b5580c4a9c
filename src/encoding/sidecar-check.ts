import type { Readable, Transform } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import zlib from 'node:zlib'
import { digestOfStream } from '../cache/digests.js'
import type { SidecarEncoding } from '../http/encodings.js'
import type { FoundFile } from '../lookup/found.js'
import type { SidecarCheck } from '../lookup/sidecars.js'
import type { Stat } from '../options/source.js'
import { close, isWhole, readOrOpen, streamOf } from '../sources/read.js'
import { isSameVersion, isSettled } from '../sources/version.js'
import { memo } from '../support/memo.js'
import type { MaybePromise } from '../support/promises.js'

const MAX_VERDICTS = 10_000

// Node 20 has neither zstd nor its types.
const { createZstdDecompress } = zlib as { createZstdDecompress?: () => Transform }
export const DECODERS: Record<SidecarEncoding, (() => Transform) | undefined> = {
  gzip: zlib.createGunzip,
  br: zlib.createBrotliDecompress,
  zstd: createZstdDecompress,
  deflate: zlib.createInflate,
}

interface Verdict {
  sidecar: Stat
  original: Stat
  isSame: MaybePromise<boolean | undefined>
}

/** The SHA-256 of what a stream decodes to, cut off soon after `size`. Nothing if it is damaged. */
export function decodedDigestOf(encoded: Readable, decoder: Transform, size: number) {
  const digest = (decoded: AsyncIterable<Buffer>) => digestOfStream(decoded, 'sha256', size)
  return pipeline(encoded, decoder, digest).catch(() => undefined)
}

/** Compares each version of a sidecar with its original once. One that this Node has no decoder for differs. */
export function createSidecarCheck(): SidecarCheck {
  const verdicts = memo<Verdict>(MAX_VERDICTS)
  return (sidecar, original) => {
    const known = verdicts.get(sidecar.file)
    const isKnown =
      known &&
      isSameVersion(known.sidecar, sidecar.stat) &&
      isSameVersion(known.original, original.stat)
    if (isKnown) return known.isSame

    const isSame = compare(sidecar, original)
    const verdict: Verdict = { sidecar: sidecar.stat, original: original.stat, isSame }
    const isLasting = [sidecar, original].every(({ stat }) => isSettled(stat, Date.now()))
    if (isLasting) verdicts.set(sidecar.file, verdict)
    isSame.then(
      (result) => {
        verdict.isSame = result
      },
      () => verdicts.delete(sidecar.file),
    )
    return isSame
  }
}

async function compare(sidecar: FoundFile, original: FoundFile): Promise<boolean | undefined> {
  const decode = sidecar.sidecar && DECODERS[sidecar.sidecar.encoding]
  if (!decode) return false
  const expected = await withStream(original, (bytes) => digestOfStream(bytes, 'sha256'))
  const { size } = original.stat
  const actual = await withStream(sidecar, (bytes) => decodedDigestOf(bytes, decode(), size))
  return actual === undefined ? undefined : actual === expected
}

async function withStream<Result>(found: FoundFile, use: (bytes: Readable) => Promise<Result>) {
  const read = await readOrOpen(found.root.source, found.path, found.stat, 0)
  if (!read || isWhole(read)) return read && use(streamOf(read.bytes))
  return use(read.stream(0, read.stat.size)).finally(() => close(read))
}
