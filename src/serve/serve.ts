import type { Docroot } from '../site/docroot.js'
import type { Site } from '../site/site.js'
import { endOfTurn } from '../support/clock.js'
import { toError } from '../support/system-errors.js'
import type { Adapter } from './adapter.js'
import { Codings } from './coding.js'
import { DeltaOffers } from './deltas.js'
import { describe } from './describe.js'
import { list } from './listing.js'
import { load } from './load.js'
import { Resolution } from './resolve/resolution.js'
import type { Target } from './resolve/target.js'
import { sendFile, sendMiss, sendRedirect } from './respond.js'

/** Tells what a request asks for. It is a function so that what it throws is answered too. */
export type TargetIn = (docroot: Docroot) => Target
export type Serve = (targetIn: TargetIn, adapter: Adapter) => void

/** A request's whole way: resolve, load, describe, answer, and write through the adapter. */
export function createServe(site: Site): Serve {
  const { settings, docroots, turns, deltas, tally } = site
  const parts = { ...site, codings: new Codings(settings.compress) }
  const offers =
    deltas && new DeltaOffers(deltas, settings.hash, settings.releases?.sharesDeltas === true)

  async function serve(targetIn: TargetIn, adapter: Adapter): Promise<void> {
    const docroot = settings.chooseRoot
      ? await docroots.of(adapter.callbackArgs[0])
      : docroots.fixed
    const resolution = new Resolution(settings, turns, targetIn(docroot), adapter)
    let outcome = await resolution.outcome()

    while (outcome.kind === 'file') {
      const file = await load(site, outcome, adapter)
      if (adapter.isTaken) return
      if (file) {
        const ordinary = await describe(parts, file, adapter)
        const description = offers ? await offers.apply(ordinary, adapter) : ordinary
        const status = sendFile(description, adapter)
        const saved = description.bytesSavedByDelta
        if (file.found.root === docroot.kept?.root && status < 400) tally.fromReleases++
        if (saved === undefined || status !== 200 || adapter.request.method === 'HEAD') return
        tally.deltas++
        tally.deltaBytesSaved += saved
        return
      }
      outcome = await resolution.fallBack(outcome)
    }

    if (outcome.kind === 'listing') adapter.write(await list(parts, outcome, adapter))
    else if (outcome.kind === 'redirect') sendRedirect(outcome, adapter)
    else if (outcome.kind === 'refusal') adapter.fail(outcome.error)
    else if (outcome.kind === 'miss') await sendMiss(outcome, settings.errorPages, adapter)
  }

  return (targetIn, adapter) => {
    serve(targetIn, adapter).catch(async (thrown) => {
      // Like every answer it waits for the caller to return, who may yet send something else.
      await endOfTurn()
      adapter.fail(toError(thrown))
    })
  }
}
