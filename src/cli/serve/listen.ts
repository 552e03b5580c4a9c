import { lookup } from 'node:dns/promises'
import { once } from 'node:events'
import { type AddressInfo, createServer, isIPv6, type Server } from 'node:net'
import { networkInterfaces } from 'node:os'
import { codeOf } from '../../support/system-errors.js'
import { reasonOf } from '../reason.js'

export interface Endpoint {
  host: string
  port: number
  /** Whether the next free port will do if this one is busy. */
  mayMove?: boolean
}

const LOOPBACK_OF_WILDCARD = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
])
// A hosts file may name ::1 on a machine that has IPv6 switched off.
const NO_SUCH_ADDRESS = ['EADDRNOTAVAIL', 'EAFNOSUPPORT']
const MAX_MOVES = 100

export async function listen({ host, port: first, mayMove }: Endpoint, makeServer: () => Server) {
  for (let port = first; ; port++) {
    try {
      return await listenOnAll(host, port, makeServer)
    } catch (error) {
      if (mayMove && codeOf(error) === 'EADDRINUSE' && port < first + MAX_MOVES) continue
      throw cannotListen({ host, port }, error)
    }
  }
}

function cannotListen({ host, port }: Endpoint, error: unknown): Error {
  const reason = codeOf(error) === 'ENOTFOUND' ? 'no such host' : reasonOf(error)
  return new Error(`Cannot listen on port ${port} of ${host}: ${reason}`)
}

/** Listens on each address of the host, since clients differ on which localhost they try. */
async function listenOnAll(host: string, port: number, makeServer: () => Server) {
  const addresses = new Set((await lookup(host, { all: true })).map(({ address }) => address))
  const servers: Server[] = []
  let absence: unknown
  for (const address of addresses) {
    try {
      const server = makeServer().listen({ host: address, port })
      await once(server, 'listening')
      servers.push(server)
      port = (server.address() as AddressInfo).port
    } catch (error) {
      absence = error
      if (NO_SUCH_ADDRESS.includes(codeOf(error))) continue
      for (const server of servers) server.close()
      throw error
    }
  }
  if (servers.length === 0) throw absence
  return { servers, port }
}

/** Settles port 0 before workers start, or it would change whenever all of them were replaced. */
export async function choosePort(endpoint: Endpoint): Promise<number> {
  const { servers, port } = await listen(endpoint, placeholder)
  await closeAll(servers)
  return port
}

/** Fails as a start on this host would. It tries a free port, since the real one may be serving. */
export async function assertOwnHost(endpoint: Endpoint): Promise<void> {
  try {
    await closeAll((await listenOnAll(endpoint.host, 0, placeholder)).servers)
  } catch (error) {
    throw cannotListen(endpoint, error)
  }
}

function placeholder(): Server {
  return createServer((socket) => socket.destroy())
}

function closeAll(servers: Server[]): Promise<unknown> {
  return Promise.all(servers.map((server) => once(server.close(), 'close')))
}

export function originOf(scheme: string, { host, port }: Endpoint): string {
  const name = LOOPBACK_OF_WILDCARD.get(host) ?? host
  return `${scheme}://${isIPv6(name) ? `[${name}]` : name}:${port}`
}

/** The addresses under which other machines reach a server that listens on all of this one's. */
export function networkAddresses(host: string): string[] {
  if (!LOOPBACK_OF_WILDCARD.has(host)) return []
  return Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, family, scopeid }) => {
      // A link-local address needs a zone, which a URL cannot hold.
      return !internal && (family === 'IPv4' || (host === '::' && !scopeid))
    })
    .map(({ address }) => address)
}
