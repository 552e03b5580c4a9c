import type { FoundFolder } from '../files/finder.js'
import type { Entry } from '../files/walk.js'
import { varyOnEncoding } from '../http/negotiate.js'
import { readListing } from '../pages/entries.js'
import { renderListing } from '../pages/listing.js'
import { isAllowed } from './access.js'
import { leaveToHook } from './compress-hook.js'
import type { Exchange } from './exchange.js'
import { baseOf, splitUrl } from './url.js'

export async function sendListing(exchange: Exchange, { root, path }: FoundFolder): Promise<void> {
  const { site, request, reply, send, isRoutedHere } = exchange
  const { list, prefix } = site.settings
  if (!list) return reply.callNotFound()

  // On the app's own route, the URL says nothing of where the files are mounted.
  const base = isRoutedHere ? baseOf(splitUrl(request.url).path, exchange.path) : prefix
  const listing = await readListing(site.tree(root, send.dotfiles === 'allow'), {
    folder: path,
    base: base.replace(/^\/*/, '/').replace(/\/$/, '').replaceAll('\\', '%5C'),
    extended: list.extendedFolderInfo,
    isVisible: (entry: Entry) => isAllowed(exchange, entry.path, root),
  })
  const { type, body } = renderListing(
    listing,
    list,
    (request.query as { format?: unknown }).format,
  )
  const text = typeof body === 'string' ? body : JSON.stringify(body ?? null)
  if (exchange.hasOwnHook && Buffer.byteLength(text) >= site.settings.compress.threshold) {
    reply.header('vary', varyOnEncoding(reply.getHeader('vary')))
    leaveToHook(reply)
  }
  reply.type(type).send(text)
}
