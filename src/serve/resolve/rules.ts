import { unescape as decodeLeniently } from 'node:querystring'
import { refusalOf } from '../../http/paths.js'
import type { Match } from '../../http/redirects/redirect-table.js'
import { splitUrl, toLocalLocation } from '../../http/url.js'
import type { HostRules } from '../../lookup/host-files.js'
import { type Inquiry, looksFingerprinted } from './inquiry.js'
import { offerAt } from './offer.js'
import type { Outcome } from './outcome.js'

export function useHostRules(inquiry: Inquiry, { redirects, headers }: HostRules): void {
  inquiry.hostRedirects = redirects
  inquiry.hostHeaders = headers?.match(urlPathOf(inquiry) || '/')
}

/** A handler's URL may lie outside the prefix, and then counts as a whole. */
function urlPathOf({ asked, caller }: Inquiry): string {
  if (asked.url) return asked.path
  const { path } = splitUrl(caller.request.url)
  return decodeLeniently(
    `${path}/`.startsWith(`${caller.base}/`) ? path.slice(caller.base.length) : path,
  )
}

/** The first rule of `redirects`, or else of `_redirects`, that a URL with this path would meet. */
export function ruleFor(inquiry: Inquiry, path: string): Match | undefined {
  const { options, hostRedirects, asked, caller } = inquiry
  if ((!options.redirects && !hostRedirects) || !asked.url) return undefined
  const { query } = splitUrl(caller.request.url)
  return options.redirects?.match(path || '/', query) ?? hostRedirects?.match(path || '/', query)
}

/** `mayBeFile` is false for a URL that is spelled as no file's may be. */
export async function follow(
  inquiry: Inquiry,
  rule: Match,
  mayBeFile: boolean,
): Promise<Outcome | undefined> {
  const { caller, chooser, target } = inquiry
  if (rule.kind === 'redirect') {
    const { status, isLocal, location } = rule
    const url = isLocal ? toLocalLocation(caller.base + location) : location
    return { kind: 'redirect', status, location: url }
  }
  const { path, status, isCatchAll, force } = rule
  // What such a URL holds must not become part of a file's name.
  if (!isCatchAll && !mayBeFile) return undefined
  // A page in the place of a missing script would be run as one, and might be kept as one.
  if (isCatchAll && status === 200 && looksFingerprinted(inquiry)) {
    const isThere = force && mayBeFile && (await chooser.find(target, target.path))
    if (!isThere) return undefined
  }
  const error = refusalOf(path)
  if (error) return { kind: 'refusal', error }
  const standsIn = isCatchAll || status !== 200 ? 'rule' : undefined
  return offerAt(inquiry, path, { standsIn, status: status === 200 ? undefined : status })
}
