import type { FoundFile } from '../../lookup/found.js'
import { ANSWERED } from '../adapter.js'
import type { Choice } from './chooser.js'
import type { Inquiry } from './inquiry.js'
import type { FileChoice, Outcome } from './outcome.js'
import type { Target } from './target.js'

/** How a file comes to answer for a path that is not its own. */
type Role = Pick<FileChoice, 'standsIn' | 'status'>

export const AS_ITSELF: Role = { standsIn: undefined, status: undefined }

/** Makes an outcome of what was chosen, unless the user's callbacks turn it down. */
export async function offer(
  inquiry: Inquiry,
  target: Target,
  choice: Choice,
  role: Role,
): Promise<Outcome | undefined> {
  const { chooser } = inquiry
  if (choice.found.kind !== 'file') {
    const { root, path } = choice.found
    const { docroot, search } = target
    const asked = target.url && inquiry.asked.path
    return { kind: 'listing', root, path, asked, docroot, search, access: chooser.accessTo(target) }
  }
  const found = chooser.hasCallbacks(target)
    ? await chooser.confirm(target, choice.found, role.standsIn)
    : choice.found
  if (found === ANSWERED) return { kind: 'answered' }
  return found && toFileChoice(inquiry, target, found, choice.hash, role)
}

export function toFileChoice(
  inquiry: Inquiry,
  target: Target,
  found: FoundFile,
  hash: string | undefined,
  { standsIn, status }: Role,
): FileChoice {
  const { vary, hostHeaders } = inquiry
  const { hasMissed, mayAppear } = inquiry.caller.record
  const { docroot, send, disposition } = target
  const asked = target.url && inquiry.asked.path
  return {
    kind: 'file',
    found,
    docroot,
    send,
    asked,
    hash,
    disposition,
    standsIn,
    followsMiss: hasMissed && (mayAppear || hostHeaders?.set.has('cache-control') === true),
    status,
    vary,
    hostHeaders,
  }
}

/** Offers another path than the URL's, under the same access rules as if it had been asked for. */
export async function offerAt(
  inquiry: Inquiry,
  path: string,
  role: Role,
): Promise<Outcome | undefined> {
  const { asked, chooser } = inquiry
  const target = { ...asked, path, wantsSlash: false }
  const choice =
    (await chooser.choose(target, false)) ??
    (target.docroot.kept && (await chooser.chooseKept(target, false)))
  return choice && (await offer(inquiry, target, choice, role))
}
