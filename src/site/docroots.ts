import type { FastifyRequest } from 'fastify'
import { LRUCache } from 'lru-cache'
import type { Search } from '../lookup/finder.js'
import { type RootOption, toChosenOptions } from '../options/roots.js'
import type { SendSettings, Settings } from '../options/settings.js'
import { Releases } from '../releases/releases.js'
import type { Store } from '../releases/store.js'
import type { Root, RootOpener } from '../sources/root.js'
import { withoutRepeats } from '../support/warnings.js'
import { type CheckedOptions, refuseUnsupported } from './checks.js'
import { Docroot, type DocrootOptions, type SharedParts } from './docroot.js'
import { openReleaseStore, refuseStoreInside } from './release-store.js'

const MAX_OPEN = 1000
// Each of these polls the store and its own folders.
const MAX_OPEN_WITH_RELEASES = 100
/** Finding the known paths of closed document roots takes a pass over all, so they share one. */
const CLOSED_PER_SWEEP = 200

type Options = DocrootOptions & CheckedOptions & Pick<Settings, 'send' | 'chooseRoot' | 'releases'>

/** The document roots of one registration: a fixed one, or those that its `root` function names. */
export class Docroots {
  /** With a `root` function it has no roots, and serves the requests for which that names none. */
  readonly fixed: Docroot
  readonly #options: Options
  readonly #opener: RootOpener
  readonly #shared: SharedParts
  readonly #chosen: LRUCache<string, Docroot>
  readonly #warnOnce: (message: string) => void
  readonly #closedKeys = new Set<string>()
  #store: Store | undefined
  #opened = 0
  #base = ''

  constructor(options: Options, opener: RootOpener, shared: SharedParts) {
    this.#options = options
    this.#opener = opener
    this.#shared = shared
    this.#warnOnce = withoutRepeats(shared.warn)
    this.#chosen = new LRUCache({
      maxSize: options.releases ? MAX_OPEN_WITH_RELEASES : MAX_OPEN,
      sizeCalculation: () => 1,
      dispose: (docroot) => this.#letGo(docroot),
    })
    this.fixed = this.#open(options.send.roots, '', options.releases?.name)
  }

  get all(): Docroot[] {
    return [this.fixed, ...this.#chosen.values()]
  }

  get sourceRoots(): Root[] {
    return this.#opener.ofSources
  }

  start(base: string): Promise<void> {
    this.#base = base
    return this.fixed.start(base)
  }

  async of(request: FastifyRequest): Promise<Docroot> {
    const { chooseRoot, releases } = this.#options
    const given = toChosenOptions(chooseRoot && (await chooseRoot(request)))
    if (given.length === 0) return this.fixed
    const names = given.map((root) => this.#opener.open(root).name).join('\0')
    let docroot = this.#chosen.get(names)
    if (!docroot) {
      docroot = this.#open(given, `${++this.#opened}`, `${releases?.name ?? ''}\0${names}`)
      this.#chosen.set(names, docroot)
      if (docroot.publisher) void docroot.start(this.#base)
    }
    return docroot
  }

  /** Where and how to look under the options of one `sendFile` call. */
  searchFor(send: SendSettings, docroot: Docroot): Search {
    if (send === this.#options.send) return docroot.search
    const own = send.roots.map((root) => this.#opener.open(root))
    const search = toSearch(own.length > 0 ? own : docroot.search.roots, send)
    return spell(search) === spell(docroot.search) ? docroot.search : search
  }

  async close(): Promise<void> {
    await Promise.all(this.all.map((docroot) => docroot.close()))
    this.#store?.close?.()
  }

  /** A known path holds its source, and with that perhaps all the files of a site. */
  #letGo(docroot: Docroot): void {
    void docroot.close()
    const closed = this.#closedKeys.add(docroot.finder.keyOf(''))
    if (closed.size < CLOSED_PER_SWEEP) return
    this.#shared.known.dropIf((key) => closed.has(key.split('/', 1)[0] ?? ''))
    closed.clear()
  }

  #open(given: RootOption[], key: string, name: string | undefined): Docroot {
    const options = this.#options
    const roots = given.map((root) => this.#opener.open(root))
    refuseUnsupported(roots, options, this.#warnOnce)
    if (options.releases) refuseStoreInside(given, options.releases.store)
    const releases = roots.length > 0 ? this.#releasesFor(roots, key, name) : undefined
    const identity = { search: toSearch(roots, options.send), key, releases }
    return new Docroot(identity, options, this.#shared)
  }

  #releasesFor(roots: Root[], key: string, name: string | undefined): Releases | undefined {
    const settings = this.#options.releases
    if (!settings) return undefined
    // Only a folder's name is the same in every process, and so can keep the sites of a store apart.
    if (key && !roots.every(({ isFolder }) => isFolder)) {
      this.#warnOnce('"releases" keeps nothing for a source that a "root" function names')
      return undefined
    }
    this.#store ??= openReleaseStore(settings.store)
    const store = this.#store
    // Without `close`, since all document roots share it.
    const borrowed: Store = {
      get: (item) => store.get(item),
      put: (item, bytes) => store.put(item, bytes),
      delete: (item) => store.delete(item),
      list: (prefix) => store.list(prefix),
    }
    return new Releases(
      { ...settings, store: borrowed, name },
      key ? this.#warnOnce : this.#shared.warn,
    )
  }
}

function toSearch(roots: Root[], { index, extensions, dotfiles }: SendSettings): Search {
  return { roots, index, extensions, dotfiles }
}

function spell({ roots, index, extensions, dotfiles }: Search): string {
  return JSON.stringify([
    roots.map(({ name, given }) => [name, given]),
    index,
    extensions,
    dotfiles,
  ])
}
