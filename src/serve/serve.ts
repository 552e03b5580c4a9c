import { answer } from '../http/answer.js'
import type { Docroot } from '../site/docroot.js'
import type { Site } from '../site/site.js'
import { endOfTurn } from '../support/clock.js'
import { toError } from '../support/system-errors.js'
import type { Adapter } from './adapter.js'
import { DeltaOffers } from './describe/delta-offers.js'
import { Describer } from './describe/describer.js'
import { Lister } from './listing.js'
import { Loader } from './load.js'
import { Resolution } from './resolve/resolution.js'
import type { Target } from './resolve/target.js'
import { countForReleases, sendFile, sendMiss, sendRedirect } from './responses.js'

/** Tells what a request asks for. It is a function so that what it throws is answered too. */
export type TargetIn = (docroot: Docroot) => Target
export type Serve = (targetIn: TargetIn, adapter: Adapter) => void

/** A request's whole way: resolve, load, describe, answer, and write through the adapter. */
export function createServe(site: Site): Serve {
  const { settings, docroots, turns, deltas, tally } = site
  const loader = new Loader(site.digests)
  const describer = new Describer(settings, site.compressor, site.warn)
  const lister = new Lister(settings, describer)
  const offers =
    deltas && new DeltaOffers(deltas, settings.hash, settings.releases?.sharesDeltas === true)

  async function serve(targetIn: TargetIn, adapter: Adapter): Promise<void> {
    const docroot = settings.chooseRoot
      ? await docroots.of(adapter.callbackArgs[0])
      : docroots.fixed
    const resolution = new Resolution(settings, turns, targetIn(docroot), adapter)
    let outcome = await resolution.outcome()

    while (outcome.kind === 'file') {
      const loaded = await loader.load(outcome, adapter)
      if (adapter.isTaken) return
      if (loaded) {
        const description = await describer.describe(loaded, outcome, adapter)
        if (offers) await offers.apply(description, loaded, outcome, adapter)
        const decision = answer(description.conditions, description.representation)
        if (docroot.kept) countForReleases(tally, decision, description, docroot.kept.root, adapter)
        return sendFile(decision, description, adapter)
      }
      outcome = await resolution.fallBack(outcome)
    }

    if (outcome.kind === 'listing') adapter.write(await lister.list(outcome, adapter))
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
