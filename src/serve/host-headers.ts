// What a site's `_headers` file says for one answer.
import { unescape as decodeLeniently } from 'node:querystring'
import { isCdnPolicy, isPrivate } from '../http/cache-control.js'
import { textOf } from '../http/headers.js'
import type { HeaderChanges } from '../http/host-files/header-table.js'
import type { RuleUrl } from '../http/redirects/rule-url.js'
import { splitUrl } from '../http/url.js'
import type { FoundFile } from '../lookup/found.js'
import { hostOf, type Question, type RequestContext } from './context.js'

/** `_headers` speaks for the site, and so not for a file that a handler sends from another root. */
export function hostHeadersOf(
  context: RequestContext,
  found: FoundFile,
): HeaderChanges | undefined {
  const { docroot, url: isByUrl } = context.asked
  const table = context.hostRules?.headers
  const isOfSite = isByUrl || docroot.owns(found) || found.root === docroot.kept?.root
  if (!table || !isOfSite) return undefined
  const url = headersUrlOf(context)
  context.dependsOn(spellingOf, url.path)
  const origin = () => {
    context.dependsOn(hostOf, hostOf(context))
    return url.origin()
  }
  return table.find({ ...url, origin })
}

/**
 * Takes out of `changes` what would overrule the app on caching. The app's word holds if it is about
 * its own call of `sendFile`, and a `private` always holds.
 */
export function giveWayToApp(changes: HeaderChanges, context: RequestContext): void {
  const { url: isByUrl, setsCachePolicy } = context.asked
  const said = context.adapter.head.current()
  const policy = textOf(said['cache-control'])
  const appDecides = isPrivate(policy) || (!isByUrl && (setsCachePolicy || policy !== undefined))
  for (const name of [...changes.set.keys(), ...changes.remove]) {
    if (name !== 'cache-control' && name !== 'expires' && !isCdnPolicy(name)) continue
    // A prepared answer gives way to a handler's Cache-Control, but does not look for the other names.
    if (!isByUrl && name !== 'cache-control') context.forbidReuse()
    const isSaidByHandler = !isByUrl && name in said
    if (!appDecides && !isSaidByHandler) continue
    changes.remove.delete(name)
    changes.set.delete(name)
    // Left to itself, a handler's policy that is not private would give way to the `maxAge` option.
    const wouldGiveWay = name === 'cache-control' && !setsCachePolicy && !isPrivate(policy)
    if (wouldGiveWay && policy) changes.set.set(name, policy)
  }
}

/** What `_headers` is matched against. A handler's URL may lie outside the prefix, and then counts whole. */
function headersUrlOf(context: RequestContext): RuleUrl {
  const { asked, pagePath, adapter } = context
  if (asked.url) return context.ruleUrl(pagePath ?? asked.path)
  const { path } = splitUrl(adapter.request.url)
  const below = `${path}/`.startsWith(`${adapter.base}/`) ? path.slice(adapter.base.length) : path
  return context.ruleUrl(decodeLeniently(below))
}

const spellingOf: Question = (context) => headersUrlOf(context).path
