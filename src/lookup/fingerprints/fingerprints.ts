import { posix } from 'node:path'
import { originalOfSidecar } from '../../http/encodings.js'
import { isPage } from '../../http/media-types.js'
import type { Matcher } from '../../options/matcher.js'
import { close, isWhole, readOrOpen } from '../../sources/read.js'
import type { Root } from '../../sources/root.js'
import { now, within } from '../../support/clock.js'
import { memo } from '../../support/memo.js'
import type { MaybePromise } from '../../support/promises.js'
import type { Warn } from '../../support/warnings.js'
import type { Inventory } from '../inventory.js'
import * as names from './names.js'
import { no, surveyFingerprints, type Verdict, yes } from './survey.js'

const MAX_REMEMBERED = 100_000
const MAX_WARNINGS = 10
const MAX_READ_SIZE = 8 * 1024 * 1024
/** The longest that a request waits to learn about a new file. Until then the answer is no. */
const PATIENCE = 1000
// Requests can start a few surveys in a row. After those, surveys take a small share of the time.
const BURST = 3
const MIN_PAUSE = 1000
const PAUSE_PER_WORK = 20

const MATCHED = yes('the "fingerprints" option matches it')
const UNMATCHED = no('the "fingerprints" option does not match it, or it is a page')
const NO_HASH = no('its name holds no hash, or it is a page or a service worker')
const NEW = no('it is newer than the last survey of the root')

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
  /** What the last survey said of each name that has the shape of a hash. */
  #surveyed = new Map<string, Verdict>()
  /** The verdicts that a name alone settles. */
  readonly #byName = memo<Verdict>(MAX_REMEMBERED)
  /** What each file or sidecar held when it was first sent. */
  readonly #contents = memo<string>(MAX_REMEMBERED)
  /** Why a name is no longer believed. */
  readonly #distrusted = memo<string>(MAX_REMEMBERED)
  #surveying: Promise<unknown> | undefined
  #pause = MIN_PAUSE
  #pausedUntil = -Infinity

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** Whether a file that is there is immutable. */
  has(path: string): MaybePromise<boolean> {
    const verdict = this.#verdictOn(path)
    if (verdict !== NEW) return verdict.isImmutable
    const answer = () => this.#verdictOn(path).isImmutable
    return within(PATIENCE, this.#awaitSurvey(path)).then(answer, answer)
  }

  /** Whether an open tab may need this file after a deploy, immutable or not. Valid after a survey. */
  isWorthKeeping(path: string): boolean {
    return this.#judged(path).isWorthKeeping
  }

  /** Why a file that is there is immutable or is not. */
  async explain(path: string): Promise<Omit<Verdict, 'isWorthKeeping'>> {
    await this.has(path)
    return this.#verdictOn(path)
  }

  /** The root's immutable files, and those that look hashed but are not immutable. */
  async report() {
    const inventory = await this.#parts.takeInventory()
    await this.survey(inventory)
    const all = [...inventory.files.keys()].map((path) => ({ path, ...this.#verdictOn(path) }))
    const looksHashed = (path: string) => names.looksFingerprinted(path) || this.looksLikeOne(path)
    return {
      immutable: all.filter(({ isImmutable }) => isImmutable).map(({ path }) => path),
      doubted: all.filter(({ path, isImmutable }) => !isImmutable && looksHashed(path)),
    }
  }

  /** How many files are immutable, each with its sidecars. It goes by the last survey, where that can tell. */
  async count(): Promise<number> {
    const paths = this.#surveyed.size > 0 ? this.#surveyed.keys() : (await this.report()).immutable
    const immutable = [...paths].filter((path) => this.#verdictOn(path).isImmutable)
    return new Set(immutable.map((path) => originalOfSidecar(path) ?? path)).size
  }

  /** For a file that is not there, of which only the name can tell. */
  looksLikeOne(path: string): boolean {
    if (this.#parts.test !== true) return posix.extname(path) !== '' && this.mayHaveHad(path)
    return names.looksFingerprinted(path) || names.looksLikeChunk(path)
  }

  /** Whether another release may have had a fingerprinted file of this name. */
  mayHaveHad(path: string): boolean {
    const { test } = this.#parts
    return test === true ? names.mayBeFingerprinted(path) : !isPage(path) && test(path)
  }

  /** Ends a name's being immutable, with one warning. `reason` follows "but", as in "its bytes changed". */
  distrust(path: string, reason: string): void {
    if (this.hasChanged(path)) return
    this.#distrusted.set(path, reason)
    const left = MAX_WARNINGS - this.#distrusted.size
    const text = `${JSON.stringify(path)} looks fingerprinted, but ${reason}; it is no longer immutable`
    if (left >= 0)
      this.#parts.warn(left > 0 ? text : `${text}. Further such files are not reported`)
  }

  hasChanged(path: string): boolean {
    return this.#distrusted.size > 0 && this.#distrusted.has(path)
  }

  /** Whether a file still holds what it first did. `content` is any text that names its bytes. */
  keepsItsBytes(file: string, path: string, content: string): boolean {
    const first = this.#contents.peek(file)
    if (first === undefined) this.#contents.set(file, content)
    else if (first !== content) this.distrust(path, 'its bytes changed')
    return !this.hasChanged(path)
  }

  /** For a file whose earlier bytes were only its start, which says nothing against its name. */
  forgetBytesOf(path: string): void {
    this.#contents.delete(path)
    this.#distrusted.delete(path)
  }

  /** Judges all files together, and gives whether every read worked. A yes stands while its file does. */
  async survey({ files }: Inventory): Promise<boolean> {
    if (this.#parts.test !== true) return true
    const failures: unknown[] = []
    const read = (path: string) => this.#read(path).catch((error) => void failures.push(error))
    const verdicts = await surveyFingerprints({ paths: [...files.keys()], read })
    for (const [path, earlier] of this.#surveyed) {
      const isBetter = earlier.isImmutable || !verdicts.get(path)?.isWorthKeeping
      if (isBetter && files.has(path)) verdicts.set(path, earlier)
    }
    this.#surveyed = verdicts
    return failures.length === 0
  }

  /** Never rejects: without a survey, files are only sent without `immutable`. */
  surveyNow(): Promise<unknown> {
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

  #verdictOn(path: string): Verdict {
    if (!this.hasChanged(path)) return this.#judged(path)
    return no(`it looks fingerprinted, but ${this.#distrusted.peek(path)}`)
  }

  #judged(path: string): Verdict {
    let verdict = this.#surveyed.get(path) ?? this.#byName.peek(path)
    if (verdict) return verdict
    if (this.#parts.test !== true) verdict = this.mayHaveHad(path) ? MATCHED : UNMATCHED
    // Many ordinary names have the shape of a hash. They share in a survey, but start none.
    else verdict = names.readingsOf(path).some(names.isUnlikeWords) ? NEW : NO_HASH
    this.#byName.set(path, verdict)
    return verdict
  }

  async #awaitSurvey(path: string): Promise<void> {
    await this.#surveying
    if (this.#surveyed.has(path)) return
    await (this.#surveying ?? (now() >= this.#pausedUntil && this.surveyNow()))
  }

  async #read(path: string): Promise<Buffer | undefined> {
    for (const { source } of this.#parts.roots) {
      const stat = await source.stat(path)
      const read = stat?.kind === 'file' && (await readOrOpen(source, path, stat, MAX_READ_SIZE))
      if (read) return isWhole(read) ? read.bytes : void close(read)
    }
    return undefined
  }
}
