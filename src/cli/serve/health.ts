import type { RequestListener } from 'node:http'
import { splitUrl } from '../../http/url.js'
import type { Flags } from '../arguments.js'

export function healthPathOf(flags: Flags): string | undefined {
  const path = flags.health?.at(-1)
  if (path === undefined) return undefined
  if (/^\/[^?#]+$/.test(path)) return new URL(`http://host${path}`).pathname
  throw new Error(`--health needs a path of its own, such as /healthz, got "${path}"`)
}

export function isHealthCheck(url: string, healthPath: string | undefined): boolean {
  return splitUrl(url).path === healthPath
}

/** In front of the app, so that no password, rate limit or log meets the check. */
export function withHealth(route: RequestListener, path: string, isStopping: () => boolean) {
  const listener: RequestListener = (request, response) => {
    if (!isHealthCheck(request.url ?? '', path)) return route(request, response)
    const [status, text] = isStopping() ? [503, 'stopping\n'] : [200, 'ok\n']
    response.writeHead(status, {
      'content-type': 'text/plain',
      'content-length': text.length,
      'cache-control': 'private, no-store',
    })
    response.end(text)
  }
  return listener
}
