import type { Match } from '../../http/redirects/redirect-table.js'
import { toFolderUrl, toPageUrl } from './canonical.js'
import type { Inquiry } from './inquiry.js'
import { AS_ITSELF, offer } from './offer.js'
import type { Outcome } from './outcome.js'

/** The target's own file, folder or kept file. `rule` is the one that applies if there is none. */
export async function lookUp(
  inquiry: Inquiry,
  rule: Match | undefined,
): Promise<Outcome | undefined> {
  const { target, chooser, options } = inquiry
  const isAsAsked = target === inquiry.asked
  const choice =
    (await chooser.choose(target, isAsAsked && target.url?.isRouted !== false)) ??
    (target.docroot.kept && (await chooser.chooseKept(target, isAsAsked)))
  if (options.cleanUrls && target.url && isAsAsked && !choice?.hash) {
    const redirect = await toPageUrl(inquiry, choice?.found)
    if (redirect) return redirect
  }
  if (choice?.found.kind === 'unslashed') return toFolderUrl(inquiry, rule)
  return choice && (await offer(inquiry, target, choice, AS_ITSELF))
}
