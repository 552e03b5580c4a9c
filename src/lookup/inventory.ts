import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { isSameVersion, isSettled } from '../sources/version.js'
import { endOfTurn } from '../support/clock.js'
import { type FoundFile, foundFile } from './found.js'
import type { Tree } from './walk.js'

const MAX_FILES = 200_000
const STATS_PER_TURN = 200

interface Folder {
  root: Root
  path: string
  stat: Stat | undefined
  names: string
}

/** All the files of some roots at one time, dotfiles apart. The first root that has a path wins. */
export class Inventory {
  readonly files = new Map<string, FoundFile>()
  readonly #folders: Folder[] = []
  readonly #takenAt = Date.now()

  static async take(roots: Root[], treeOf: (root: Root) => Tree): Promise<Inventory> {
    const inventory = new Inventory()
    for (const root of roots) {
      await inventory.#addFolder(root, '/')
      for await (const { path, stat } of treeOf(root).walk()) {
        if (inventory.files.size === MAX_FILES) return inventory
        if (path.includes('/.') || inventory.files.has(path)) continue
        if (stat.kind === 'folder') await inventory.#addFolder(root, path)
        else inventory.files.set(path, foundFile(root, path, stat))
      }
    }
    return inventory
  }

  /** Whether a name has come or gone since, or a file at one of the `watched` paths has changed. */
  isOutdated(watched: string[]): Promise<boolean> {
    return this.#hasChanged(this.#folders, watched)
  }

  /** The same for one path and the folders above it, which takes only a few calls. */
  isOutdatedAt(path: string): Promise<boolean> {
    const isAbove = (folder: Folder) => folder.path === '/' || path.startsWith(`${folder.path}/`)
    return this.#hasChanged(this.#folders.filter(isAbove), [path])
  }

  async #hasChanged(folders: Folder[], watched: string[]): Promise<boolean> {
    let stats = 0
    const hasChanged = async (root: Root, path: string, then: Stat | undefined) => {
      if (++stats % STATS_PER_TURN === 0) await endOfTurn()
      const stat = await root.source.stat(path)
      if (!stat || !then) return stat !== then
      // A write in the tick of the disk's clock in which it was looked at may not show.
      const mayHaveMissed = root.isFolder && !isSettled(then, this.#takenAt)
      return !isSameVersion(stat, then) || (mayHaveMissed && isSettled(then, Date.now()))
    }
    for (const { root, path, stat, names } of folders) {
      if (
        root.isFolder ? await hasChanged(root, path, stat) : names !== (await namesIn(root, path))
      ) {
        return true
      }
    }
    for (const path of watched) {
      const file = this.files.get(path)
      if (file && (await hasChanged(file.root, path, file.stat))) return true
    }
    return false
  }

  /** Only a disk's folders have a date that tells when a name came or went. */
  async #addFolder(root: Root, path: string): Promise<void> {
    const stat = root.isFolder ? await root.source.stat(path) : undefined
    this.#folders.push({ root, path, stat, names: root.isFolder ? '' : await namesIn(root, path) })
  }
}

async function namesIn({ source }: Root, folder: string): Promise<string> {
  return (await source.list?.(folder))?.toSorted().join('/') ?? ''
}
