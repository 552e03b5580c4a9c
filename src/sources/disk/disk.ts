import { below } from '../../http/paths.js'
import type { Source, Stat } from '../../options/source.js'
import { memo } from '../../support/memo.js'
import { absentOrThrow, codeOf } from '../../support/system-errors.js'
import { isSameVersion } from '../version.js'
import type { FileSystem } from './file-system.js'
import { LinkGuard, type LinkRule } from './link-guard.js'
import { OpenFiles } from './open-files.js'
import { toStat } from './stat.js'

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

  at(folder: string): Source {
    const fs = this.#fs
    const fileAt = (path: string) => (path === '/' ? folder : below(folder, path))
    return {
      stat: (path, known) => this.#stat(folder, path, fileAt(path), known),
      open: (path, stat) => this.#openFiles.open(fileAt(path), stat).catch(absentOrThrow),
      list: (path) =>
        fs.readdir(fileAt(path)).then(
          (entries) => entries.map(({ name }) => name),
          (error) => absentOrThrow(error) ?? [],
        ),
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

  #stat(folder: string, path: string, file: string, known: Stat | undefined): Stat | undefined {
    try {
      const native = this.#fs.statSync(file)
      if (!native) return undefined
      // The root itself may always be a link.
      if (path === '/') return toStat(native)
      // A folder can become a link while its files stay as they are, so link rules trace each time.
      if (!this.#followsLinks) return toStat(native, this.#guard.allows(folder, path, file))

      const traced = known ?? this.#traced.get(`${folder}\0${path}`)
      if (traced && isSameVersion(traced, native)) return traced
      const stat = toStat(native, this.#guard.allows(folder, path, file))
      this.#traced.set(`${folder}\0${path}`, stat)
      return stat
    } catch (error) {
      return absentOrThrow(error)
    }
  }
}
