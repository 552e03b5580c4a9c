import type { Docroot } from '../site/docroot.js'
import type { Site } from '../site/site.js'
import { endOfTurn } from '../support/clock.js'
import { isThenable } from '../support/promises.js'
import { toError } from '../support/system-errors.js'
import { withoutRepeats } from '../support/warnings.js'
import type { Adapter } from './adapter.js'
import { Codings } from './coding.js'
import { RequestContext, type Target } from './context.js'
import { withDictionaries } from './deltas.js'
import { type Description, describe } from './describe.js'
import { asksForEnvScript, resolveEnvScript } from './env-script.js'
import { fallBack } from './fallbacks.js'
import { fromDisk } from './from-disk.js'
import { list } from './listing.js'
import { load } from './load.js'
import { PreparedAnswers } from './prepared.js'
import { resolve } from './resolve.js'
import { sendFile, sendMiss, sendRedirect, varyOf } from './respond.js'

/** Tells what a request asks for. It is a function so that what it throws is answered too. */
export type TargetIn = (docroot: Docroot) => Target
export type Serve = (targetIn: TargetIn, adapter: Adapter) => Promise<void>

/** A request's whole way, from its target to its reply. The promise never rejects. */
export function createServe(site: Site): Serve {
  const { settings, docroots, compressor, deltas, inFlight, tally, envScript } = site
  const parts = {
    ...site,
    codings: new Codings(settings.compress),
    warnOnce: withoutRepeats(site.warn),
  }
  const prepared = new PreparedAnswers(parts)
  const sharesDeltas = settings.releases?.sharesDeltas === true

  /** Resolves, loads and describes a file. What comes to anything else is answered here. */
  async function plainWay(context: RequestContext): Promise<Description | undefined> {
    const { adapter } = context
    const isForEnv = envScript && asksForEnvScript(context.asked)
    const resolving = isForEnv ? resolveEnvScript(context, envScript) : resolve(context)
    let outcome = (await resolving) ?? (await fallBack(context))
    // Every answer waits for its caller to return, who may yet send something else.
    context.turn ??= await context.turns.join()
    while (outcome.kind === 'file') {
      const file = await load(site, outcome, context)
      if (adapter.isTaken) return
      if (file) return await describe(parts, file, adapter)
      outcome = await fallBack(context, outcome)
    }
    if (outcome.kind === 'listing') adapter.write(await list(parts, outcome, context))
    else if (outcome.kind === 'redirect') sendRedirect(outcome, context)
    else if (outcome.kind === 'refusal') adapter.fail(outcome.error, varyOf(context))
    else if (outcome.kind === 'miss') await sendMiss(outcome, settings.errorPages, adapter)
  }

  function send(description: Description, adapter: Adapter, streamed?: Description): void {
    const { file, variantIn, bytesSavedByDelta } = description
    const status = sendFile(description, adapter, streamed)
    if (!streamed) inFlight.add(file.asset, adapter)
    if (file.found.root === file.docroot.kept?.root && status < 400) tally.fromReleases++
    const isFullAnswer = status === description.status && adapter.request.method !== 'HEAD'
    if (!isFullAnswer) return
    if (variantIn) compressor.countAnswer(file.asset, variantIn)
    if (!bytesSavedByDelta) return
    tally.deltas++
    tally.deltaBytesSaved += bytesSavedByDelta
  }

  return async (targetIn, adapter) => {
    let context: RequestContext | undefined
    try {
      const docroot = settings.chooseRoot
        ? await docroots.of(adapter.callbackArgs[0])
        : docroots.fixed
      context = new RequestContext(site, targetIn(docroot), adapter)
      const slot = prepared.slotFor(context)
      const entry = slot && prepared.find(context, slot)
      let description = entry && (await prepared.confirm(entry, context, slot))
      if (!description) {
        description = await plainWay(context)
        if (slot && description) prepared.remember(context, slot, description)
      }
      if (!description || adapter.isTaken) return
      const offered = deltas ? withDictionaries(description, adapter, sharesDeltas) : description
      description = isThenable(offered) ? await offered : offered
      // Once slow downloads hold too much memory, further ones are streamed.
      const lacksRoom = inFlight.lacksRoomFor(description.file.asset) && adapter.canReplaceBody
      send(description, adapter, lacksRoom ? await fromDisk(description, adapter) : undefined)
    } catch (thrown) {
      // An error, too, waits for the caller to return.
      await endOfTurn()
      adapter.fail(toError(thrown), context && varyOf(context))
    }
  }
}
