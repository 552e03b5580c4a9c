import { acceptedSidecars, SIDECAR_SUFFIXES } from '../../http/encodings.js'
import { splitHash } from '../../http/hashed-names.js'
import { acceptedEncodings } from '../../http/headers.js'
import type { Query } from '../../lookup/finder.js'
import { type Found, type FoundFile, publicPathOf } from '../../lookup/found.js'
import type { Turns } from '../../lookup/turns.js'
import type { Settings } from '../../options/settings.js'
import type { KeptFiles } from '../../releases/kept-files.js'
import { toStats } from '../../sources/stats.js'
import { errors } from '../../support/errors.js'
import { type Adapter, ANSWERED } from '../adapter.js'
import { toSentFile } from '../record.js'
import { Access } from './access.js'
import type { FileChoice } from './outcome.js'
import type { Target } from './target.js'

export type ChooserOptions = Pick<Settings, 'allowedPath' | 'beforeSend' | 'hash' | 'preCompressed'>
export type Caller = Pick<Adapter, 'request' | 'callbackArgs' | 'record' | 'ask' | 'base'>

export interface Choice {
  found: Found
  /** The content hash that was taken out of the name. */
  hash: string | undefined
}

/** Finds what one request may have at a path, under the access rules and the user's callbacks. */
export class Chooser {
  readonly #options: ChooserOptions
  readonly #turns: Turns
  readonly #caller: Caller
  #turn: number | undefined
  #last: { target: Target; access: Access } | undefined

  constructor(options: ChooserOptions, turns: Turns, caller: Caller) {
    this.#options = options
    this.#turns = turns
    this.#caller = caller
  }

  get hasWaited(): boolean {
    return this.#turn !== undefined
  }

