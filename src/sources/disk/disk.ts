import type { Stats } from 'node:fs'
import { below } from '../../http/paths.js'
import type { Source, Stat } from '../../options/source.js'
import { memo } from '../../support/memo.js'
import { absentOrThrow, codeOf } from '../../support/system-errors.js'
import { type FullStat, isSameVersion } from '../version.js'
import type { FileSystem } from './file-system.js'
import { type Base, LinkGuard, type LinkRule } from './link-guard.js'
import { OpenFiles } from './open-files.js'
import { toStat } from './stat.js'
import { canNameFile } from './windows-names.js'

const MAX_TRACED = 10_000

/** Makes a `Source` of each folder. Its `stat` is always synchronous. */
export class Disk {
  readonly #fs: FileSystem
  readonly #guard: LinkGuard
  readonly #openFiles: OpenFiles
  readonly #followsLinks: boolean
  /** The versions whose real path has been looked at, by full name. */
  readonly #traced = memo<Stat>(MAX_TRACED)

  constructor(fs: FileSystem, symlinks: LinkRule, hidden?: string) {
    this.#fs = fs
    this.#guard = new LinkGuard(fs, symlinks, hidden)
    this.#openFiles = new OpenFiles(fs)
    this.#followsLinks = symlinks === 'follow'
  }

  /** `open` and `watch` are only called for what `stat` has found, so they need not check the name. */
  at(folder: string, { takesAnySpelling }: Omit<Base, 'folder'> = {}): Source {
    const fs = this.#fs
    const base = { folder, takesAnySpelling }
    const fileAt = (path: string) => (path === '/' ? folder : below(folder, path))
    return {
      stat: (path, known) =>
        canNameFile(path) ? this.#stat(base, path, fileAt(path), known) : undefined,
      open: (path, stat) => this.#openFiles.open(fileAt(path), stat).catch(absentOrThrow),
      async list(path) {
        if (!canNameFile(path)) return []
        const entries = await fs.readdir(fileAt(path)).catch(absentOrThrow)
        return entries?.map(({ name }) => name) ?? []
      },
      watch(path, onChange, onError) {
        try {
          const watcher = fs.watch(fileAt(path), (_event, name) => name && onChange(name))
          watcher.on('error', onError)
          return () => watcher.close()
        } catch (error) {
          if (codeOf(error) !== 'ENOENT') onError(error)
          return () => {}
        }
      },
    }
  }

  #stat(base: Base, path: string, file: string, known: Stat | undefined): Stat | undefined {
    try {
      const native = this.#fs.statSync(file)
      if (!native) return undefined
      // The root itself may always be a link.
      if (path === '/') return this.#describe(file, native, true)
      // A folder can become a link while its files stay as they are, so link rules trace each time.
      if (!this.#followsLinks)
        return this.#describe(file, native, this.#guard.allows(base, path, file))

      const traced = known ?? this.#traced.get(`${base.folder}\0${path}`)
      if (traced && isSameVersion(traced, native)) return traced
      const stat = this.#describe(file, native, this.#guard.allows(base, path, file))
      this.#traced.set(`${base.folder}\0${path}`, stat)
      return stat
    } catch (error) {
      return absentOrThrow(error)
    }
  }

  #describe(file: string, native: Stats, isServable: boolean): FullStat {
    const stat = toStat(native, isServable)
    // An id of 64 bits may round to that of another folder, and some network disks give 0 for all.
    const hasOwnId = Number.isSafeInteger(native.ino) && native.ino !== 0
    if (stat.kind === 'folder' && !hasOwnId) stat.realPath = this.#guard.realPathOf(file)
    return stat
  }
}
