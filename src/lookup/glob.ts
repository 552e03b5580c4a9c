import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { isSamePlace, isSettled, type Reading } from '../sources/version.js'
import { globMatcher, scanGlob } from '../support/globs.js'
import type { Freshness } from './freshness.js'

interface Result {
  paths: string[]
  /** Each folder that was looked for, with nothing for one that was not there. */
  folders: Map<string, Reading | undefined>
}

/** The paths below one root that match a glob. Folders are read again only when one has changed. */
export class Glob {
  readonly #root: Root
  readonly #freshness: Freshness
  readonly #matches: (path: string) => boolean
  readonly #start: string
  readonly #depth: number
  #last: Result | undefined

  /** `glob` has a leading slash, as the paths do. */
  constructor(root: Root, glob: string, fits: (path: string) => boolean, freshness: Freshness) {
    this.#root = root
    this.#freshness = freshness
    const isMatch = globMatcher(glob.slice(1))
    this.#matches = (path) => isMatch(path.slice(1)) && fits(path)
    const { base, glob: rest } = scanGlob(glob.slice(1))
    this.#start = base && `/${base}`
    this.#depth = rest.includes('**') ? Infinity : rest.split('/').length
  }

  async paths(): Promise<string[]> {
    const last = this.#last
    if (last && (await this.#isCurrent(last))) return last.paths
    const result: Result = { paths: [], folders: new Map() }
    await this.#walk(this.#start, await this.#stat(this.#start), [], result)
    this.#last = result
    return result.paths
  }

  async #stat(path: string): Promise<Stat | undefined> {
    return this.#freshness.stat(this.#root, path || '/')
  }

  async #isCurrent({ folders }: Result): Promise<boolean> {
    for (const [folder, read] of folders) {
      const stat = await this.#stat(folder)
      if (read ? !(stat && this.#freshness.isCurrent(read, stat)) : stat) return false
    }
    return true
  }

  async #walk(
    folder: string,
    stat: Stat | undefined,
    above: Stat[],
    result: Result,
  ): Promise<void> {
    const { source, isFolder } = this.#root
    // Only a disk's folders have a date that tells when a name came or went.
    result.folders.set(folder, stat && { stat, settled: isFolder && isSettled(stat, Date.now()) })
    if (stat?.kind !== 'folder' || above.some((other) => isSamePlace(other, stat))) return

    const listed = await source.statAll?.(folder || '/')
    for (const name of (await source.list?.(folder || '/')) ?? []) {
      if (name.startsWith('.')) continue
      const path = `${folder}/${name}`
      if (this.#matches(path)) result.paths.push(path)
      if (above.length + 1 >= this.#depth) continue
      const child = listed?.get(name) ?? (await this.#stat(path))
      if (child?.kind === 'folder') await this.#walk(path, child, [...above, stat], result)
    }
  }
}
