import { posix } from 'node:path'
import { below } from '../http/paths.js'
import type { CacheSettings } from '../options/settings.js'
import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { isSameVersion, type Reading } from '../sources/version.js'
import { now } from '../support/clock.js'
import { memo } from '../support/memo.js'
import { isThenable, type MaybePromise } from '../support/promises.js'
import { codeOf } from '../support/system-errors.js'
import type { Warn } from '../support/warnings.js'

// Under the promised second, with room for the request itself.
const WATCH_TRUST = 900
const MAX_WATCHERS = 1024
const MAX_ABSENT = 10_000

interface Remembered {
  stat: Stat | undefined
  until: number
}

/** Tells what is at a path, from its source or from memory, as `cache.check` allows. */
export class Freshness {
  readonly #warn: Warn
  #check: CacheSettings['check']
  readonly #present
  // Apart from the rest, so that a flood of wrong URLs pushes no real file out.
  readonly #absent = memo<Remembered>(MAX_ABSENT)
  readonly #watchers = new Map<string, () => void>()
  #purges = 0

  constructor({ check, maxKeys }: Pick<CacheSettings, 'check' | 'maxKeys'>, warn: Warn) {
    this.#warn = warn
    this.#check = check
    this.#present = memo<Remembered>(Math.min(2 * maxKeys, Number.MAX_SAFE_INTEGER))
  }

  /** Whether what was read of a file or a folder is still what `stat` stands for. */
  isCurrent(read: Reading, stat: Stat): boolean {
    return (read.settled || this.#check === 'never') && isSameVersion(read.stat, stat)
  }

  /** `known` is an earlier result, which comes back if nothing has changed. */
  stat(root: Root, path: string, known?: Stat): MaybePromise<Stat | undefined> {
    if (this.#check === 'request') return root.source.stat(path, known)
    const key = keyOf(root, path)
    const earlier = this.#present.peek(key) ?? this.#absent.peek(key)
    const askedAt = now()
    if (earlier && askedAt < earlier.until) return earlier.stat

    const purges = this.#purges
    const remember = (stat: Stat | undefined) => {
      if (purges === this.#purges) this.#remember(root, path, stat, askedAt)
      return stat
    }
    const stat = root.source.stat(path, earlier?.stat ?? known)
    return isThenable(stat) ? stat.then(remember) : remember(stat)
  }

  forget(root: Root, path: string): void {
    if (this.#check === 'request') return
    this.#present.delete(keyOf(root, path))
    this.#absent.delete(keyOf(root, path))
  }

  forgetAll(): void {
    this.#purges++
    this.#present.clear()
    this.#absent.clear()
  }

  close(): void {
    this.#check = 'request'
    for (const stop of this.#watchers.values()) stop()
    this.#watchers.clear()
    this.forgetAll()
  }

  #remember(root: Root, path: string, stat: Stat | undefined, askedAt: number): void {
    const until = this.#check === 'never' ? Infinity : askedAt + WATCH_TRUST
    const [kept, other] = stat ? [this.#present, this.#absent] : [this.#absent, this.#present]
    other.delete(keyOf(root, path))
    kept.set(keyOf(root, path), { stat, until })
    if (stat && this.#check === 'watch') this.#watch(root, posix.dirname(path))
  }

  /** A watcher only makes a change show sooner; the time limit on what is remembered is the promise. */
  #watch(root: Root, folder: string): void {
    const key = keyOf(root, folder)
    if (this.#watchers.has(key) || this.#watchers.size >= MAX_WATCHERS) return
    const stop = root.source.watch?.(
      folder,
      (name) => this.forget(root, posix.join(folder, name)),
      (error) => this.#giveUpWatching(error),
    )
    if (stop && this.#check === 'watch') this.#watchers.set(key, stop)
  }

  #giveUpWatching(error: unknown): void {
    if (this.#check !== 'watch') return
    this.close()
    this.#warn(`Cannot watch files (${codeOf(error)}); checking them on each request instead`)
  }
}

/** Marks where the root ends: a link that one root allows may lead out of another that it holds. */
function keyOf(root: Root, path: string): string {
  return below(`${root.name}\0`, path)
}
