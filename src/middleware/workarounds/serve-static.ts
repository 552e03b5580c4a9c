import type { ServerResponse } from 'node:http'
import { cachePolicy } from '../../http/cache-control.js'
import { type Headers, textOf } from '../../http/headers.js'
import { beforeHead } from './node.js'

/**
 * For a missing hashed file, whose 404 no cache may keep. A later middleware may still have the file,
 * and serve-static leaves a Cache-Control alone that is already set. So `policy` is set only as the head
 * goes out, and only if what goes out is not that file with a policy of its own.
 */
export function setUnlessFound(res: ServerResponse, policy: Headers): void {
  beforeHead(res, (status) => {
    const app = textOf(res.getHeader('cache-control'))
    // No page has a hashed name, so this is the app's shell or its 404 page.
    const isPage = textOf(res.getHeader('content-type'))?.startsWith('text/html')
    if (status >= 400 || isPage || !app) {
      const stricter = app ? { 'cache-control': cachePolicy({ app, isStandIn: true }).value } : {}
      for (const [name, value] of Object.entries({ ...policy, ...stricter })) {
        if (value) res.setHeader(name, value)
      }
    }
  })
}
