import { asksForHtml } from '../http/navigation.js'
import { baseOf, splitUrl } from '../http/url.js'
import type { Entry } from '../lookup/walk.js'
import type { ListFile } from '../options/callbacks.js'
import type { Settings } from '../options/settings.js'
import { arrange } from '../pages/arrange.js'
import { autoHtml, autoJson, type Place } from '../pages/auto-listing.js'
import { readListing } from '../pages/entries.js'
import type { Page } from '../pages/layout.js'
import { renderListing } from '../pages/listing.js'
import type { Root } from '../sources/root.js'
import type { Adapter, Request, Response } from './adapter.js'
import type { Describer } from './describe/describer.js'
import type { Listing } from './resolve/outcome.js'

type Options = Pick<Settings, 'list' | 'prefix'>
type UrlQuery = Record<string, unknown>

/** Makes the answer that lists a folder. */
export class Lister {
  readonly #options: Options
  readonly #describer: Pick<Describer, 'describePage'>

  constructor(options: Options, describer: Pick<Describer, 'describePage'>) {
    this.#options = options
    this.#describer = describer
  }

  async list(listing: Listing, adapter: Adapter): Promise<Response> {
    const { list } = this.#options
    const { request } = adapter
    const place = this.#placeOf(listing, request)
    const query = request.query as UrlQuery
    if (typeof list !== 'object') {
      const page = await autoPage(listing, place, query, asksForHtml(request.headers))
      return this.#describer.describePage(page, ['accept'], adapter)
    }
    const entries = await read(listing, listing.root, place, list.extendedFolderInfo)
    return this.#describer.describePage(renderListing(entries, list, query.format), [], adapter)
  }

  #placeOf({ path, asked }: Listing, request: Request): Place {
    const urlPath = splitUrl(request.url).path
    // On the app's own route, the URL says nothing of where the files are mounted.
    const base = asked === undefined ? this.#options.prefix : baseOf(urlPath, asked)
    const tidy = (url: string) => url.replace(/^\/*/, '/').replaceAll('\\', '%5C')
    return { folder: path, base: tidy(base).replace(/\/$/, ''), urlPath: tidy(urlPath) }
  }
}

function read(listing: Listing, root: Root, { folder, base }: Place, extended: boolean) {
  const { docroot, search, access } = listing
  const isVisible = async ({ path, stat }: Entry) => {
    const target = stat.kind === 'folder' ? `${path}/` : path
    return access.isRoutedHere(target) && (await access.allows(target, root))
  }
  const tree = docroot.tree(root, search.dotfiles === 'allow')
  return readListing(tree, { folder, base, extended, isVisible })
}

/** One listing of all roots. As in a request, the first root that has a name wins. */
async function autoPage(
  listing: Listing,
  place: Place,
  query: UrlQuery,
  asHtml: boolean,
): Promise<Page> {
  const byName = new Map<string, ListFile>()
  for (const root of listing.search.roots) {
    const folder = await listing.docroot.tree(root).stat(place.folder.slice(0, -1))
    if (folder?.kind !== 'folder') continue
    if (!(await listing.access.allows(place.folder, root))) continue
    const { dirs, files } = await read(listing, root, place, false)
    for (const entry of dirs.concat(files)) {
      if (!byName.has(entry.name)) byName.set(entry.name, entry)
    }
  }
  return (asHtml ? autoHtml : autoJson)(await arrange([...byName.values()], query), place)
}
