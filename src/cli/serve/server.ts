import { createServer, type RequestListener } from 'node:http'
import { createSecureServer } from 'node:http2'
import type { Server } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { splitUrl } from '../../http/url.js'
import { stemOf } from '../../plugin/routing.js'
import { setKeepAliveTimeout, stopListening } from '../../support/node-http-workarounds.js'
import type { Flags, Invocation } from '../arguments.js'
import { createApp, siteOf } from './app.js'
import { Connections } from './connections.js'
import { type Endpoint, listen, networkAddresses, originOf } from './listen.js'
import type { Log } from './log.js'
import { pluginOptions } from './plugin-options.js'
import { routeUpgrades } from './relay.js'
import { type Start, summaryOf } from './start-lines.js'
import { type Credentials, readCredentials } from './tls.js'

/** Less than the ten seconds that Docker leaves between SIGTERM and SIGKILL. */
export const STOP_LIMIT = 8000
// Fastify's own, which outlasts the idle time of common load balancers.
const IDLE_LIMIT = 72_000

export interface RunningServer {
  start: Start
  /** Lets running responses finish, for at most `STOP_LIMIT`. */
  stop(): Promise<void>
}

export async function startServer(
  invocation: Invocation,
  endpoint: Endpoint,
  log: Log,
): Promise<RunningServer> {
  const { flags } = invocation
  const credentials = readCredentials(flags)
  const health = healthPathOf(flags)
  const options = await pluginOptions(invocation, (message) => log.problems.warn(message))
  const app = await createApp(options, flags, log)
  const summary = flags.quiet ? undefined : await summaryOf(siteOf(app), flags)
  let isStopping = false
  const route = health ? withHealth(app.routing, health, () => isStopping) : app.routing

  // Not app.listen(): it hides the server of localhost's second address, which must drain too.
  const connections = new Connections()
  const { servers, port } = await listen(endpoint, () => {
    const server = createHttpServer(credentials, route)
    if (flags.proxy) routeUpgrades(server, route)
    return connections.watch(server)
  })
  for (const server of servers) server.on('error', (error) => log.problems.error(error))

  async function drain(): Promise<void> {
    isStopping = true
    // A health check can only hear of the stop from a server that still listens.
    if (health) await connections.close()
    for (const server of servers) stopListening(server)
    await connections.close()
    await app.close()
  }
  const path = `${encodeURI(stemOf(options.prefix ?? '/'))}/`
  const urlAt = (host: string) => originOf(credentials ? 'https' : 'http', { host, port }) + path
  const network = networkAddresses(endpoint.host).map(urlAt)
  return {
    start: { url: urlAt(endpoint.host), ...(summary && { network, ...summary }) },
    stop: () => Promise.race([drain(), sleep(STOP_LIMIT)]),
  }
}

function healthPathOf(flags: Flags): string | undefined {
  const path = flags.health?.at(-1)
  if (path === undefined) return undefined
  if (/^\/[^?#]+$/.test(path)) return new URL(`http://host${path}`).pathname
  throw new Error(`--health needs a path of its own, such as /healthz, got "${path}"`)
}

/** In front of the app, so that no password, rate limit or log meets the check. */
function withHealth(route: RequestListener, path: string, isStopping: () => boolean) {
  const listener: RequestListener = (request, response) => {
    if (splitUrl(request.url ?? '').path !== path) return route(request, response)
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

function createHttpServer(credentials: Credentials | undefined, route: RequestListener): Server {
  const server: Server = credentials
    ? createSecureServer({ ...credentials, allowHTTP1: true }).on('session', (session) =>
        session.setTimeout(IDLE_LIMIT, () => session.close()),
      )
    : createServer()
  setKeepAliveTimeout(server, IDLE_LIMIT)
  return server.on('request', route)
}
