import { posix } from 'node:path'
import { type HashSettings, splitHash } from '../http/hashed-names.js'
import { mediaTypeOf, syntaxOf } from '../http/media-types.js'
import { familyOf } from '../lookup/fingerprints/index.js'
import type { KeptFile } from './format.js'

/**
 * Chromium spends some milliseconds on each dictionary. In a release of more files than this, one
 * under that size saves less time than it costs. On n8n, deltas for every chunk halved the bytes but
 * were slower than none, and limits from 8 to 32 kB could not be told apart.
 */
const CROWD = 32
const MIN_SIZE_IN_CROWD = 16 * 1024
/** How many files of one family can be put in order. */
const RANKS = 32
/** For a name that a glob calls fingerprinted, in a form that no known bundler writes. */
const LAST_WORD = /^(.*[.-])\w+(\.\w+)$/s

/** The paths of all versions of one file: `before`, a hash, and `after`. */
interface Family {
  before: string
  after: string
}

/** A family with the files of one release that are offered as dictionaries, largest first. */
interface Siblings extends Family {
  files: KeptFile[]
}

type File = Pick<KeptFile, 'path' | 'size'>

/**
 * Tells which of a release's files are offered as dictionaries, and for which URLs. Chunks that
 * share a name are one family, and so are the names in one folder that are nothing but a hash.
 */
export class Families {
  readonly #hash: HashSettings | undefined
  readonly #minSize: number
  readonly #byKey = new Map<string, Siblings>()
  readonly #shared: Siblings[]

  constructor(release: KeptFile[], hash: HashSettings | undefined) {
    // Only a developer's browser asks for source maps.
    const files = release.filter(
      ({ path, isDoubtful }) => !isDoubtful && isDeltaType(path) && !path.endsWith('.map'),
    )
    this.#hash = hash
    this.#minSize = files.length > CROWD ? MIN_SIZE_IN_CROWD : 0
    for (const file of files.sort((a, b) => b.size - a.size)) {
      const family = file.size >= this.#minSize && this.#familyOf(file.path)
      if (!family) continue
      const siblings = this.#byKey.get(keyOf(family)) ?? { ...family, files: [] }
      this.#byKey.set(keyOf(family), siblings)
      siblings.files.push(file)
    }
    this.#shared = [...this.#byKey.values()].filter(({ files }) => files.length > 1)
  }

  /**
   * Nothing for a file that is not offered. Of the dictionaries that match a URL, a browser names
   * the one of the highest precedence. That is to be the largest of the URL's own family.
   */
  offerOf({ path, size }: File): (Family & { precedence: number }) | undefined {
    const family = size >= this.#minSize && isDeltaType(path) && this.#familyOf(path)
    if (!family) return undefined
    const key = keyOf(family)
    let precedence = 0
    for (const other of this.#shared) {
      if (keyOf(other) === key) {
        precedence += Math.max(0, RANKS - other.files.filter((file) => file.size > size).length)
      } else if (family.before.startsWith(other.before) && family.after.endsWith(other.after)) {
        // `vue-*.js` matches `vue-router-*.js` too, and must not win over it.
        precedence += RANKS
      }
    }
    return { ...family, precedence }
  }

  areVersions(path: string, otherPath: string): boolean {
    const [one, other] = [this.#familyOf(path), this.#familyOf(otherPath)]
    return one !== undefined && other !== undefined && keyOf(one) === keyOf(other)
  }

  /** Each new file, largest first, with each dictionary that a visitor from `previous` may name. */
  deltasFrom(previous: Families): { file: KeptFile; old: KeptFile }[] {
    const pairs = [...this.#byKey].flatMap(([key, { files }]) => {
      const olds = previous.#byKey.get(key)?.files ?? []
      const [largest] = olds
      if (!largest) return []
      const oldPaths = new Set(olds.map(({ path }) => path))
      const added = files.filter(({ path }) => !oldPaths.has(path))
      return added.flatMap((file) => {
        // A visitor may never have loaded the largest, but has most likely had this file before.
        const distance = ({ size }: File) => Math.abs(size - file.size)
        const nearest = olds.reduce((best, old) => (distance(old) < distance(best) ? old : best))
        return [...new Set([largest, nearest])].map((old) => ({ file, old }))
      })
    })
    return pairs.sort((a, b) => b.file.size - a.file.size)
  }

  #familyOf(path: string): Family | undefined {
    const realPath = this.#hash && splitHash(path, this.#hash)?.path
    if (realPath) {
      const after = posix.extname(realPath)
      return { before: `${realPath.slice(0, realPath.length - after.length)}.`, after }
    }
    const [, before, after] = LAST_WORD.exec(path) ?? []
    return familyOf(path) ?? (before && after ? { before, after } : undefined)
  }
}

const keyOf = ({ before, after }: Family) => `${before}\0${after}`

/** Other types gain little by a delta. */
function isDeltaType(path: string): boolean {
  const type = mediaTypeOf(path)
  return syntaxOf(type) !== undefined || type === 'application/wasm'
}
