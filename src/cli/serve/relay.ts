// Forwards the requests that @fastify/http-proxy would refuse or change, WebSockets among them. It
// accepts one before it has asked the back end, whose refusal and choice of protocol are then lost,
// and it queues messages for a slow client without a limit.
import http, {
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type RequestListener,
} from 'node:http'
import https from 'node:https'
import type { Server, Socket } from 'node:net'
import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { responseOnUpgraded } from '../../support/node-http-workarounds.js'

interface Outgoing {
  origin: string
  path: string
  headers: OutgoingHttpHeaders
  body: Readable | undefined
  timeout: number
}

const handshakes = new WeakSet<object>()

export function isHandshake(request: object): boolean {
  return handshakes.has(request)
}

function asksForWebSocket({ method, headers }: IncomingMessage): boolean {
  return method === 'GET' && headers.upgrade?.toLowerCase() === 'websocket'
}

/** Sends handshakes through the app like other requests, so that they meet its password and hooks. */
export function routeUpgrades(server: Server, route: RequestListener): void {
  // Some clients send an Upgrade header with every request, to offer HTTP/2. Newer versions of Node
  // can be told to ignore it. Older ones read no body after it, so a server without an "upgrade"
  // listener reads that request again.
  Object.assign(server, { shouldUpgradeCallback: asksForWebSocket })
  const plain = http.createServer((request, response) => {
    response.setHeader('connection', 'close')
    server.emit('request', request, response)
  })
  server.on('upgrade', (request: IncomingMessage, socket: Socket, rest: Buffer) => {
    socket.unshift(rest)
    if (asksForWebSocket(request)) {
      handshakes.add(request)
      return route(request, responseOnUpgraded(request, socket))
    }
    socket.unshift(headOf(`${request.method} ${request.url} HTTP/${request.httpVersion}`, request))
    plain.emit('connection', socket)
  })
}

/** Resolves with the back end's answer, or with nothing once a WebSocket's two sockets are joined. */
export function relay(reply: FastifyReply, { origin, path, headers, body, timeout }: Outgoing) {
  const { raw, method } = reply.request
  return new Promise<IncomingMessage | undefined>((resolve, reject) => {
    const request = (origin.startsWith('https:') ? https : http).request(origin, {
      method,
      path,
      headers: {
        ...headers,
        ...(isHandshake(raw) && { connection: 'upgrade', upgrade: 'websocket' }),
        // Node would send the body of a GET unframed, and a back end would read it as a request.
        ...(body && !headers['content-length'] && { 'transfer-encoding': 'chunked' }),
      },
      timeout,
      agent: false,
    })
    // What the back end did not wait for is dropped, so that the client can read the answer.
    if (body) body.pipe(request).once('close', () => body.resume())
    else request.end()
    reply.raw.once('close', () => request.destroy())
    request
      .on('error', reject)
      .on('timeout', () =>
        request.destroy(Object.assign(new Error('Timed out'), { code: 'ETIMEDOUT' })),
      )
      .on('response', (response) => resolve(response.setTimeout(0)))
      .on('upgrade', (response, backend, rest) => {
        if (!isHandshake(raw)) {
          backend.destroy()
          return reject(new Error('it switched protocols unasked'))
        }
        const client = raw.socket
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
