import type { Compressor } from '../../encoding/compressor.js'
import { looksCompressed } from '../../http/gzip-sniffing.js'
import type { Headers } from '../../http/headers.js'
import { mergeVary, withVary } from '../../http/vary.js'
import type { Settings } from '../../options/settings.js'
import type { Page } from '../../pages/layout.js'
import { headOf } from '../../sources/read.js'
import type { MaybePromise } from '../../support/promises.js'
import type { Warn } from '../../support/warnings.js'
import type { Response } from '../adapter.js'
import type { Loaded } from '../load.js'
import type { FileChoice } from '../resolve/outcome.js'
import { type Coding, CodingPlanner } from './coding.js'
import type { Description } from './description.js'
import { type Caller, conditionsOf, type Draft, represent } from './draft.js'
import { Drafter } from './drafter.js'
import { describePage } from './page.js'
import { type UserHeaderOptions, UserHeaders } from './user-headers.js'
import { encodedTag } from './validators.js'

type Options = UserHeaderOptions &
  Pick<Settings, 'compress' | 'cache' | 'preCompressed' | 'mimeTypes' | 'charset'>

/** A body as it is to be sent, or handed to the encoder that `coding` names. */
interface Encoded {
  coding: Coding
  /** Set if the cache has the bytes in that encoding. */
  variant?: Buffer
}

const ACCEPT_ENCODING = ['accept-encoding']

/** Settles a body's type, encoding, validators and cache policy, the app's own included. */
export class Describer {
  readonly #compressor: Compressor
  readonly #planner: CodingPlanner
  readonly #userHeaders: UserHeaders
  readonly #drafter: Drafter
  readonly #hasSidecars: boolean

  constructor(options: Options, compressor: Compressor, warn: Warn) {
    this.#compressor = compressor
    this.#planner = new CodingPlanner(options.compress, options.cache.enabled)
    this.#userHeaders = new UserHeaders(options, warn)
    this.#drafter = new Drafter(options, this.#userHeaders, this.#planner)
    this.#hasSidecars = options.preCompressed
  }

  describe(loaded: Loaded, choice: FileChoice, caller: Caller): MaybePromise<Description> {
    const draft = this.#drafter.draftOf(loaded, choice, caller)
    const { request, encoders } = caller
    const plan = this.#planner.planFile(
      loaded.asset,
      draft.labels,
      choice.send,
      request.headers,
      encoders,
    )
    const encoded = this.#encode(loaded, plan, caller)
    return encoded instanceof Promise
      ? encoded.then((result) => this.#finish(draft, result, loaded, choice, caller))
      : this.#finish(draft, encoded, loaded, choice, caller)
  }

  describePage(page: Page, vary: string[], caller: Caller): Response {
    return describePage(page, vary, caller, this.#userHeaders, this.#planner)
  }

  #encode({ asset, budget }: Loaded, coding: Coding, caller: Caller): MaybePromise<Encoded> {
    const { body } = asset
    if (!coding.encoding || !coding.isCached || !Buffer.isBuffer(body))
      return unlessSniffed(coding, body, caller)
    const use = (variant: Buffer | null) =>
      variant
        ? { coding, variant }
        : unlessSniffed({ ...coding, encoding: undefined }, body, caller)
    const variant = this.#compressor.variantOf(asset, body, coding.encoding, budget)
    return variant instanceof Promise ? variant.then(use) : use(variant)
  }

  #finish(
    draft: Draft,
    { coding, variant }: Encoded,
    loaded: Loaded,
    choice: FileChoice,
    caller: Caller,
  ): Description {
    const { request, journal } = caller
    const representation = represent(draft, loaded, choice, coding, request.headers)
    if (variant) {
      representation.encoding = coding.encoding
      representation.size = variant.length
    }
    const headers: Headers = {}
    const vary = withVary(mergeVary(draft.vary, journal.preset.vary), choice.vary)
    const varies = coding.varies || this.#hasSidecars
    if (vary || varies) headers.vary = varies ? withVary(vary, ACCEPT_ENCODING) : vary
    if (draft.labels.date) headers.date = draft.labels.date
    if (choice.disposition || choice.standsIn) headers['content-disposition'] = choice.disposition
    const ranges = caller.keepsPresetHeaders && journal.preset['accept-ranges']
    if (ranges) headers['accept-ranges'] = ranges
    const isLeftToApp = coding.appMayEncode && !coding.encoding
    return {
      found: loaded.found,
      body: variant ?? loaded.asset.body,
      representation,
      status: draft.status,
      conditions: conditionsOf(draft, request),
      headers,
      lateHeaders: draft.lateHeaders,
      encodeAs: variant ? undefined : coding.encoding,
      tagIfEncoded: isLeftToApp ? (name) => encodedTag(draft.labels, draft.own, name) : undefined,
    }
  }
}

/** Keeps a body that only looks compressed away from the encoders that it would fool. */
function unlessSniffed(
  coding: Coding,
  body: Loaded['asset']['body'],
  caller: Caller,
): MaybePromise<Encoded> {
  const meetsEncoder =
    (coding.encoding || coding.appMayEncode) && caller.request.headers['accept-encoding']
  if (!meetsEncoder || !caller.encoders.sniff) return { coding }
  const judge = (head: Buffer) => ({
    coding: looksCompressed(head)
      ? { ...coding, encoding: undefined, appMayEncode: false }
      : coding,
  })
  return Buffer.isBuffer(body) ? judge(body) : headOf(body).then(judge)
}
