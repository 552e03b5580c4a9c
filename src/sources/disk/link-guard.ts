import type { Stats } from 'node:fs'
import { basename, join, sep } from 'node:path'
import { below } from '../../http/paths.js'
import { errors } from '../../support/errors.js'
import { memo } from '../../support/memo.js'
import { codeOf } from '../../support/system-errors.js'
import { isSameVersion } from '../version.js'
import { isInside } from './containment.js'
import type { FileSystem } from './file-system.js'

const MAX_FOLDERS = 64
/**
 * How the system's realpath fails, for a file that is there, on a disk that does not support it. A RAM
 * disk on Windows says EISDIR, a mounted cloud drive UNKNOWN, and musl without /proc ENOENT.
 */
const NO_REALPATH = new Set(['EISDIR', 'UNKNOWN', 'ENOENT', 'EINVAL', 'ENOSYS', 'ENOTSUP', 'EPERM'])

export type LinkRule = 'follow' | 'inside-root' | 'deny'

/** The folder that paths start from. */
export interface Base {
  folder: string
  /** Whether a path may spell a name in another way that the disk accepts, as RUNNER~1 does. */
  takesAnySpelling?: boolean | undefined
}

/**
 * Checks how a path reaches its file: by the spelling that is on the disk, since access rules know
 * no other, and only through links that the `symlinks` option allows.
 */
export class LinkGuard {
  readonly #fs: FileSystem
  readonly #rule: LinkRule
  readonly #hidden: string | undefined
  readonly #folders = memo<{ stat: Stats; names: Set<string> }>(MAX_FOLDERS)

  /** No link may lead into the folder `hidden`, whatever the rule. */
  constructor(fs: FileSystem, rule: LinkRule, hidden?: string) {
    this.#hidden = hidden
    this.#fs = fs
    this.#rule = rule
  }

  /** `file` is `path` below `base`. False for a refused link; throws a 403 for another spelling. */
  allows(base: Base, path: string, file: string): boolean {
    try {
      return this.#allowsByRealPath(base, path, file)
    } catch (error) {
      if (!NO_REALPATH.has(codeOf(error))) throw error
      return this.#allowsByListings(base, path)
    }
  }

  /** Where a path leads, on any disk. */
  realPathOf(file: string): string {
    try {
      return this.#fs.realpathSync(file)
    } catch (error) {
      if (!NO_REALPATH.has(codeOf(error))) throw error
      return this.#fs.resolveLinksSync(file)
    }
  }

  #allowsByRealPath({ folder, takesAnySpelling }: Base, path: string, file: string): boolean {
    const realFile = this.#fs.realpathSync(file)
    if (realFile === file) return true
    if (this.#isHidden(realFile)) return false
    const root = this.#fs.realpathSync(folder)
    if (realFile === below(root, path)) return true

    let parent = root
    for (const name of namesIn(path)) {
      const spelled = join(parent, name)
      const real = this.#fs.realpathSync(spelled)
      if (real !== spelled) {
        const link = this.#fs.lstatSync(spelled)
        const isAccepted = link?.isSymbolicLink()
          ? this.#isLinkNamed(parent, name, link)
          : takesAnySpelling && !disguisesDotfile(name, basename(real))
        if (!isAccepted) throw new errors.FST_STATIC_FORBIDDEN_PATH()
        if (link?.isSymbolicLink() && this.#rule === 'deny') return false
      }
      parent = real
    }
    return this.#mayEndAt(parent, root)
  }

  /** The slower way. It cannot learn what another spelling stands for, and so accepts none. */
  #allowsByListings({ folder }: Base, path: string): boolean {
    const root = this.#fs.resolveLinksSync(folder)
    let parent = root
    for (const name of namesIn(path)) {
      const spelled = join(parent, name)
      const entry = this.#fs.lstatSync(spelled)
      if (!entry) return false
      if (!this.#lists(parent, name)) throw new errors.FST_STATIC_FORBIDDEN_PATH()
      if (entry.isSymbolicLink() && this.#rule === 'deny') return false
      parent = entry.isSymbolicLink() ? this.#fs.resolveLinksSync(spelled) : spelled
    }
    return !this.#isHidden(parent) && this.#mayEndAt(parent, root)
  }

  #isHidden(realFile: string): boolean {
    return this.#hidden !== undefined && isInside(realFile, this.#hidden)
  }

  #mayEndAt(realFile: string, realRoot: string): boolean {
    return this.#rule === 'follow' || (realFile + sep).startsWith(below(realRoot, '/'))
  }

  /** realpath hides a link's own spelling. Where case is ignored, only its folder can tell. */
  #isLinkNamed(parent: string, name: string, link: Stats): boolean {
    const otherCase = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase()
    const heedsCase = this.#fs.lstatSync(join(parent, otherCase))?.ino !== link.ino
    return heedsCase || this.#lists(parent, name)
  }

  /** Whether a folder has an entry of exactly this name. */
  #lists(folder: string, name: string): boolean {
    const stat = this.#fs.statSync(folder)
    if (!stat) return false
    const known = this.#folders.get(folder)
    // A name can be added without a change to the folder's date, so only a name that was seen counts.
    if (known?.names.has(name) && isSameVersion(known.stat, stat)) return true
    const names = new Set(this.#fs.readdirSync(folder))
    this.#folders.set(folder, { stat, names })
    return names.has(name)
  }
}

function namesIn(path: string): string[] {
  return path.split('/').filter(Boolean)
}

/** The short name of `.env` is `ENV~1`, which the rule on dotfiles would let through. */
function disguisesDotfile(spelling: string, trueName: string): boolean {
  return trueName.startsWith('.') && !spelling.startsWith('.')
}
