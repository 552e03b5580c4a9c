import { skipsSlash } from '../../http/paths.js'
import { type Found, publicPathOf } from '../../lookup/found.js'
import type { CallbackArgs } from '../../options/callbacks.js'
import type { Settings } from '../../options/settings.js'
import type { Root } from '../../sources/root.js'
import { isThenable, type MaybePromise, unawaited } from '../../support/promises.js'
import type { Target } from './target.js'

/** The app's say on which paths one request may reach: its other routes, and `allowedPath`. */
export class Access {
  readonly #allowedPath: Settings['allowedPath']
  readonly #target: Pick<Target, 'url' | 'restyle'>
  readonly #request: CallbackArgs[0]
  #early: { verdict: MaybePromise<boolean> } | undefined

  constructor(
    allowedPath: Settings['allowedPath'],
    target: Pick<Target, 'url' | 'restyle'>,
    request: CallbackArgs[0],
  ) {
    this.#allowedPath = allowedPath
    this.#target = target
    this.#request = request
  }

  /** Asks about a path now, and keeps the answer for the next call of `allows`. False if it must wait. */
  allowsAtOnce(path: string, root: Root): boolean {
    if (!this.#allowedPath) return true
    const verdict = this.#ask(path, root)
    this.#early = { verdict }
    // Whoever calls `allows` hears of a rejection.
    return !isThenable(unawaited(verdict, () => {})) && Boolean(verdict)
  }

  get asksCallback(): boolean {
    return this.#allowedPath !== undefined
  }

  isRoutedHere(path: string): boolean {
    return this.#target.url?.isRoutedHere(path) ?? true
  }

  async allows(path: string, root: Root): Promise<boolean> {
    const early = this.#early
    this.#early = undefined
    return early ? early.verdict : this.#ask(path, root)
  }

  #ask(path: string, root: Root): MaybePromise<boolean> {
    const allowedPath = this.#allowedPath
    if (!allowedPath) return true
    return allowedPath(this.#target.restyle?.(path) ?? (path || '/'), root.given, this.#request)
  }

  /** For what a path led to, once `allows` has passed that path in the first root. */
  async allowsFound(path: string, found: Found, roots: Root[]): Promise<boolean> {
    const chosen = publicPathOf(found)
    if (chosen !== path && !this.isRoutedHere(chosen)) return false
    if (!this.#allowedPath) return true
    for (const root of roots.slice(1, roots.indexOf(found.root) + 1)) {
      if (!(await this.allows(path, root))) return false
    }
    if (skipsSlash(path, chosen) && !(await this.allows(`${path}/`, found.root))) return false
    return chosen === path || (await this.allows(chosen, found.root))
  }
}
