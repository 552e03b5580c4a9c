import { posix } from 'node:path'
import { isPage } from '../../http/media-types.js'
import type { Matcher } from '../../options/matcher.js'
import { close, isWhole, readOrOpen } from '../../sources/read.js'
import type { Root } from '../../sources/root.js'
import { now, within } from '../../support/clock.js'
import { memo } from '../../support/memo.js'
import type { MaybePromise } from '../../support/promises.js'
import type { Warn } from '../../support/warnings.js'
import type { Inventory } from '../inventory.js'
import { looksFingerprinted, looksLikeBundle, mayBeFingerprinted } from './by-name.js'
import { folderOf, hashesIn } from './names.js'
import { surveyFingerprints } from './survey.js'

const MAX_REMEMBERED = 100_000
const MAX_READ_SIZE = 8 * 1024 * 1024
/** The longest that a request waits to learn about a new file. Until then the answer is no. */
const PATIENCE = 1000
// Requests can start a few surveys in a row. After those, surveys take a small share of the time.
const BURST = 3
const MIN_PAUSE = 1000
const PAUSE_PER_WORK = 20

interface Parts {
  /** `true` has the files recognised. */
  test: Matcher | true
  roots: Root[]
  takeInventory(): Promise<Inventory>
  warn: Warn
}

/** Knows which files of one document root have a bundler's content hash in their name. */
export class Fingerprints {
  readonly #parts: Parts
  readonly #verdicts = memo<boolean>(MAX_REMEMBERED)
  /** What each file or sidecar held when it was first sent. */
  readonly #contents = memo<string>(MAX_REMEMBERED)
  readonly #changed = memo<true>(MAX_REMEMBERED)
  #recognised = new Set<string>()
  #builds = new Set<string>()
  #surveying: Promise<void> | undefined
  #pause = MIN_PAUSE
  #pausedUntil = -Infinity

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** For a file that is there. */
  has(path: string): MaybePromise<boolean> {
    if (this.hasChanged(path)) return false
    const known = this.#verdicts.peek(path)
    if (known !== undefined) return known
    const { test } = this.#parts
    if (test !== true) return this.#remember(path, test(path) && !isPage(path))
    if (this.#recognised.has(path)) return this.#remember(path, true)
    // Many ordinary names have the shape of a hash. They share in a survey, but start none.
    const isWorthAsking = this.#surveying ? mayBeFingerprinted(path) : hashesIn(path).length > 0
    return isWorthAsking ? this.#judgeNewFile(path) : this.#remember(path, false)
  }

  /** For a file that is not there, of which only the name can tell. */
  looksLikeOne(path: string): boolean {
    const { test } = this.#parts
    if (test === true) return looksFingerprinted(path) || looksLikeBundle(path)
    return posix.extname(path) !== '' && !isPage(path) && test(path)
  }

  /** Whether another release may have had a fingerprinted file of this name. */
  mayHaveHad(path: string): boolean {
    const { test } = this.#parts
    return test === true ? mayBeFingerprinted(path) : !isPage(path) && test(path)
  }

  /** Whether an open tab may need this file after a deploy, immutable or not. Valid after a survey. */
  isWorthKeeping(path: string): boolean {
    return this.mayHaveHad(path) && (this.#parts.test !== true || this.#builds.has(folderOf(path)))
  }

  /** Ends a name's being immutable, with one warning. `reason` follows "but", as in "its bytes changed". */
  distrust(path: string, reason: string): void {
    if (this.hasChanged(path)) return
    this.#changed.set(path, true)
    const name = JSON.stringify(path)
    this.#parts.warn(`${name} looks fingerprinted, but ${reason}; it is no longer immutable`)
  }

  hasChanged(path: string): boolean {
    return this.#changed.size > 0 && this.#changed.has(path)
  }

  /** Whether a file still holds what it first did. `content` is any text that names its bytes. */
  keepsItsBytes(file: string, path: string, content: string): boolean {
    if (this.hasChanged(path)) return false
    const first = this.#contents.peek(file)
    if (first === undefined) this.#contents.set(file, content)
    if (first === undefined || first === content) return true
    this.distrust(path, 'its bytes changed')
    return false
  }

  /** Judges all files together. One that was recognised stays so, though no page names it any more. */
  async survey({ files }: Inventory): Promise<void> {
    if (this.#parts.test !== true) return
    const paths = [...files.keys()]
    const found = await surveyFingerprints({ paths, read: (path) => this.#read(path) })
    for (const path of this.#recognised) if (files.has(path)) found.add(path)
    this.#recognised = found
    this.#builds = new Set([...found].map(folderOf))
    this.#verdicts.clear()
    for (const path of paths) {
      if (!found.has(path) && mayBeFingerprinted(path)) this.#remember(path, false)
    }
  }

  /** Never rejects: without a survey, files are only sent without `immutable`. */
  surveyNow(): Promise<void> {
    if (this.#parts.test !== true) return Promise.resolve()
    const startedAt = now()
    this.#pausedUntil = Math.max(this.#pausedUntil, startedAt - BURST * this.#pause) + this.#pause
    this.#surveying ??= this.#parts
      .takeInventory()
      .then((inventory) => this.survey(inventory))
      .catch(() => {})
      .finally(() => {
        this.#surveying = undefined
        this.#pause = Math.max(MIN_PAUSE, PAUSE_PER_WORK * (now() - startedAt))
      })
    return this.#surveying
  }

  async #judgeNewFile(path: string): Promise<boolean> {
    const judge = async () => {
      await this.#surveying
      const isJudged = this.#recognised.has(path) || this.#verdicts.has(path)
      if (!isJudged && (this.#surveying || now() >= this.#pausedUntil)) {
        await (this.#surveying ?? this.surveyNow())
      }
    }
    await within(PATIENCE, judge()).catch(() => {})
    return this.#recognised.has(path)
  }

  #remember(path: string, verdict: boolean): boolean {
    this.#verdicts.set(path, verdict)
    return verdict
  }

  async #read(path: string): Promise<Buffer | undefined> {
    try {
      for (const { source } of this.#parts.roots) {
        const stat = await source.stat(path)
        const read = stat && (await readOrOpen(source, path, stat, MAX_READ_SIZE))
        if (read) return isWhole(read) ? read.bytes : void close(read)
      }
    } catch {
      // A file that cannot be read is only evidence that is missing.
    }
    return undefined
  }
}
