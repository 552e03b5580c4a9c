import type { ServerResponse } from 'node:http'
import type { Headers } from '../../http/headers.js'

/**
 * Sets a miss's cache policy, unless a later middleware has the file and a policy for it. That can
 * only be told as the head goes out, and serve-static sets no policy if it finds one.
 */
export function setUnlessFound(res: ServerResponse, policy: Headers): void {
  const { writeHead } = res
  res.writeHead = ((...args: Parameters<typeof writeHead>) => {
    if (args[0] >= 400 || !res.hasHeader('cache-control')) {
      for (const [name, value] of Object.entries(policy)) if (value) res.setHeader(name, value)
    }
    return writeHead.apply(res, args)
  }) as typeof writeHead
}
