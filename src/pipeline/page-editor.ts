import { posix } from 'node:path'
import { toInertUrl } from '../http/hashed-names.js'
import { mediaTypeOf } from '../http/media-types.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { Settings } from '../options/settings.js'
import { ENV_PATH } from './env-script.js'
import type { PageEdits } from './html.js'

const PAGE_TYPE = /^(?:text\/html|application\/xhtml\+xml)\b/i

type Options = Pick<Settings, 'baseHref' | 'publicBase' | 'spa' | 'send' | 'mimeTypes'>

/** Tells what `env` and `baseHref` change in which file. */
export class PageEditor {
  readonly #options: Options
  readonly #script: string | undefined
  /** Each path that the shell's name may lead to. */
  readonly #shells: string[]

  /** `script` is the path of the settings script below the prefix. */
  constructor(options: Options, script: string | undefined) {
    const { index, extensions } = options.send
    const shell = options.spa || '/'
    this.#options = options
    this.#script = script
    this.#shells = [
      ...['', ...extensions].map((ending) => shell + ending),
      ...index.map((name) => posix.join(shell, name)),
    ]
  }

  covers(found: FoundFile): boolean {
    const path = publicPathOf(found)
    if (!this.#script && !this.#shells.includes(path)) return false
    return PAGE_TYPE.test(found.stat.contentType ?? mediaTypeOf(path, this.#options.mimeTypes))
  }

  /** `prefix` is the URL path of the root, as the server sees it. */
  editsOf(found: FoundFile, prefix: string): PageEdits | undefined {
    if (!this.covers(found)) return undefined
    const { baseHref, publicBase = prefix } = this.#options
    const isShell = this.#shells.includes(found.path)
    // A shell's relative URLs start at its own folder.
    const folder = publicBase + toInertUrl(found.path.replace(/[^/]*$/, ''))
    return {
      script: this.#script
        ? { hashedUrl: publicBase + this.#script, fixedUrl: publicBase + ENV_PATH }
        : undefined,
      base: baseHref && isShell ? folder : undefined,
      folder,
      isShell,
    }
  }
}
