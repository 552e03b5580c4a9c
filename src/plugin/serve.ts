import { errors } from '../errors.js'
import { type FoundFile, MISSING, type Outcome } from '../files/finder.js'
import { skipsSlash } from '../files/safe-path.js'
import { isAllowed } from './access.js'
import { andThen, type Exchange } from './exchange.js'
import { sendAsset } from './send-asset.js'
import { sendListing } from './send-listing.js'
import { splitUrl } from './url.js'

/** Takes a request from its safe path to its reply. */
export function serve(exchange: Exchange): void | Promise<void> {
  const outcome = exchange.site.settings.allowedPath ? findAllowed(exchange) : find(exchange)
  return andThen(outcome, (found) => respond(exchange, found))
}

function find(exchange: Exchange): Outcome {
  const found = exchange.site.finder.find(exchange)
  const isOtherPath = found.root && found.path !== exchange.path
  return isOtherPath && exchange.isRoutedHere?.(found.path) === false ? MISSING : found
}

/** `allowedPath` decides on the path asked for in each root tried, then on the path chosen. */
async function findAllowed(exchange: Exchange): Promise<Outcome> {
  const { path, send } = exchange
  const [first] = send.roots
  if (!first || !(await isAllowed(exchange, path, first))) return MISSING
  const found = find(exchange)
  if (!found.root) return found
  for (const root of send.roots.slice(1, send.roots.indexOf(found.root) + 1)) {
    if (!(await isAllowed(exchange, path, root))) return MISSING
  }
  if (skipsSlash(path, found.path) && !(await isAllowed(exchange, `${path}/`, found.root))) {
    return MISSING
  }
  return found.path === path || (await isAllowed(exchange, found.path, found.root))
    ? found
    : MISSING
}

function respond(exchange: Exchange, found: Outcome): void | Promise<void> {
  switch (found.kind) {
    case 'file': {
      const { onFile } = exchange.send
      if (onFile === undefined) return load(exchange, found)
      if (typeof onFile !== 'function') throw new TypeError('onFile option must be a function')
      return Promise.resolve(onFile(found.file, found.stat)).then(() => load(exchange, found))
    }
    case 'listing':
      return sendListing(exchange, found)
    case 'redirect':
      return redirectToFolder(exchange)
    case 'missing':
      // A backslash is a legal letter on some disks; where it names nothing, it was a separator.
      if (exchange.path.includes('\\')) throw new errors.FST_STATIC_FORBIDDEN_PATH()
      return exchange.reply.callNotFound()
  }
}

function load(exchange: Exchange, found: FoundFile): void | Promise<void> {
  return andThen(exchange.site.store.get(found.file, found.stat), (asset) =>
    asset ? sendAsset(exchange, found, asset) : exchange.reply.callNotFound(),
  )
}

function redirectToFolder({ request, reply }: Exchange): void {
  const { path, query } = splitUrl(request.originalUrl)
  if (!path.startsWith('/')) throw new errors.FST_STATIC_INVALID_REDIRECT_URL(request.originalUrl)
  // A browser takes a leading "//" or "/\" for another host.
  const location = `${path}/${query}`.replace(/^\/+/, '/').replaceAll('\\', '%5C')
  reply.redirect(location, 301)
}
