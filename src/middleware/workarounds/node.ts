import type { ServerResponse } from 'node:http'

/**
 * Calls back just before a response's status and headers go out, while they can still be changed.
 * Node has no event for that, but every way to begin a response goes through `writeHead`.
 */
export function beforeHead(res: ServerResponse, callback: (status: number) => void): void {
  const { writeHead } = res
  res.writeHead = ((...args: Parameters<typeof writeHead>) => {
    callback(args[0])
    return writeHead.apply(res, args)
  }) as typeof writeHead
}
