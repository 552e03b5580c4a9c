// Finds what one request may have at a path, under the guards and the user's callbacks.
import { acceptedSidecars, SIDECAR_SUFFIXES } from '../http/encodings.js'
import { splitHash } from '../http/hashed-names.js'
import { acceptedEncodings } from '../http/headers.js'
import { isPage } from '../http/media-types.js'
import type { Query } from '../lookup/finder.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import type { Observation } from '../lookup/sidecars.js'
import { toStats } from '../sources/stats.js'
import { errors } from '../support/errors.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import { toSentFile } from './adapter.js'
import { ANSWERED, decisionOf } from './callbacks.js'
import type { FileChoice, Outcome, RequestContext, Target } from './context.js'
import { isAllowed, isRoutedHere, passesLaterGuards } from './guards.js'
import { giveWayToApp, hostHeadersOf } from './host-headers.js'

interface Choice {
  found: Found
  /** The content hash that was taken out of the name. */
  hash: string | undefined
}

type Role = Partial<Pick<FileChoice, 'standsIn' | 'status'>>

/**
 * Looks a path up under the app's routes and `allowedPath`. The routes need not be asked if
 * `hasPassedRouter`, which says that the router has brought this very path to us.
 */
export async function choose(
  context: RequestContext,
  target: Target,
  hasPassedRouter: boolean,
): Promise<Choice | undefined> {
  const { hash: hashing, allowedPath } = context.options
  const { record } = context.adapter
  const [root] = target.search.roots
  // The hash comes out of the name first, so that the guards see the real one.
  const split = hashing && splitHash(target.path, hashing)
  const real = split && !(await find(context, target, target.path)) ? split : undefined
  const path = real?.path ?? target.path
  record.resolvesTo(root, path)

  if (!root || ((real || !hasPassedRouter) && !isRoutedHere(context, target, path)))
    return undefined
  if (allowedPath && !(await isAllowed(context, target, path, root))) return undefined
  context.turn ??= await context.turns.join()
  const found = await find(context, target, path)
  // A backslash is a legal letter on some disks; where it names nothing, it was a separator.
  if (!found && path.includes('\\')) throw new errors.FST_STATIC_FORBIDDEN_PATH()
  if (!found || (real && (found.kind !== 'file' || publicPathOf(found) !== path))) return
  if (!(await passesLaterGuards(context, target, path, found))) return undefined
  if (found.kind === 'file') record.resolvesTo(found.root, publicPathOf(found))
  return { found, hash: real?.hash }
}

/** A fingerprinted or hashed file that the root lacks, from another release. */
export async function chooseKept(
  context: RequestContext,
  target: Target,
): Promise<Choice | undefined> {
  const { docroot, search, path } = target
  const { kept, finder, fingerprints } = docroot
  const { hash: hashing, preCompressed } = context.options
  const [root] = search.roots
  const split = hashing && splitHash(path, hashing)
  if (!kept || !root || root.name !== docroot.search.roots[0]?.name) return undefined
  if (!split && !fingerprints?.mayHaveHad(path)) return undefined

  if (target !== context.asked && !isRoutedHere(context, target, path)) return undefined
  if (finder.isOutOfReach(path, search)) return undefined
  if (await find(context, target, path)) return undefined
  let found = await kept.find(path)
  // The file may only ever have been there as sidecars.
  const accepted = preCompressed ? acceptedEncodings(context.adapter.request.headers) : undefined
  for (const encoding of found ? [] : acceptedSidecars(accepted)) {
    const sidecar = await kept.find(path + SIDECAR_SUFFIXES[encoding], path)
    found = sidecar && { ...sidecar, sidecar: { encoding, original: undefined } }
    if (found) break
  }
  if (!found) return undefined
  // A bundler's name may happen to have the form of ours, so only the content can tell.
  const real = split && found.stat.version?.startsWith(split.hash) ? split : undefined
  if (real && !isRoutedHere(context, target, real.path)) return undefined
  // The store does not say which root a file came from.
  for (const each of search.roots) {
    if (!(await isAllowed(context, target, real?.path ?? path, each))) return undefined
  }
  return { found: { ...found, alias: real?.path ?? found.alias }, hash: real?.hash }
}

