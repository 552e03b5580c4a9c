import { UNDECIDED_POLICY } from '../http/cache-control.js'
import { looksCompressed, SNIFFED_LENGTH } from '../http/gzip-sniffing.js'
import { isFraming } from '../http/headers.js'
import { asksForHtml } from '../http/navigation.js'
import { baseOf, splitUrl } from '../http/url.js'
import { mergeVary, withVary } from '../http/vary.js'
import { type Found, foundFile } from '../lookup/found.js'
import type { Entry } from '../lookup/walk.js'
import type { ListFile } from '../options/callbacks.js'
import { arrange } from '../pages/arrange.js'
import { autoHtml, autoJson, type Place } from '../pages/auto-listing.js'
import { readListing } from '../pages/entries.js'
import type { Page } from '../pages/layout.js'
import { renderListing } from '../pages/listing.js'
import type { Root } from '../sources/root.js'
import type { Adapter, Response } from './adapter.js'
import { LATE } from './callbacks.js'
import type { Listing, RequestContext, Target } from './context.js'
import type { Describing } from './describe.js'
import { isHiddenByRule } from './forced-rules.js'
import { isAllowed, isRoutedHere, passesLaterGuards } from './guards.js'
import { computeHeaders } from './user-headers.js'

type UrlQuery = Record<string, unknown>

/** The answer that lists a folder. */
export async function list(parts: Describing, listing: Listing, context: RequestContext) {
  const { adapter } = context
  context.forbidReuse()
  const { list, prefix } = parts.settings
  const { request } = adapter
  const place = placeOf(
    listing.path,
    listing.target.url && context.asked.path,
    splitUrl(request.url).path,
    prefix,
  )
  const query = request.query as UrlQuery
  if (typeof list !== 'object') {
    const page = await autoPage(context, listing.target, place, query, asksForHtml(request.headers))
    return responseFor(page, [...new Set([...context.vary, 'accept'])], parts, adapter)
  }
  const entries = await read(context, listing.target, listing.root, place, list.extendedFolderInfo)
  return responseFor(renderListing(entries, list, query.format), context.vary, parts, adapter)
}

function placeOf(path: string, asked: string | undefined, urlPath: string, prefix: string): Place {
  // On the app's own route, the URL says nothing of where the files are mounted.
  const base = asked === undefined ? prefix : baseOf(urlPath, asked)
  const tidy = (url: string) => url.replace(/^\/*/, '/').replaceAll('\\', '%5C')
  return { folder: path, base: tidy(base).replace(/\/$/, ''), urlPath: tidy(urlPath) }
}

/** The page's own headers win over those of the `headers` option. */
async function responseFor(
  { body, headers }: Page,
  vary: readonly string[],
  { settings, codings }: Describing,
  adapter: Adapter,
): Promise<Response> {
  const { request, head, encoders, hasTrailer } = adapter
  const said = settings.headers ? await computeHeaders(settings.headers, adapter) : {}
  const named = said === LATE ? { 'cache-control': UNDECIDED_POLICY } : said
  const { vary: userVary, 'cache-control': policy, ...others } = named
  const isOurs = (name: string) =>
    name in headers || name === 'content-encoding' || isFraming(name, request.headers)

  const size = Buffer.byteLength(body)
  const mayShrink = !(encoders.sniff && looksCompressed(Buffer.from(body.slice(0, SNIFFED_LENGTH))))
  const content = { size, contentType: headers['content-type'] ?? '', mayShrink, isCached: false }
  const wanted = codings.wantedBy(request.headers, false)
  const { encoding, varies, appMayEncode } = codings.plan(content, wanted, encoders)
  const isHead = request.method === 'HEAD'
  const late = Object.entries(others).filter(([name]) => !isOurs(name))
  const cacheControl = policy !== undefined && { 'cache-control': policy }
  return {
    status: head.status,
    headers: {
      ...headers,
      ...cacheControl,
      'content-encoding': isHead ? encoding : undefined,
      'content-length': encoding || hasTrailer ? undefined : String(size),
      vary: withVary(
        mergeVary(userVary, head.appHeaders.vary),
        varies ? [...vary, 'accept-encoding'] : vary,
      ),
    },
    lateHeaders: { ...Object.fromEntries(late), ...cacheControl },
    body,
    encodeAs: isHead ? undefined : encoding,
    // It has no ETag to change.
    tagIfEncoded: appMayEncode && mayShrink && !encoding ? () => undefined : undefined,
  }
}

function read(
  context: RequestContext,
  target: Target,
  root: Root,
  { folder, base }: Place,
  extended: boolean,
) {
  const { docroot, search } = target
  const isVisible = (entry: Entry) => wouldBeServed(context, target, root, entry)
  const tree = docroot.tree(root, search.dotfiles === 'allow')
  return readListing(tree, { folder, base, extended, isVisible })
}

/** Puts to an entry the guards that a request for it would meet. */
async function wouldBeServed(context: RequestContext, listed: Target, root: Root, entry: Entry) {
  const isFolder = entry.stat.kind === 'folder'
  const path = isFolder ? `${entry.path}/` : entry.path
  const found: Found = isFolder
    ? { kind: 'listing', root, path }
    : foundFile(root, path, entry.stat)
  const target = { ...listed, path }
  const [firstRoot = root] = target.search.roots
  return (
    isRoutedHere(context, target, path) &&
    (await isAllowed(context, target, path, firstRoot)) &&
    (await passesLaterGuards(context, target, path, found)) &&
    !(listed.url && (await isHiddenByRule(context, target, found)))
  )
}

/** One listing of all roots. As in a request, the first root that has a name wins. */
async function autoPage(
  context: RequestContext,
  target: Target,
  place: Place,
  query: UrlQuery,
  asHtml: boolean,
): Promise<Page> {
  const byName = new Map<string, ListFile>()
  for (const root of target.search.roots) {
    const folder = await target.docroot.tree(root).stat(place.folder.slice(0, -1))
    if (folder?.kind !== 'folder') continue
    if (!(await isAllowed(context, target, place.folder, root))) continue
    const { dirs, files } = await read(context, target, root, place, false)
    for (const entry of dirs.concat(files)) {
      if (!byName.has(entry.name)) byName.set(entry.name, entry)
    }
  }
  return (asHtml ? autoHtml : autoJson)(await arrange([...byName.values()], query), place)
}
