import type { Slot } from '../cache/asset-cache.js'
import { acceptedSidecars, type Encoding, SIDECAR_SUFFIXES } from '../http/encodings.js'
import { acceptedEncodings } from '../http/headers.js'
import { publicPathOf } from '../lookup/found.js'
import type { Observation } from '../lookup/sidecars.js'
import type { Docroot } from '../site/docroot.js'
import type { Site } from '../site/site.js'
import { isSameVersion } from '../sources/version.js'
import { andThen, isThenable, type MaybePromise, withAll } from '../support/promises.js'
import type { Codings } from './coding.js'
import type { RequestContext } from './context.js'
import type { Description } from './describe.js'

const MAX_ENTRIES = 10_000

/** A finished description, for the requests that are like the one that it was made for. */
interface Entry {
  path: string
  /** All else that `describe` reads of such a request. */
  kind: number
  encoding: Encoding | undefined
  /** With `preCompressed`, the sidecars that such a request accepts, in its order. */
  sidecars: string | undefined
  description: Description
  /** With `preCompressed`, all that was looked at to choose the file. Otherwise that is the file alone. */
  observations: Observation[] | undefined
  dependencies: NonNullable<RequestContext['dependencies']>
  /** The last turn in which those were checked, and whether they were unchanged. */
  turn: number
  isUnchanged: MaybePromise<boolean>
}

type Parts = Pick<Site, 'settings' | 'cache' | 'freshness' | 'tally'> & { codings: Codings }

/**
 * Answers that the plain way has worked out, for cached files that are asked for by their own name
 * or as a folder's first index, and for their sidecars. It knows no rule: it only asks again what
 * the plain way asked.
 */
export class PreparedAnswers {
  readonly #parts: Parts
  // Weak, so that entries leave with their bytes, and with a document root that is closed.
  #entries = new WeakMap<Docroot, WeakMap<Slot, Entry[]>>()
  #count = 0

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** The cache's slot for the file that is likely to answer, if the request is of a kind that is kept. */
  slotFor(context: RequestContext): Slot | undefined {
    const { url, send, docroot, path, search, disposition } = context.asked
    const { record, request } = context.adapter
    const { settings, cache } = this.#parts
    if (url ? !url.isCanonical || url.isCatchAll : disposition) return undefined
    if (send !== settings.send || record.hasMissed) return undefined
    // A range is taken from the original, so it would make another choice among the sidecars.
    if (settings.preCompressed && request.headers.range !== undefined) return undefined
    const file = docroot.finder.firstChoiceAt(path, search)
    if (file === undefined) return undefined
    if (!settings.preCompressed) return cache.slotOf(file)
    for (const encoding of acceptedSidecars(acceptedEncodings(request.headers))) {
      const slot = cache.slotOf(file + SIDECAR_SUFFIXES[encoding])
      if (slot) return slot
    }
    return cache.slotOf(file)
  }

  find(context: RequestContext, slot: Slot): Entry | undefined {
    const { path, docroot } = context.asked
    const kind = kindOf(context)
    const encoding = this.#encodingFor(context)
    const sidecars = sidecarsFor(context)
    const entries = this.#entries.get(docroot)?.get(slot)
    return entries?.find(
      (it) =>
        it.kind === kind &&
        it.encoding === encoding &&
        it.sidecars === sidecars &&
        it.path === path,
    )
  }

  /** The entry's description, if all that it rests on still holds for this request. */
  async confirm(
    entry: Entry,
    context: RequestContext,
    slot: Slot,
  ): Promise<Description | undefined> {
    const { freshness, tally } = this.#parts
    const { found, asset } = entry.description.file
    context.adapter.record.resolvesTo(found.root, entry.path)
    for (const [question, answer] of entry.dependencies) {
      const now = question(context)
      if ((isThenable(now) ? await now : now) !== answer) return undefined
    }
    context.turn = await context.turns.join()
    if (entry.turn < context.turn) {
      entry.isUnchanged = entry.observations
        ? this.#areUnchanged(entry.observations)
        : this.#isUnchanged(found)
      entry.turn = context.turn
    }
    const { isUnchanged } = entry
    if (!(isThenable(isUnchanged) ? await isUnchanged : isUnchanged)) return undefined
    if (!slot.isHeld || !freshness.isCurrent(asset, found.stat) || !isBlank(context))
      return undefined
    tally.hits++
    context.adapter.record.resolvesTo(found.root, publicPathOf(found))
    return entry.description
  }

  /** `slot` is what `slotFor` gave before the plain way began. */
  remember(context: RequestContext, slot: Slot, description: Description): void {
    const { dependencies, asked } = context
    const { file, isRepeatable } = description
    if (!dependencies || !isRepeatable || file.vary.length > 0 || 'recipe' in file.asset) return
    if (file.asset !== slot.asset || !slot.isHeld || !isBlank(context)) return
    // A full table is begun anew, and the files in demand are soon back in it.
    if (++this.#count > MAX_ENTRIES) [this.#entries, this.#count] = [new WeakMap(), 1]
    const ofRoot = this.#entries.get(asked.docroot) ?? new WeakMap<Slot, Entry[]>()
    this.#entries.set(asked.docroot, ofRoot)
    const outdated = this.find(context, slot)
    const others = ofRoot.get(slot)?.filter((entry) => entry !== outdated) ?? []
    const entry = {
      path: asked.path,
      kind: kindOf(context),
      encoding: this.#encodingFor(context),
      sidecars: sidecarsFor(context),
      description,
      observations: context.observations,
      dependencies,
      turn: 0,
      isUnchanged: false,
    }
    ofRoot.set(slot, [...others, entry])
  }

  #isUnchanged({ root, path, stat: then }: Observation): MaybePromise<boolean> {
    return andThen(this.#parts.freshness.stat(root, path, then), (now) =>
      now && then ? now.kind === then.kind && isSameVersion(now, then) : now === then,
    )
  }

  #areUnchanged(observations: Observation[]): MaybePromise<boolean> {
    const verdicts = observations.map((observation) => this.#isUnchanged(observation))
    return withAll(verdicts, (all) => all.every(Boolean))
  }

  #encodingFor({ adapter, asked }: RequestContext): Encoding | undefined {
    return this.#parts.codings.wantedBy(adapter.request.headers, asked.send.acceptRanges)
  }
}

function sidecarsFor({ options, adapter }: RequestContext): string | undefined {
  if (!options.preCompressed) return undefined
  return acceptedSidecars(acceptedEncodings(adapter.request.headers)).join()
}

/** Whether the app has said nothing on the reply that `describe` would take up. */
function isBlank({ adapter: { head } }: RequestContext): boolean {
  return head.status === 200 && !head.hasLabels
}

function kindOf({ asked, adapter: { request, encoders } }: RequestContext): number {
  return (asked.url ? 1 : 0) + (encoders.app ? 2 : 0) + (request.headers[':method'] ? 4 : 0)
}