export function find(context: RequestContext, target: Target, path: string) {
  // A prepared answer checks one look-up, so it cannot stand for a request that needs a second.
  if (context.hasLooked) context.forbidReuse()
  context.hasLooked = true
  return target.docroot.finder.find(queryFor(context, target, path, context.turn))
}

function queryFor(context: RequestContext, target: Target, path: string, turn?: number): Query {
  const { search, send, wantsSlash } = target
  if (!context.options.preCompressed) return { path, search, wantsSlash, turn }
  const { headers } = context.adapter.request
  const wantsRange = headers.range !== undefined && send.acceptRanges
  const acceptEncoding = acceptedEncodings(headers)
  const onUnaccepted = () => context.variesBy(['accept-encoding'])
  const onObservation = (observation: Observation) => context.dependsOnFile(observation)
  return { path, search, wantsSlash, turn, wantsRange, acceptEncoding, onUnaccepted, onObservation }
}

/** Offers another path than the URL's, under the same guards as if it had been asked for. */
export async function offerAt(context: RequestContext, path: string, role: Role) {
  const target = { ...context.asked, path, wantsSlash: false }
  context.forbidReuse()
  const choice = (await choose(context, target, false)) ?? (await chooseKept(context, target))
  return choice && offer(context, target, choice, role)
}

/** Makes an outcome of what was chosen, unless the user's callbacks turn it down. */
export function offer(
  context: RequestContext,
  target: Target,
  { found, hash }: Choice,
  { standsIn, status }: Role = {},
): MaybePromise<Outcome | undefined> {
  if (found.kind !== 'file') return { kind: 'listing', root: found.root, path: found.path, target }
  const { docroot, send, disposition } = target
  const { hasMissed, mayAppear } = context.adapter.record
  const hostHeaders = hostHeadersOf(context, found)
  // That label was meant for the bytes of the file that is missing.
  if (hasMissed || (standsIn && isPage(found.path))) hostHeaders?.set.delete('content-encoding')
  const choice: FileChoice = {
    kind: 'file',
    found,
    docroot,
    send,
    asked: target.url && context.asked.path,
    hash,
    disposition,
    standsIn,
    followsMiss: hasMissed && (mayAppear || hostHeaders?.set.has('cache-control') === true),
    status,
    vary: context.vary,
    hostHeaders,
  }
  const hasCallbacks = send.onFile !== undefined || context.options.beforeSend
  return andThen(hasCallbacks ? confirm(context, target, choice) : choice, (outcome) => {
    // Only now, since `beforeSend` may have marked the answer private.
    if (hostHeaders) giveWayToApp(hostHeaders, context)
    return outcome
  })
}

/** Gives `onFile` and `beforeSend` their say. They may write the file, so it is found anew. */
async function confirm(context: RequestContext, target: Target, choice: FileChoice) {
  const { adapter, options } = context
  const { found, standsIn, send, docroot } = choice
  const { onFile } = send
  const { beforeSend } = options
  context.forbidReuse()
  if (onFile !== undefined) {
    if (typeof onFile !== 'function') throw new TypeError('onFile option must be a function')
    await onFile(found.file, toStats(found.stat))
  }
  // A file that the callback itself sends is its own decision; the shell is not.
  const isDecided = standsIn === 'notFound' || (adapter.record.hasAskedBeforeSend && !standsIn)
  if (beforeSend && !isDecided) {
    adapter.record.hasAskedBeforeSend = true
    const verdict = await decisionOf((...args) => beforeSend(...args, toSentFile(found)), adapter)
    if (verdict === ANSWERED) return { kind: 'answered' } as const
    if (verdict === false) return undefined
  }
  if (found.root === docroot.kept?.root) return choice
  const path = publicPathOf(found)
  const now = await docroot.finder.find(queryFor(context, target, path))
  if (now?.kind !== 'file') return undefined
  return now.root === found.root && publicPathOf(now) === path ? { ...choice, found: now } : choice
}
