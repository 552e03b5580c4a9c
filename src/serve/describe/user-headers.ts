import { cacheControlFor, keptForever, revalidated } from '../../http/cache-control.js'
import { formatHttpDate } from '../../http/dates.js'
import { checkHeader, type Headers, type HeaderValue, textOf } from '../../http/headers.js'
import { isPage } from '../../http/media-types.js'
import { publicPathOf } from '../../lookup/found.js'
import type { CallbackArgs, HeaderTarget } from '../../options/callbacks.js'
import { type HeaderSettings, isDelay, type Rule } from '../../options/header-rules.js'
import type { Settings } from '../../options/settings.js'
import { toStats } from '../../sources/stats.js'
import { memo } from '../../support/memo.js'
import { unawaited } from '../../support/promises.js'
import type { Warn } from '../../support/warnings.js'
import type { Loaded } from '../load.js'
import type { FileChoice } from '../resolve/outcome.js'

const MAX_REMEMBERED_PATHS = 10_000
const NO_RULES: Rule[] = []

export type UserHeaderOptions = Pick<
  Settings,
  'headers' | 'rules' | 'setHeaders' | 'spa' | 'preset' | 'send'
>

/** Where headers are put: on a reply that callbacks can look at, or only in a list. */
export interface HeaderSink {
  /** `undefined` removes the header. */
  set(name: string, value: HeaderValue | undefined): void
  cachePolicy(): string | undefined
}

/** Applies the header options in their order, with the cache policies that stand between them. */
export class UserHeaders {
  readonly #options: UserHeaderOptions
  readonly #onLateError: (error: unknown) => void
  readonly #rulesByPath = memo<Rule[]>(MAX_REMEMBERED_PATHS)

  constructor(options: UserHeaderOptions, warn: Warn) {
    this.#options = options
    this.#onLateError = (error) => warn(`A header callback, which is not awaited, failed: ${error}`)
  }

  /** Whether code of the user's has to run for this file. */
  hasCallbacks({ found }: Loaded): boolean {
    const { headers, setHeaders } = this.#options
    if (setHeaders || isComputed(headers)) return true
    return this.#rulesFor(publicPathOf(found)).some((rule) => isComputed(rule.headers))
  }

  applyToPage(sink: HeaderSink, args: CallbackArgs): void {
    this.#applyOption(this.#options.headers, sink, args)
  }

  applyToFile(loaded: Loaded, choice: FileChoice, sink: HeaderSink, args: CallbackArgs): void {
    const { headers, setHeaders, spa, preset, send: defaults } = this.#options
    const { found, asset, isHashCurrent, isFingerprinted } = loaded
    const path = publicPathOf(found)
    // A `maxAge` of one call of `sendFile` is meant for this very file.
    const hasDefaultAge = choice.send.maxAge === defaults.maxAge
    let { maxAge, immutable } = choice.send
    if (isFingerprinted && hasDefaultAge && choice.send.cacheControl) {
      sink.set('cache-control', keptForever(sink.cachePolicy()))
    }
    this.#applyOption(headers, sink, args)

    // A page that was kept would ask for the files of a release that has gone.
    const revalidates = hasDefaultAge && (path === spa || (preset && isPage(path)))
    if (revalidates && sink.cachePolicy())
      sink.set('cache-control', revalidated(sink.cachePolicy()))

    const { hostHeaders } = choice
    for (const name of hostHeaders?.remove ?? []) sink.set(name, undefined)
    for (const [name, value] of hostHeaders?.set ?? []) sink.set(name, value)

    for (const rule of this.#rulesFor(path)) {
      // A rule changes only the parts of the cache policy that it names.
      if (rule.maxAge !== undefined || rule.immutable !== undefined) {
        maxAge = rule.maxAge ?? maxAge
        immutable = rule.immutable ?? immutable
        sink.set('cache-control', cacheControlFor(maxAge, immutable))
      }
      this.#applyOption(rule.headers, sink, args)
    }

    // A stand-in that was kept would hide the next release, or the file once it is there.
    if (choice.standsIn) sink.set('cache-control', revalidated(sink.cachePolicy()))
    else if (isHashCurrent) sink.set('cache-control', keptForever(sink.cachePolicy()))

    if (setHeaders) {
      const result = setHeaders(args[1] as HeaderTarget, asset.file, toStats(asset.stat))
      unawaited(result, this.#onLateError)
    }
  }

  #rulesFor(path: string): Rule[] {
    const { rules } = this.#options
    if (rules.length === 0) return NO_RULES
    let matching = this.#rulesByPath.peek(path)
    if (!matching) {
      matching = rules.filter((rule) => rule.matches(path))
      this.#rulesByPath.set(path, matching)
    }
    return matching
  }

  #applyOption(option: HeaderSettings | undefined, sink: HeaderSink, args: CallbackArgs): void {
    if (!option) return
    const { given, fixed } = option
    if (fixed) {
      for (const name in fixed) sink.set(name, fixed[name])
      return
    }
    const headers =
      typeof given === 'function' ? unawaited(given(...args), this.#onLateError) : given
    for (const [name, each] of Object.entries(headers ?? {})) {
      const value = typeof each === 'function' ? unawaited(each(...args), this.#onLateError) : each
      if (value === undefined || value === null) continue
      checkHeader(name, value)
      const date = isDelay(name, value) && formatHttpDate(Date.now() + Number(value))
      sink.set(name.toLowerCase(), date || value)
    }
  }
}

function isComputed(option: HeaderSettings | undefined): boolean {
  return option !== undefined && !option.fixed
}

/** Collects headers in an object. `labels` has the cache policy until one of them replaces it. */
export function sinkOf(headers: Headers, labels?: Pick<Headers, 'cache-control'>): HeaderSink {
  return {
    set(name, value) {
      const earlier = name === 'set-cookie' && headers[name]
      headers[name] = earlier && value ? [earlier, value].flat().map(String) : value
    },
    cachePolicy: () => textOf(('cache-control' in headers ? headers : labels)?.['cache-control']),
  }
}
