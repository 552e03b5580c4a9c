import type { Root } from '../options/roots.js'
import type { Exchange } from './exchange.js'

export function isAllowed(exchange: Exchange, path: string, root: Root) {
  const { allowedPath } = exchange.site.settings
  if (!allowedPath) return true
  return allowedPath(exchange.restyle?.(path) ?? (path || '/'), root.given, exchange.request)
}
