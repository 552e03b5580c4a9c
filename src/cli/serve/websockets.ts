// @fastify/http-proxy accepts a WebSocket before it has asked the back end, whose refusal and choice
// of protocol are then lost, and it queues messages for a slow client without a limit. So the
// handshake is passed on here, and then the two sockets are joined.
import http, {
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type RequestListener,
} from 'node:http'
import https from 'node:https'
import type { Server, Socket } from 'node:net'
import type { FastifyReply } from 'fastify'
import { responseOnUpgraded } from '../../support/node-http-workarounds.js'

interface Handshake {
  url: URL
  path: string
  headers: OutgoingHttpHeaders
  timeout: number
}

const handshakes = new WeakSet<object>()

export function isHandshake(request: object): boolean {
  return handshakes.has(request)
}

/** Sends handshakes through the app like other requests, so that they meet its password and hooks. */
export function routeUpgrades(server: Server, route: RequestListener): void {
  // Node reads no body after an Upgrade header, which some clients send with every request to offer
  // HTTP/2. A server without an "upgrade" listener ignores the offer, so it reads the request again.
  const plain = http.createServer((request, response) => {
    response.setHeader('connection', 'close')
    server.emit('request', request, response)
  })
  server.on('upgrade', (request: IncomingMessage, socket: Socket, rest: Buffer) => {
    socket.unshift(rest)
    if (request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket') {
      handshakes.add(request)
      return route(request, responseOnUpgraded(request, socket))
    }
    socket.unshift(headOf(`${request.method} ${request.url} HTTP/${request.httpVersion}`, request))
    plain.emit('connection', socket)
  })
}

/** Resolves with the back end's answer if that refuses, and with nothing once the sockets are joined. */
export function tunnel(reply: FastifyReply, { url, path, headers, timeout }: Handshake) {
  const client = reply.request.raw.socket
  return new Promise<IncomingMessage | undefined>((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).get(url, {
      path,
      headers: { ...headers, connection: 'upgrade', upgrade: 'websocket' },
      timeout,
      agent: false,
    })
    client.once('close', () => request.destroy())
    request
      .on('error', reject)
      .on('timeout', () =>
        request.destroy(Object.assign(new Error('Timed out'), { code: 'ETIMEDOUT' })),
      )
      .on('response', resolve)
      .on('upgrade', (response, backend, rest) => {
        reply.code(101).hijack()
        client.write(headOf('HTTP/1.1 101 Switching Protocols', response))
        backend.setTimeout(0).setNoDelay().unshift(rest)
        backend.on('error', () => {}).once('close', () => client.destroySoon())
        client.once('close', () => backend.destroySoon())
        client.pipe(backend).pipe(client)
        resolve(undefined)
      })
  })
}

function headOf(firstLine: string, { rawHeaders }: IncomingMessage): Buffer {
  const lines = rawHeaders.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`))
  return Buffer.from(`${firstLine}\r\n${lines.join('')}\r\n`, 'latin1')
}
