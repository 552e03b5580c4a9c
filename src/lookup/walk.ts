import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { isSamePlace } from '../sources/version.js'
import { endOfTurn } from '../support/clock.js'
import { codeOf } from '../support/system-errors.js'
import type { Inspector } from './inspector.js'

const ENTRIES_PER_TURN = 200

export interface Entry {
  name: string
  /** Below the root, with a leading slash. */
  path: string
  /** It may come from a listing, and then lacks what is needed to read or cache the file. */
  stat: Stat
}

/** The files and folders of one root that could be served. Folders are named with a trailing slash. */
export class Tree {
  readonly #root: Root
  readonly #inspector: Inspector
  readonly #showsDotfiles: boolean

  constructor(root: Root, inspector: Inspector, showsDotfiles: boolean) {
    this.#root = root
    this.#inspector = inspector
    this.#showsDotfiles = showsDotfiles
  }

  async namesIn(folder: string): Promise<string[]> {
    return (await this.#root.source.list?.(pathOf(folder)))?.toSorted() ?? []
  }

  async *entriesOf(folder: string, names: string[]): AsyncGenerator<Entry> {
    const listed = await this.#root.source.statAll?.(pathOf(folder))
    for (const [count, name] of names.entries()) {
      if (count % ENTRIES_PER_TURN === ENTRIES_PER_TURN - 1) await endOfTurn()
      const path = folder + name
      if (!this.#showsDotfiles && this.#inspector.isDotfile(path)) continue
      const known = listed?.get(name)
      const stat = known ? this.#inspector.screen(path, known) : await this.stat(path)
      if (stat && stat.kind !== 'other') yield { name, path, stat }
    }
  }

  /** All that is below a folder. A link back to a folder above it is not entered. */
  async *walk(folder = '/'): AsyncGenerator<Entry> {
    const here = await this.stat(folder.slice(0, -1))
    if (here?.kind === 'folder') yield* this.#walk(folder, here, [])
  }

  async *#walk(folder: string, here: Stat, above: Stat[]): AsyncGenerator<Entry> {
    if (above.some((other) => isSamePlace(other, here))) return
    const names = await this.namesIn(folder).catch(unlessForbidden)
    for await (const entry of this.entriesOf(folder, names ?? [])) {
      yield entry
      const { path, stat } = entry
      if (stat.kind === 'folder') yield* this.#walk(`${path}/`, stat, [...above, here])
    }
  }

  /** Nothing also for what may not be read. */
  async stat(path: string): Promise<Stat | undefined> {
    try {
      return await this.#inspector.stat(this.#root, path)
    } catch (error) {
      return unlessForbidden(error)
    }
  }
}

function pathOf(folder: string): string {
  return folder.slice(0, -1) || '/'
}

function unlessForbidden(error: unknown): undefined {
  if (codeOf(error) !== 'FST_STATIC_FORBIDDEN_PATH') throw error
}
