import { refusalOf } from '../../http/paths.js'
import { ANSWERED } from '../adapter.js'
import type { Inquiry, InquiryOptions } from './inquiry.js'
import type { Outcome } from './outcome.js'

/** Lets the user's `rewrite` change the target. Gives an outcome only if the request ends here. */
export async function applyRewrite(
  inquiry: Inquiry,
  rewrite: NonNullable<InquiryOptions['rewrite']>,
): Promise<Outcome | undefined> {
  const { asked, caller } = inquiry
  const pathname = asked.path || '/'
  const result = (await caller.ask((...args) => rewrite(pathname, ...args))) ?? pathname
  if (result === ANSWERED) return { kind: 'answered' }
  if (result === pathname) return undefined
  if (typeof result !== 'string') {
    throw new TypeError(`rewrite must return a path or send a reply, but returned ${typeof result}`)
  }
  const path = result.replace(/^\/?/, '/')
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  // Adding a slash to the URL says nothing about a folder that the URL does not name.
  if (path !== asked.path) inquiry.target = { ...asked, path, wantsSlash: false }
  return undefined
}
