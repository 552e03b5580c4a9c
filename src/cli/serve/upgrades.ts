import { createServer, type IncomingMessage } from 'node:http'
import type { Server, Socket } from 'node:net'
import { responseOnUpgraded } from '../../support/node-http-workarounds.js'

const handshakes = new WeakSet<object>()

export function isHandshake(request: object): boolean {
  return handshakes.has(request)
}

function asksForWebSocket({ method, headers }: IncomingMessage): boolean {
  return method === 'GET' && headers.upgrade?.toLowerCase() === 'websocket'
}

/** Makes handshakes ordinary requests, so that they meet the password and hooks, and delay a stop. */
export function routeUpgrades(server: Server): void {
  // Some clients send an Upgrade header with every request, to offer HTTP/2. Newer versions of Node
  // can be told to ignore it. Older ones read no body after it, so a server without an "upgrade"
  // listener reads that request again.
  Object.assign(server, { shouldUpgradeCallback: asksForWebSocket })
  const plain = createServer((request, response) => {
    response.setHeader('connection', 'close')
    server.emit('request', request, response)
  })
  server.on('upgrade', (request: IncomingMessage, socket: Socket, rest: Buffer) => {
    socket.unshift(rest)
    if (!asksForWebSocket(request)) {
      socket.unshift(
        headOf(`${request.method} ${request.url} HTTP/${request.httpVersion}`, request),
      )
      return plain.emit('connection', socket)
    }
    const response = responseOnUpgraded(request, socket)
    if (!response) return socket.destroy()
    handshakes.add(request)
    server.emit('request', request, response)
  })
}

/** Passes on a back end's consent to a WebSocket, and then all bytes in both directions. */
export function joinSockets(client: Socket, consent: IncomingMessage, rest: Buffer): void {
  const backend = consent.socket
  client.write(headOf('HTTP/1.1 101 Switching Protocols', consent))
  backend.unshift(rest)
  backend.on('error', () => {}).once('close', () => client.destroySoon())
  client.once('close', () => backend.destroySoon())
  client.pipe(backend).pipe(client)
}

function headOf(firstLine: string, { rawHeaders }: IncomingMessage): Buffer {
  const lines = rawHeaders.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`))
  return Buffer.from(`${firstLine}\r\n${lines.join('')}\r\n`, 'latin1')
}
