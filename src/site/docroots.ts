import type { FastifyRequest } from 'fastify'
import { LRUCache } from 'lru-cache'
import type { Search } from '../lookup/finder.js'
import { Writes } from '../lookup/fingerprints/writes.js'
import { type RootOption, toChosenOptions } from '../options/roots.js'
import type { SendSettings, Settings } from '../options/settings.js'
import { Releases } from '../releases/releases.js'
import { Upkeep } from '../releases/upkeep.js'
import type { Root, RootOpener } from '../sources/root.js'
import { repeat } from '../support/clock.js'
import { withoutRepeats } from '../support/warnings.js'
import { type CheckedOptions, refuseUnsupported } from './checks.js'
import { Docroot, type DocrootOptions, type SharedParts } from './docroot.js'
import {
  type MountOptions,
  mountOf,
  nameOfStore,
  openReleaseStore,
  refuseStoreInside,
} from './release-store.js'

const MAX_OPEN = 1000
/** Sites that were pushed out, and stay only until their release has been copied. */
const MAX_LEAVING = 4000
const MIN_IDLE_TIME = 1000
/** A kept file up to this size is read whole even where the cache would not take it. */
const MIN_STREAMED_SIZE = 256 * 1024

type Options = DocrootOptions &
  CheckedOptions &
  MountOptions &
  Pick<Settings, 'chooseRoot' | 'symlinks'>

/** The document roots of one registration: a fixed one, or those that its `root` function names. */
export class Docroots {
  /** With a `root` function it has no roots, and serves the requests for which that names none. */
  readonly fixed: Docroot
  readonly #options: Options
  readonly #opener: RootOpener
  readonly #shared: SharedParts
  readonly #chosen: LRUCache<string, Docroot>
  readonly #warnOnce: (message: string) => void
  readonly #leaving = new Map<string, Docroot>()
  readonly #writes = new Writes()
  readonly #upkeep: Upkeep | undefined
  readonly #stopClosingIdle: (() => void) | undefined
  #isClosed = false
  #opened = 0
  #base = ''

  constructor(options: Options, opener: RootOpener, shared: SharedParts) {
    this.#options = options
    this.#opener = opener
    this.#shared = shared
    this.#warnOnce = withoutRepeats(shared.warn)
    this.#chosen = new LRUCache({
      maxSize: MAX_OPEN,
      // A site that the function no longer names must stop running, or its files would never expire.
      ...(options.releases && {
        ttl: Math.max(MIN_IDLE_TIME, Math.ceil(options.releases.keep)),
        updateAgeOnGet: true,
      }),
      sizeCalculation: () => 1,
      dispose: (docroot, names) => void this.#letGo(docroot, names),
    })
    const { releases, send, symlinks } = options
    if (releases) refuseStoreInside(send.roots, releases, symlinks === 'follow')
    this.#upkeep = this.#openStore()
    try {
      this.fixed = this.#open(send.roots, '', releases?.name)
    } catch (error) {
      this.#upkeep?.close()
      throw error
    }
    if (this.#upkeep && options.chooseRoot) {
      this.#stopClosingIdle = repeat(MIN_IDLE_TIME, async () => this.#chosen.purgeStale())
    }
  }

  get all(): Docroot[] {
    return [this.fixed, ...this.#chosen.values(), ...this.#leaving.values()]
  }

  get sourceRoots(): Root[] {
    return this.#opener.ofSources
  }

  /** `app` is any object that the registrations of one app have in common. */
  mountAt(base: string, app: object | undefined): void {
    this.#base = base
    if (this.#upkeep) this.#upkeep.mount = mountOf(base, this.#options, app)
  }

  async of(request: FastifyRequest): Promise<Docroot> {
    const { chooseRoot, releases } = this.#options
    const given = toChosenOptions(chooseRoot && (await chooseRoot(request)))
    if (given.length === 0) return this.fixed
    const names = given.map((root) => this.#opener.open(root).name).join('\0')
    const open = this.#chosen.get(names)
    if (open) return open
    let docroot = this.#leaving.get(names)
    if (!docroot) {
      if (releases) refuseStoreInside(given, releases)
      docroot = this.#open(given, `${++this.#opened}`, `${releases?.name ?? ''}\0${names}`)
      if (docroot.publisher) void docroot.start(this.#base)
    }
    this.#leaving.delete(names)
    this.#chosen.set(names, docroot)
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
    this.#isClosed = true
    this.#stopClosingIdle?.()
    this.#chosen.purgeStale()
    await Promise.all(this.all.map((docroot) => docroot.close()))
    this.#upkeep?.close()
  }

  async #letGo(docroot: Docroot, names: string): Promise<void> {
    if (docroot.publisher && this.#leaving.size < MAX_LEAVING) {
      this.#leaving.set(names, docroot)
      await docroot.publisher.copied()
      // It may have been asked for again meanwhile.
      if (this.#leaving.get(names) !== docroot) return
      this.#leaving.delete(names)
    }
    void docroot.close()
  }

  #open(given: RootOption[], key: string, name: string | undefined): Docroot {
    const options = this.#options
    const roots = given.map((root) => this.#opener.open(root))
    refuseUnsupported(roots, options, this.#warnOnce)
    const releases = roots.length > 0 ? this.#releasesFor(roots, key, name) : undefined
    const identity = { search: toSearch(roots, options.send), key, releases, writes: this.#writes }
    return new Docroot(identity, options, this.#shared)
  }

  #releasesFor(roots: Root[], key: string, name: string | undefined): Releases | undefined {
    if (!this.#upkeep || this.#isClosed) return undefined
    // Only a folder's name is the same in every process, and so can keep the sites of a store apart.
    if (key && !roots.every(({ isFolder }) => isFolder)) {
      this.#warnOnce('"releases" keeps nothing for a source that a "root" function names')
      return undefined
    }
    return new Releases(this.#upkeep, name)
  }

  #openStore(): Upkeep | undefined {
    const { releases, chooseRoot, cache } = this.#options
    if (!releases) return undefined
    const maxWholeSize = Math.max(MIN_STREAMED_SIZE, cache.maxFileSize)
    const storeName = nameOfStore(releases.store)
    const options = { ...releases, storeName, maxWholeSize, hasManySites: chooseRoot !== undefined }
    return new Upkeep(openReleaseStore(releases.store), options, this.#shared.warn)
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
