import { randomBytes, randomInt } from 'node:crypto'
import { rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { MB } from '../support/numbers.js'

const KB = 1024
const STAMP_BYTES = 32
const OFFSETS = 1_000_003

// `share` is of the site's bytes. The last two are over the default `cache.maxFileSize`, so stream.
const KINDS = [
  { extension: 'html', text: true, size: 8 * KB, share: 0.05 },
  { extension: 'js', text: true, size: 100 * KB, share: 0.3 },
  { extension: 'png', text: false, size: 400 * KB, share: 0.45 },
  { extension: 'mp4', text: false, size: 5 * MB, share: 0.15 },
  { extension: 'txt', text: true, size: 5 * MB, share: 0.05 },
]

const binaryPool = randomBytes(8 * MB)
const textPool = Buffer.from(randomBytes(4 * MB).toString('hex'))

/**
 * A version is a stamp that names it, then its own slice of random data, so a mix of two versions
 * matches neither. Every second change keeps the length, the hardest kind for a cache to notice.
 */
function partsOf({ id, kind }, version) {
  const start = (id * 7919 + version * 104_729) % OFFSETS
  const length = kind.size + (Math.floor(version / 2) % 16) * 64
  return [
    Buffer.from(`${version} ${id}`.padEnd(STAMP_BYTES)),
    (kind.text ? textPool : binaryPool).subarray(start, start + length),
  ]
}

/** The version of `file` that `body` is, or `undefined` if it is not exactly one. */
export function versionOf(file, body) {
  const version = Number.parseInt(body.toString('latin1', 0, STAMP_BYTES), 10)
  if (!(version >= 0)) return undefined
  const [stamp, data] = partsOf(file, version)
  const intact =
    stamp.equals(body.subarray(0, STAMP_BYTES)) && data.equals(body.subarray(STAMP_BYTES))
  return intact ? version : undefined
}

export async function createSite(root, bytes) {
  const files = []
  const hot = []
  for (const kind of KINDS) {
    for (let index = 0; index < (bytes * kind.share) / kind.size; index++) {
      const id = files.length
      const file = { id, kind, path: `/${id}.${kind.extension}`, version: 0 }
      await writeFile(join(root, file.path), partsOf(file, 0))
      files.push(file)
      if (index < (kind.size < MB ? 20 : 1)) hot.push(file)
    }
  }

  return {
    files: files.length,
    bytes: files.reduce((sum, file) => sum + file.kind.size, 0),
    /** Half the picks are of a few files, so that reads, changes and cache hits meet. */
    pick() {
      const from = randomInt(2) === 0 ? hot : files
      return from[randomInt(from.length)]
    },
    /** `file.version` moves only after the rename, so no later request may get an older one. */
    async change(file) {
      const draft = join(root, `.draft-${file.id}`)
      await writeFile(draft, partsOf(file, file.version + 1))
      await rename(draft, join(root, file.path))
      file.version++
    },
  }
}
