import type { Root } from '../options/roots.js'
import type { Exchange } from './exchange.js'

export function isAllowed(exchange: Exchange, path: string, root: Root) {
  const { allowedPath } = exchange.site.settings
  if (!allowedPath) return true
  const [request] = exchange.adapter.expose(exchange)
  return allowedPath(exchange.restyle?.(path) ?? (path || '/'), root.given, request)
}
