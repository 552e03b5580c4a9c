import { posix } from 'node:path'
import { below, refusalOf } from '../http/paths.js'
import type { SendSettings, Settings } from '../options/settings.js'
import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { errors } from '../support/errors.js'
import type { Bundles } from './bundles.js'
import { type Found, type FoundFile, foundFile, publicPathOf } from './found.js'
import type { Inspector } from './inspector.js'
import type { SidecarQuery, Sidecars } from './sidecars.js'

/** Where and how to look. One call of `sendFile` may have its own. */
export interface Search extends Pick<SendSettings, 'index' | 'extensions' | 'dotfiles'> {
  roots: Root[]
  /** With `wildcard: false`: whether a file has a route. One that has none counts as missing. */
  includes?: (path: string) => boolean
}

export interface Query extends SidecarQuery {
  /** A safe path with a leading slash, or '' for the top folder without one. */
  path: string
  search: Search
  /** Whether a folder that is asked for without its slash is reported as such. */
  wantsSlash?: boolean
  /** Ranges are of the plain bytes, so a sidecar then serves only where it has no original. */
  wantsRange?: boolean
  /** A turn that ended after the request came. Whatever was looked up since then will do. */
  turn?: number | undefined
}

interface Parts {
  cleanUrls: Settings['cleanUrls']
  /** The registration's own search. */
  search: Search
  list: Settings['list']
  inspector: Inspector
  sidecars: Sidecars | undefined
  bundles: Bundles | undefined
}

/** Decides what a path stands for. It throws for a 403. */
export class Finder {
  readonly #parts: Parts
  #turn = 0
  #ofTurn = new Map<Search, Map<string, Promise<Found | undefined>>>()

  constructor(parts: Parts) {
    this.#parts = parts
  }

