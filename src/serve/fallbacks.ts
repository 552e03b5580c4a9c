import { isNavigation } from '../http/navigation.js'
import { refusalOf } from '../http/paths.js'
import { NAVIGATION_HEADERS } from '../http/vary.js'
import { choose, offer } from './choose.js'
import type { FileChoice, Inquiry, Outcome } from './inquiry.js'

/** Deeper folders are not searched for a 404 page, so that a long URL costs no more than a short one. */
const MAX_DEPTH = 16

/** Tries the shell, then `notFound`. `gone` is a choice whose file went before it was read. */
export async function fallBack(inquiry: Inquiry, gone?: FileChoice): Promise<Outcome> {
  const { spa, notFound } = inquiry.options
  const { record } = inquiry.adapter
  // A handler of a miss that sends a missing file must not come back to itself.
  const isFirst = !record.hasMissed
  record.hasMissed = true
  inquiry.grounds = undefined
  const isAsset = looksFingerprinted(inquiry)
  record.mayAppear ||= isAsset

  if (spa && isFirst && inquiry.asked.url && !isAsset && wantsShell(inquiry)) {
    const shell = await standIn(inquiry, spa, 'shell')
    if (shell) return shell
  }
  const given = isFirst || gone?.standsIn === 'shell' ? notFound : undefined
  for (const path of given === true ? nearestPages(inquiry) : [given]) {
    const page = typeof path === 'string' && (await standIn(inquiry, path, 'notFound'))
    if (page) return page
  }
  const handler = typeof given === 'function' ? given : undefined
  return { kind: 'miss', handler, vary: inquiry.vary, mayAppear: isAsset }
}

export function wantsShell(inquiry: Inquiry): boolean {
  const { options, adapter, target } = inquiry
  if (!options.spa || inquiry.isOfBackEnd) return false
  const byPath = options.isDeepLink?.(target.path)
  if (byPath !== undefined) return byPath
  inquiry.variesBy(NAVIGATION_HEADERS)
  return isNavigation(adapter.request.headers, target.path)
}

export function looksFingerprinted({ target }: Inquiry): boolean {
  return target.docroot.fingerprints?.looksLikeOne(target.path) ?? false
}

/** The places where the 404 page may be, nearest first, but for those that the app's routes guard. */
function* nearestPages({ target: { path, url } }: Inquiry): Generator<string> {
  const isUsable = url?.isCanonical !== false && !refusalOf(path) && !path.includes('\\')
  const folders = isUsable ? path.split('/').slice(1, -1).slice(0, MAX_DEPTH) : []
  for (; folders.length > 0; folders.pop()) {
    const page = `/${folders.join('/')}/404.html`
    if (url?.isRoutedHere(page) !== false) yield page
  }
  yield '/404.html'
}

async function standIn(
  inquiry: Inquiry,
  path: string,
  standsIn: 'shell' | 'notFound',
): Promise<Outcome | undefined> {
  const { docroot } = inquiry.asked
  const { send } = inquiry.options
  const target = { path, docroot, send, search: docroot.search, wantsSlash: false }
  const choice = await choose(inquiry, target, true)
  if (choice?.found.kind !== 'file') return undefined
  const status = standsIn === 'notFound' ? 404 : undefined
  return offer(inquiry, target, choice, { standsIn, status })
}
