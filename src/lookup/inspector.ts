import { isHidden } from '../http/paths.js'
import type { Settings } from '../options/settings.js'
import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Freshness } from './freshness.js'
import { isHostFile } from './host-files.js'

/** Looks at single paths, under the rules that hold for every request of a registration. */
export class Inspector {
  readonly #freshness: Pick<Freshness, 'stat'>
  readonly #subdirs: boolean
  readonly #wellKnown: boolean
  readonly #hidesHostFiles: boolean

  constructor(
    freshness: Pick<Freshness, 'stat'>,
    options: Pick<Settings, 'subdirs' | 'wellKnown' | 'hostFiles'>,
  ) {
    this.#freshness = freshness
    this.#subdirs = options.subdirs
    this.#wellKnown = options.wellKnown
    this.#hidesHostFiles = options.hostFiles !== false
  }

  /** What is at a path. The top folder may be written as ''. Throws for a 403. */
  stat(root: Root, path: string): MaybePromise<Stat | undefined> {
    if (this.#hidesHostFiles && isHostFile(path)) return this.screen(path, undefined)
    return andThen(this.#freshness.stat(root, path || '/'), (stat) => this.screen(path, stat))
  }

  /** Makes what is never served count as neither a file nor a folder. */
  screen(path: string, stat: Stat | undefined): Stat | undefined {
    if (this.#hidesHostFiles && isHostFile(path)) return { kind: 'other', size: 0 }
    const isClosed = stat?.kind === 'folder' && !this.#subdirs && path.length > 1
    return isClosed ? { ...stat, kind: 'other' } : stat
  }

  isDotfile(path: string): boolean {
    return isHidden(path, this.#wellKnown)
  }

  /** An absolute name that `sendFile` got without a root has no top folder to stay in. */
  isTooDeep(root: Root | undefined, path: string): boolean {
    return !this.#subdirs && root?.given !== undefined && path.includes('/', 1)
  }
}
