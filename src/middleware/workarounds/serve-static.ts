import type { ServerResponse } from 'node:http'
import { cachePolicy } from '../../http/cache-control.js'
import { type Headers, textOf } from '../../http/headers.js'
import { beforeHead } from './node.js'

/**
 * Sets a miss's cache policy, unless a later middleware has the file and a policy for it. That can
 * only be told as the head goes out, and serve-static sets no policy if it finds one.
 */
export function setUnlessFound(res: ServerResponse, policy: Headers): void {
  beforeHead(res, (status) => {
    const app = textOf(res.getHeader('cache-control'))
    // No page has a hashed name, so this is the app's shell or its 404 page.
    const isPage = textOf(res.getHeader('content-type'))?.startsWith('text/html')
    if (status >= 400 || isPage || !app) {
      const noLaxer = app ? { 'cache-control': cachePolicy({ app, isStandIn: true }).value } : {}
      for (const [name, value] of Object.entries({ ...policy, ...noLaxer })) {
        if (value) res.setHeader(name, value)
      }
    }
  })
}
