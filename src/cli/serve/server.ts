import { once } from 'node:events'
import { createServer } from 'node:http'
import { createSecureServer } from 'node:http2'
import type { Server } from 'node:net'
import { setImmediate as endOfTurn, setTimeout as sleep } from 'node:timers/promises'
import { Server as SecureServer } from 'node:tls'
import { setHttp1Limits, stopListening } from '../../support/node-http-workarounds.js'
import type { Invocation } from '../arguments.js'
import { createApp, siteOf } from './app.js'
import { Connections } from './connections.js'
import { withHealth } from './health.js'
import { listen, networkAddresses, originOf } from './listen.js'
import type { Log } from './log.js'
import { pluginOptions } from './plugin-options.js'
import { appSetUpOf, type ServerSetUp } from './set-up.js'
import { dropStalledClients } from './stalls.js'
import { type Start, summaryOf } from './start-lines.js'
import { followRenewals, type Pair } from './tls.js'
import { routeUpgrades } from './upgrades.js'

/** Less than the ten seconds that Docker leaves between SIGTERM and SIGKILL. */
export const STOP_LIMIT = 8000
// Fastify's own, which outlasts the idle time of common load balancers.
const IDLE_LIMIT = 72_000
const HEADERS_LIMIT = 60_000
/** The most connections that Node lets the system queue for a server. */
const BACKLOG = 511
/** Milliseconds. A turn of the event loop that is over so soon has had next to nothing to do. */
const IDLE_TURN = 0.2
const HANDSHAKE_TIME = 3000

export interface RunningServer {
  start: Start
  /** Serves on for `--stop-delay`, and then lets running responses finish for at most `STOP_LIMIT`. */
  stop(): Promise<void>
}

export async function startServer(
  invocation: Invocation,
  { endpoint, credentials, health, stopDelay }: ServerSetUp,
  log: Log,
): Promise<RunningServer> {
  const { flags } = invocation
  const warn = (message: string) => log.problems.warn(message)
  const options = await pluginOptions(invocation, warn)
  const setUp = appSetUpOf(flags, options)
  const app = await createApp(options, setUp, log)
  const summary = flags.quiet ? undefined : await summaryOf(siteOf(app), flags)
  let isStopping = false
  const route = health ? withHealth(app.routing, health, () => isStopping) : app.routing

  // Not app.listen(): it hides the server of localhost's second address, which must drain too.
  const connections = new Connections()
  const { servers, port } = await listen(endpoint, () => {
    const server = createHttpServer(credentials?.pair).on('request', route)
    if (flags.proxy) routeUpgrades(server)
    connections.watch(server)
    dropStalledClients(server)
    return server
  })
  for (const server of servers) server.on('error', (error) => log.problems.error(error))
  if (credentials) followRenewals(credentials, (pair) => useCertificate(servers, pair), warn)

  async function drain(): Promise<void> {
    const closed = connections.close()
    // Without a delay, a health check hears of the stop only if the port stays open meanwhile. But a
    // WebSocket may last to the limit, and the requests that were taken until then would be cut.
    if (health && stopDelay === 0) await Promise.race([closed, sleep(STOP_LIMIT / 2)])
    await Promise.all(servers.map(stopAccepting))
    await connections.close()
    await app.close()
  }
  async function stop(): Promise<void> {
    isStopping = true
    connections.endKeepAlive()
    await sleep(stopDelay)
    await Promise.race([drain(), sleep(STOP_LIMIT)])
  }
  const path = `${encodeURI(setUp.stem)}/`
  const urlAt = (host: string) => originOf(credentials ? 'https' : 'http', { host, port }) + path
  const network = networkAddresses(endpoint.host).map(urlAt)
  return { start: { url: urlAt(endpoint.host), ...(summary && { network, ...summary }) }, stop }
}

function createHttpServer(pair: Pair | undefined): Server {
  const server: Server = pair
    ? createSecureServer({ ...pair, allowHTTP1: true }).on('session', (session) =>
        session.setTimeout(IDLE_LIMIT, () => session.close()),
      )
    : createServer()
  // A request may take any time, as long as it does not stall.
  const limits = { keepAliveTimeout: IDLE_LIMIT, headersTimeout: HEADERS_LIMIT, requestTimeout: 0 }
  setHttp1Limits(server, limits)
  return server
}

function useCertificate(servers: Server[], pair: Pair): void {
  for (const server of servers) if (server instanceof SecureServer) server.setSecureContext(pair)
}

/**
 * The system resets the connections that it has queued, so those are taken first, one each turn. More
 * may arrive unseen during a turn, so the port closes after one that was both empty and short.
 */
async function stopAccepting(server: Server): Promise<void> {
  let hasArrival = false
  server.on('connection', () => {
    hasArrival = true
  })
  await endOfTurn()
  for (let turn = 0; turn < BACKLOG; turn++) {
    const began = performance.now()
    hasArrival = false
    await endOfTurn()
    if (!hasArrival && performance.now() - began < IDLE_TURN) break
  }
  stopListening(server)
  // `Connections` knows of a secure one only after its handshake.
  if (server instanceof SecureServer) {
    await Promise.race([once(server, 'close'), sleep(HANDSHAKE_TIME)])
  }
}
