import { refusalOf } from '../../http/paths.js'
import type { Turns } from '../../lookup/turns.js'
import { endOfTurn } from '../../support/clock.js'
import { cleanPathOf } from './canonical.js'
import { type Caller, Chooser, type ChooserOptions } from './chooser.js'
import { fallBack } from './fallbacks.js'
import type { Inquiry, InquiryOptions } from './inquiry.js'
import { lookUp } from './look-up.js'
import { AS_ITSELF, toFileChoice } from './offer.js'
import type { FileChoice, Outcome } from './outcome.js'
import { applyRewrite } from './rewrite.js'
import { follow, ruleFor, useHostRules } from './rules.js'
import { isNoFileName } from './spelling.js'
import type { Target } from './target.js'

type Options = ChooserOptions & InquiryOptions

const NO_HEADERS: readonly string[] = []

/** Takes one request from its path to an outcome. It writes nothing. */
export class Resolution implements Inquiry {
  readonly options: Options
  readonly caller: Caller
  readonly chooser: Chooser
  readonly asked: Target
  target: Target
  vary = NO_HEADERS
  hostRedirects: Inquiry['hostRedirects']
  hostHeaders: Inquiry['hostHeaders']

  constructor(options: Options, turns: Turns, target: Target, caller: Caller) {
    this.options = options
    this.caller = caller
    this.chooser = new Chooser(options, turns, caller)
    this.asked = target
    this.target = target
  }

  async outcome(): Promise<Outcome> {
    const { asked, chooser } = this
    const turn = this.#isPlain() && chooser.beginShortcut(asked)
    const found = turn && chooser.endShortcut(asked, (await turn) as number)
    if (found) return toFileChoice(this, asked, found, undefined, AS_ITSELF)

    const outcome = (await this.#asAsked()) ?? (await fallBack(this))
    // Every answer waits for its caller to return, who may yet send something else.
    if (!chooser.hasWaited) await endOfTurn()
    return outcome
  }

  /** For a choice whose file went before it was read. */
  fallBack(gone: FileChoice): Promise<Outcome> {
    return fallBack(this, gone)
  }

  /** Whether nothing but the access rules stands between the path and a file of that name. */
  #isPlain(): boolean {
    const { path, url, docroot, search } = this.asked
    if (refusalOf(path) || path.includes('\\')) return false
    if (!url) return !docroot.hostFiles
    if (!url.isCanonical || !url.isRouted || this.options.rewrite) return false
    if (this.options.cleanUrls && !path.endsWith('/') && cleanPathOf(path, search.index))
      return false
    const rules = docroot.hostFiles?.rulesIfFresh
    if (rules) useHostRules(this, rules)
    return (!docroot.hostFiles || rules !== undefined) && !ruleFor(this, path)?.force
  }

  /** Nothing means a miss. */
  async #asAsked(): Promise<Outcome | undefined> {
    const { path, url, docroot } = this.asked
    const { rewrite } = this.options
    const error = refusalOf(path)
    const mayBeFile = !url || !isNoFileName(this, url.isCanonical, error)
    if (error && mayBeFile) return { kind: 'refusal', error }
    if (docroot.hostFiles) useHostRules(this, await docroot.hostFiles.rules())
    if (!url) return lookUp(this, undefined)
    const ended = mayBeFile && rewrite && (await applyRewrite(this, rewrite))
    if (ended) return ended
    const rule = ruleFor(this, this.target.path)
    const found = mayBeFile && !rule?.force ? await lookUp(this, rule) : undefined
    return found ?? (rule && (await follow(this, rule, mayBeFile)))
  }
}
