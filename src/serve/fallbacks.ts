import { isNavigation } from '../http/navigation.js'
import { refusalOf } from '../http/paths.js'
import { NAVIGATION_HEADERS } from '../http/vary.js'
import { choose, offer } from './choose.js'
import type { FileChoice, Outcome, RequestContext } from './context.js'

/** Deeper folders are not searched for a 404 page, so that a long URL costs no more than a short one. */
const MAX_DEPTH = 16

/** Tries the shell, then `notFound`. `gone` is a choice whose file went before it was read. */
export async function fallBack(context: RequestContext, gone?: FileChoice): Promise<Outcome> {
  const { spa, notFound } = context.options
  const { record } = context.adapter
  // A handler of a miss that sends a missing file must not come back to itself.
  const isFirst = !record.hasMissed
  record.hasMissed = true
  context.forbidReuse()
  const isAsset = looksFingerprinted(context)
  record.mayAppear ||= isAsset

  if (spa && isFirst && context.asked.url && !isAsset && wantsShell(context)) {
    const shell = await standIn(context, spa, 'shell')
    if (shell) return shell
  }
  const given = isFirst || gone?.standsIn === 'shell' ? notFound : undefined
  for (const path of given === true ? nearestPages(context) : [given]) {
    const page = typeof path === 'string' && (await standIn(context, path, 'notFound'))
    if (page) return page
  }
  const handler = typeof given === 'function' ? given : undefined
  return { kind: 'miss', handler, vary: context.vary, mayAppear: isAsset }
}

export function wantsShell(context: RequestContext): boolean {
  const { options, adapter, target } = context
  if (!options.spa || context.isProxiedByRule) return false
  const byPath = options.isDeepLink?.(target.path)
  if (byPath !== undefined) return byPath
  context.variesBy(NAVIGATION_HEADERS)
  return isNavigation(adapter.request.headers, target.path)
}

export function looksFingerprinted({ target }: RequestContext): boolean {
  return target.docroot.fingerprints?.looksLikeOne(target.path) ?? false
}

/** The places where the 404 page may be, nearest first, but for those that the app's routes guard. */
function* nearestPages({ target: { path, url } }: RequestContext): Generator<string> {
  const isUsable = url?.isCanonical !== false && !refusalOf(path) && !path.includes('\\')
  const folders = isUsable ? path.split('/').slice(1, -1).slice(0, MAX_DEPTH) : []
  for (; folders.length > 0; folders.pop()) {
    const page = `/${folders.join('/')}/404.html`
    if (url?.isRoutedHere(page) !== false) yield page
  }
  yield '/404.html'
}

async function standIn(
  context: RequestContext,
  path: string,
  standsIn: 'shell' | 'notFound',
): Promise<Outcome | undefined> {
  const { docroot } = context.asked
  const { send } = context.options
  const target = { path, docroot, send, search: docroot.search, wantsSlash: false }
  const choice = await choose(context, target, true)
  if (choice?.found.kind !== 'file') return undefined
  const status = standsIn === 'notFound' ? 404 : undefined
  return offer(context, target, choice, { standsIn, status })
}