  accessTo(target: Target): Access {
    if (this.#last?.target === target) return this.#last.access
    const access = new Access(this.#options.allowedPath, target, this.#caller.callbackArgs[0])
    this.#last = { target, access }
    return access
  }

  /**
   * A shortcut for `choose`, in two parts around the wait for the turn. Most requests are for a path
   * whose look-up is remembered, and they need none of the steps for the other cases.
   */
  beginShortcut(target: Target): Promise<number> | undefined {
    const { path, search, docroot } = target
    const [root] = search.roots
    if (!root || this.#options.hash || this.hasCallbacks(target)) return undefined
    this.#caller.record.resolvesTo(root, path)
    if (this.#options.allowedPath && !this.accessTo(target).allowsAtOnce(path, root))
      return undefined
    return this.#turns.join(docroot.finder.keyOf(path))
  }

  /** Nothing means that `choose` has to decide. */
  endShortcut({ path, search, docroot, url }: Target, turn: number): FoundFile | undefined {
    this.#turn = turn
    const found = docroot.finder.recall(path, search, turn)
    if (!found || found.path === path) return found
    if (this.#options.allowedPath || url?.isRoutedHere(found.path) === false) return undefined
    this.#caller.record.resolvesTo(found.root, found.path)
    return found
  }

  /** `isRouted` tells whether the router has chosen our route for this very path. */
  async choose(target: Target, isRouted: boolean): Promise<Choice | undefined> {
    const { record } = this.#caller
    const { roots } = target.search
    const { hash: hashing } = this.#options
    // The hash comes out of the name first, so that access rules see the real one.
    const split = hashing && splitHash(target.path, hashing)
    const real = split && !(await this.find(target, target.path)) ? split : undefined
    const path = real?.path ?? target.path
    record.resolvesTo(roots[0], path)

    const access = this.accessTo(target)
    if (!roots[0] || ((real || !isRouted) && !access.isRoutedHere(path))) return undefined
    if (access.asksCallback && !(await access.allows(path, roots[0]))) return undefined
    const found = await this.find(target, path)
    // A backslash is a legal letter on some disks; where it names nothing, it was a separator.
    if (!found && path.includes('\\')) throw new errors.FST_STATIC_FORBIDDEN_PATH()
    if (!found || (real && (found.kind !== 'file' || publicPathOf(found) !== path))) return
    if (!(await access.allowsFound(path, found, roots))) return undefined
    if (found.kind === 'file') record.resolvesTo(found.root, publicPathOf(found))
    return { found, hash: real?.hash }
  }

  /** A fingerprinted or hashed file that the root lacks, from another release. */
  async chooseKept(target: Target, isAsAsked: boolean): Promise<Choice | undefined> {
    const { docroot, search, path } = target
    const { kept, finder, fingerprints } = docroot
    const [root] = search.roots
    const { hash: hashing } = this.#options
    const split = hashing && splitHash(path, hashing)
    if (!kept || !root || root.name !== docroot.search.roots[0]?.name) return undefined
    if (!split && !fingerprints?.mayHaveHad(path)) return undefined

    const access = this.accessTo(target)
    if (!isAsAsked && !access.isRoutedHere(path)) return undefined
    if (finder.isOutOfReach(path, search)) return undefined
    // With `wildcard: false`, a file that came after the start has no route, and so counts as lacking.
    const lacksRoute = target.url?.isRouted === false && !access.isRoutedHere(path)
    if (!lacksRoute && (await this.find(target, path))) return undefined
    const found = (await kept.find(path)) ?? (await this.#keptSidecar(kept, path))
    if (!found) return undefined
    // A bundler's name may happen to have the form of ours, so only the content can tell.
    const real = split && found.stat.version?.startsWith(split.hash) ? split : undefined
    if (real && !access.isRoutedHere(real.path)) return undefined
    // The store does not say which root a file came from.
    for (const each of search.roots) if (!(await access.allows(real?.path ?? path, each))) return
    return { found: { ...found, alias: real?.path ?? found.alias }, hash: real?.hash }
  }

  /** For a file that was only ever there as sidecars. */
  async #keptSidecar(kept: KeptFiles, path: string): Promise<FoundFile | undefined> {
    if (!this.#options.preCompressed) return undefined
    for (const encoding of acceptedSidecars(acceptedEncodings(this.#caller.request.headers))) {
      const found = await kept.find(path + SIDECAR_SUFFIXES[encoding], path)
      if (found) return { ...found, sidecar: { encoding, original: undefined } }
    }
    return undefined
  }

  /** Looks a path up, once the other requests of this turn of the event loop have come. */
  async find(target: Target, path: string): Promise<Found | undefined> {
    this.#turn ??= (await this.#turns.join(target.docroot.finder.keyOf(path))) as number
    return target.docroot.finder.find(this.#queryFor(target, path, this.#turn))
  }

  hasCallbacks({ send }: Target): boolean {
    return send.onFile !== undefined || this.#options.beforeSend !== undefined
  }

  /** Gives `onFile` and `beforeSend` their say. They may write the file, so it is found anew. */
  async confirm(
    target: Target,
    found: FoundFile,
    standsIn: FileChoice['standsIn'],
  ): Promise<FoundFile | typeof ANSWERED | undefined> {
    const { record } = this.#caller
    const { onFile } = target.send
    if (onFile !== undefined) {
      if (typeof onFile !== 'function') throw new TypeError('onFile option must be a function')
      await onFile(found.file, toStats(found.stat))
    }
    const { beforeSend } = this.#options
    // A file that the callback itself sends is its own decision; the shell is not.
    const isDecided = standsIn === 'notFound' || (record.hasAskedBeforeSend && !standsIn)
    if (beforeSend && !isDecided) {
      record.hasAskedBeforeSend = true
      const verdict = await this.#caller.ask((...args) => beforeSend(...args, toSentFile(found)))
      if (verdict === ANSWERED) return ANSWERED
      if (verdict === false) return undefined
    }
    if (found.root === target.docroot.kept?.root) return found
    const path = publicPathOf(found)
    const now = await target.docroot.finder.find(this.#queryFor(target, path, undefined))
    if (now?.kind !== 'file') return undefined
    return now.root === found.root && publicPathOf(now) === path ? now : found
  }

  #queryFor({ search, send, wantsSlash }: Target, path: string, turn: number | undefined): Query {
    if (!this.#options.preCompressed) return { path, search, wantsSlash, turn }
    const { headers } = this.#caller.request
    const wantsRange = headers.range !== undefined && send.acceptRanges
    return {
      path,
      search,
      wantsSlash,
      turn,
      wantsRange,
      acceptEncoding: acceptedEncodings(headers),
    }
  }
}