  find(query: Query): Promise<Found | undefined> {
    const { path, search, wantsSlash, turn } = query
    if (!turn || this.#parts.sidecars) return this.#search(query)
    if (turn > this.#turn) {
      this.#turn = turn
      // A cleared Map would hold on to its entries, for the reason that `Running` gives.
      this.#ofTurn = new Map()
    }
    const key = wantsSlash ? `${path}\0` : path
    const findings = this.#ofTurn.get(search) ?? new Map()
    const finding = findings.get(key) ?? this.#search(query)
    this.#ofTurn.set(search, findings.set(key, finding))
    return finding
  }

  async #search(query: Query): Promise<Found | undefined> {
    const { path, search } = query
    if (this.isOutOfReach(path, search)) return undefined
    const hasSlash = path.endsWith('/')
    let listed: Root | undefined
    for (const root of search.roots) {
      const found = await (hasSlash ? this.#index(root, query) : this.#named(root, query))
      if (found === 'listable') listed ??= root
      else if (found) return found
    }
    const page = hasSlash && (await this.#pageBeforeSlash(query))
    if (page) return page
    if (listed) return { kind: 'listing', root: listed, path: hasSlash ? path : `${path}/` }
    return this.#parts.list ? this.#listingByName(query) : undefined
  }

  /** The full name of the file that wins for a path whenever it is there, or whose sidecar does. */
  firstChoiceAt(path: string, { roots: [root], index: [index] }: Search): string | undefined {
    if (!root) return undefined
    return path.endsWith('/') ? index && below(root.name, path + index) : below(root.name, path)
  }

  /** The plain file or the bundle of exactly this name, if it is served. The path may be unsafe. */
  async locate(path: string): Promise<FoundFile | undefined> {
    const { search, inspector } = this.#parts
    if (refusalOf(path) || (search.dotfiles === 'deny' && inspector.isDotfile(path))) return
    const found = await this.find({ path, search })
    return found?.kind === 'file' && found.path === path ? found : undefined
  }

  /** Whether the rules on dotfiles and subfolders hide a path. */
  isOutOfReach(path: string, { dotfiles, roots }: Search): boolean {
    const { inspector } = this.#parts
    if (dotfiles !== 'allow' && inspector.isDotfile(path)) {
      if (dotfiles === 'deny') throw new errors.FST_STATIC_FORBIDDEN_PATH()
      return true
    }
    return inspector.isTooDeep(roots[0], path)
  }

  async #named(root: Root, query: Query): Promise<Found | 'listable' | undefined> {
    const { inspector, list, cleanUrls } = this.#parts
    const { path, search } = query
    const stat = await inspector.stat(root, path)
    if (stat?.kind !== 'folder') {
      return (await this.#represent(root, path, stat, query)) ?? this.#extended(root, query)
    }
    if (cleanUrls) {
      const index = await this.#firstFile(root, `${path}/`, search.index, query)
      if (index && path !== '' && cleanUrls.trailingSlash === false) return index
      const page = index ? undefined : await this.#extended(root, query)
      if (page || (!index && !list)) return page
    }
    if (query.wantsSlash) return { kind: 'unslashed', root, path }
    if (typeof list === 'object') return 'listable'
    const index = await this.#firstFile(root, `${path}/`, search.index, query)
    return index ?? (await this.#extended(root, query)) ?? (list ? 'listable' : undefined)
  }

  #extended(root: Root, query: Query): Promise<FoundFile | undefined> | undefined {
    const { path, search } = query
    const { cleanUrls } = this.#parts
    if (path === '' || (!cleanUrls && search.extensions.length === 0)) return undefined
    const endings = [
      ...(cleanUrls ? ['.html'] : []),
      ...(posix.extname(path) ? [] : search.extensions),
    ]
    return this.#firstFile(root, path, endings, query)
  }

  /** `/about/` stands for `about.html` where that is its URL, or is redirected there. */
  async #pageBeforeSlash(query: Query): Promise<FoundFile | undefined> {
    const { cleanUrls } = this.#parts
    const stem = query.path.slice(0, -1)
    if (!stem || !(cleanUrls?.redirect || cleanUrls?.trailingSlash)) return undefined
    const page = await this.#search({ ...query, path: stem })
    return page?.kind === 'file' && publicPathOf(page) === `${stem}.html` ? page : undefined
  }

  async #index(root: Root, query: Query): Promise<FoundFile | 'listable' | undefined> {
    const index = await this.#firstFile(root, query.path, query.search.index, query)
    if (index || !this.#parts.list) return index
    const folder = await this.#parts.inspector.stat(root, query.path.slice(0, -1))
    return folder?.kind === 'folder' ? 'listable' : undefined
  }

  async #firstFile(root: Root, stem: string, endings: string[], query: Query) {
    for (const ending of endings) {
      const path = stem + ending
      if (this.isOutOfReach(path, query.search)) continue
      const stat = await this.#parts.inspector.stat(root, path)
      const found = stat?.kind !== 'folder' && (await this.#represent(root, path, stat, query))
      if (found) return found
    }
    return undefined
  }

  /** The bundle of this name, or the best sidecar that the client accepts, or the file itself. */
  async #represent(root: Root, path: string, stat: Stat | undefined, query: Query) {
    const { bundles, sidecars } = this.#parts
    if (query.search.includes?.(path) === false) return undefined
    const bundle = bundles && (await bundles.find(root, path))
    if (bundle) return bundle
    const file = stat?.kind === 'file' ? foundFile(root, path, stat) : undefined
    // Something that is there but refused must not come back through its sidecar.
    const isSettled = file ? query.wantsRange : stat !== undefined || path === ''
    if (!sidecars || isSettled) return file
    return (await sidecars.find(root, path, file, query)) ?? file
  }

  async #listingByName({ path, search }: Query): Promise<Found | undefined> {
    const { list, inspector } = this.#parts
    const [root] = search.roots
    const cut = path.lastIndexOf('/')
    if (typeof list !== 'object' || !root || !list.names.includes(path.slice(cut + 1))) return
    const folder = path.slice(0, Math.max(cut, 0))
    const isFolder = (await inspector.stat(root, folder))?.kind === 'folder'
    return isFolder ? { kind: 'listing', root, path: `${folder}/` } : undefined
  }
}
