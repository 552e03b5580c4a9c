import { isSource, type RootOption } from '../options/roots.js'
import type { Source } from '../options/source.js'
import type { Warn } from '../support/warnings.js'
import type { Disk } from './disk/disk.js'
import { guarded } from './guarded.js'

/** A place that paths are looked up in. */
export interface Root {
  source: Source
  /** Starts the full name of each file in it: a folder's absolute path, or a stand-in for one. */
  name: string
  /** What callbacks are told. Unset when `sendFile` got an absolute path and no root. */
  given: string | undefined
  isFolder: boolean
}

/** Makes roots of what the options name. Each source gets a name of its own, such as `memory:1`. */
export class RootOpener {
  readonly #disk: Disk
  readonly #warn: Warn
  readonly #ofSources = new WeakMap<Source, Root>()
  /** Weak, so that a source that the app has let go of is not kept for the sake of a purge. */
  readonly #inUse = new Set<WeakRef<Root>>()
  readonly #onceUnused = new FinalizationRegistry<WeakRef<Root>>((ref) => this.#inUse.delete(ref))
  #named = 0

  constructor(disk: Disk, warn: Warn) {
    this.#disk = disk
    this.#warn = warn
  }

  /** Those of all sources that were opened, whether by an option, a function or `sendFile`. */
  get ofSources(): Root[] {
    return [...this.#inUse].flatMap((ref) => ref.deref() ?? [])
  }

  open(option: RootOption): Root {
    if (!isSource(option)) {
      const { folder, given, takesAnySpelling } = option
      const source = this.#disk.at(folder, { takesAnySpelling })
      return { source, name: folder, given, isFolder: true }
    }
    let root = this.#ofSources.get(option)
    if (!root) {
      const kind = String(option.name ?? 'source').replace(/[^\w-]/g, '_')
      const name = `${kind}:${++this.#named}`
      root = { source: guarded(option, this.#warn), name, given: name, isFolder: false }
      this.#ofSources.set(option, root)
      const ref = new WeakRef(root)
      this.#inUse.add(ref)
      this.#onceUnused.register(root, ref)
      option.attach?.(this.#warn)
    }
    return root
  }
}
