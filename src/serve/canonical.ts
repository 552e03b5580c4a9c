// Sends a client from another spelling of a page's or a folder's URL to its own.
import { urlsOf } from '../http/file-urls.js'
import { deniesNavigation } from '../http/navigation.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { baseOf, encodeUrlPath, splitUrl, toLocalLocation } from '../http/url.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import { choose } from './choose.js'
import type { Redirect, RequestContext } from './context.js'
import { guardingRule } from './forced-rules.js'
import { ruleFor } from './rules.js'

/**
 * For a folder that was asked for without its slash. `rule` is the one that this path meets.
 * `'stay'` means that the client is to get here what it would get there, and nothing means a miss.
 */
export async function toFolderUrl(
  context: RequestContext,
  rule: Match | undefined,
): Promise<Redirect | 'stay' | undefined> {
  const { options, asked, adapter } = context
  if (!options.redirect && !options.cleanUrls && !asked.url?.isPrefixOfPreset) return undefined
  const path = `${asked.path}/`
  const isTop = asked.path === ''
  const ruleThere = ruleFor(context, path)
  const url = splitUrl(adapter.request.originalUrl)
  // A forced rule would send the client on from there, and maybe back here.
  if (ruleThere?.force && !isTop) return 'stay'
  // The app has rewritten a URL with a slash to this one, and would do so with two as well.
  if (url.path.endsWith('/')) return 'stay'
  // A route of a single-page app, or a rule, may have the name of a folder that has nothing to show.
  if (!isTop && (options.spa || options.cleanUrls || rule || ruleThere)) {
    const there = await choose(context, { ...asked, path }, false)
    if (!there) return undefined
    if (await guardingRule(context, asked, there.found)) return 'stay'
  }
  return movedTo(`${url.path}/${url.query}`)
}

/** For `cleanUrls`. `found` is what the path gave. The client goes only to where that page is. */
export async function toPageUrl(
  context: RequestContext,
  found: Found,
): Promise<Redirect | undefined> {
  const { asked, adapter } = context
  const { cleanUrls } = context.options
  if (!cleanUrls?.redirect || found.kind !== 'file') return undefined
  const page = publicPathOf(found)
  const path = urlsOf(page, asked.search, cleanUrls).clean
  if (!path || path === asked.path) return undefined
  context.forbidReuse()
  if (ruleFor(context, path)?.force) return undefined
  const url = splitUrl(adapter.request.originalUrl)
  // The app may have rewritten the URL, even from the very one that we would send the client to.
  if (!endsWithPath(url.path, asked.path)) return undefined

  const there = await choose(context, { ...asked, path }, false)
  if (there?.found.kind !== 'file' || publicPathOf(there.found) !== page) return undefined
  if (!isFetchOfName(context, page)) {
    return movedTo(baseOf(url.path, asked.path) + encodeUrlPath(path) + url.query)
  }
  context.pagePath = path
  return undefined
}

/**
 * A service worker precaches a page by its file's name. It would store a redirect, and a browser
 * refuses a stored one for a navigation, so it gets the page itself. No other spelling does, because
 * a hook or a proxy that guards the page cannot be expected to know them all.
 */
function isFetchOfName(context: RequestContext, page: string): boolean {
  if (context.asked.path !== page || !page.endsWith('.html')) return false
  context.variesBy(['sec-fetch-mode'])
  return deniesNavigation(context.adapter.request.headers)
}

function endsWithPath(urlPath: string, path: string): boolean {
  try {
    return decodeURIComponent(urlPath).endsWith(path)
  } catch {
    return false
  }
}

function movedTo(url: string): Redirect {
  return { kind: 'redirect', status: 301, location: toLocalLocation(url), isDerived: true }
}
