import type { Stats } from 'node:fs'
import { join, sep } from 'node:path'
import { below } from '../../http/paths.js'
import { errors } from '../../support/errors.js'
import { memo } from '../../support/memo.js'
import { isSameVersion } from '../version.js'
import { isInside } from './containment.js'
import type { FileSystem } from './file-system.js'

const MAX_FOLDERS = 64

export type LinkRule = 'follow' | 'inside-root' | 'deny'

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

  /** `file` is `path` below `folder`. False for a refused link; throws a 403 for another spelling. */
  allows(folder: string, path: string, file: string): boolean {
    const realFile = this.#fs.realpathSync(file)
    if (realFile === file) return true
    if (this.#hidden && isInside(realFile, this.#hidden)) return false
    const root = this.#fs.realpathSync(folder)
    if (realFile === below(root, path)) return true

    let parent = root
    for (const name of path.split('/').filter(Boolean)) {
      const spelled = join(parent, name)
      const real = this.#fs.realpathSync(spelled)
      if (real !== spelled) {
        if (!this.#isLinkNamed(parent, name)) throw new errors.FST_STATIC_FORBIDDEN_PATH()
        if (this.#rule === 'deny') return false
      }
      parent = real
    }
    return this.#rule === 'follow' || (parent + sep).startsWith(below(root, '/'))
  }

  /** realpath hides a link's own spelling. Where case is ignored, only its folder can tell. */
  #isLinkNamed(parent: string, name: string): boolean {
    const link = this.#fs.lstatSync(join(parent, name))
    if (!link?.isSymbolicLink()) return false
    const otherCase = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase()
    if (this.#fs.lstatSync(join(parent, otherCase))?.ino !== link.ino) return true

    const stat = this.#fs.statSync(parent)
    if (!stat) return false
    let known = this.#folders.get(parent)
    if (!known || !isSameVersion(known.stat, stat)) {
      known = { stat, names: new Set(this.#fs.readdirSync(parent)) }
      this.#folders.set(parent, known)
    }
    return known.names.has(name)
  }
}
