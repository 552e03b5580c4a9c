import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2Session } from 'node:http2'
import type { Server, Socket } from 'node:net'
import { Server as SecureServer, type TLSSocket } from 'node:tls'

/** How long a stop leaves an idle connection open, since a request may be on its way. */
const LAST_CALL = 500

/** The event that gives a server's sockets, after any TLS handshake. */
export function arrivalOn(server: Server): 'secureConnection' | 'connection' {
  return server instanceof SecureServer ? 'secureConnection' : 'connection'
}

/**
 * Closes connections without cutting a download. Node's own close() takes a connection for idle once
 * its body is queued, though not sent, and waits for ones that have never asked for anything.
 */
export class Connections {
  /** Each HTTP/1 socket, with its last response while that is unfinished. A WebSocket's stays so. */
  readonly #sockets = new Map<Socket, ServerResponse | undefined>()
  readonly #sessions = new Set<Http2Session>()
  #keepsAlive = true
  #isClosing = false

  watch(server: Server): void {
    server
      .on(arrivalOn(server), (socket: Socket | TLSSocket) => {
        if ('alpnProtocol' in socket && socket.alpnProtocol === 'h2') return
        this.#sockets.set(socket, undefined)
        socket.once('close', () => this.#sockets.delete(socket))
      })
      .on('session', (session: Http2Session) => {
        this.#sessions.add(session)
        session.once('close', () => this.#sessions.delete(session))
        if (this.#isClosing) session.once('stream', () => session.close())
      })
      .prependListener('request', ({ socket }: IncomingMessage, response: ServerResponse) => {
        if (!this.#sockets.has(socket)) return
        if (!this.#keepsAlive) response.setHeader('connection', 'close')
        this.#sockets.set(socket, response)
        response.once('close', () => {
          if (this.#sockets.get(socket) !== response) return
          this.#sockets.set(socket, undefined)
          if (this.#isClosing) this.#closeIfIdle(socket)
        })
      })
  }

  /** Has each answer that can still do so tell its client to take a new connection next time. */
  endKeepAlive(): void {
    this.#keepsAlive = false
    for (const response of this.#sockets.values()) {
      if (response && !response.headersSent) response.setHeader('connection', 'close')
    }
  }

  /** Closes each connection that is open now when its last response is out, and waits for that. */
  async close(): Promise<void> {
    this.#isClosing = true
    const closed = [...this.#sessions, ...this.#sockets.keys()].map(
      (connection) => new Promise((resolve) => connection.once('close', resolve)),
    )
    for (const session of this.#sessions) session.close()
    for (const socket of this.#sockets.keys()) this.#closeIfIdle(socket)
    await Promise.all(closed)
  }

  #closeIfIdle(socket: Socket): void {
    const close = () => {
      if (!this.#sockets.get(socket)) socket.destroy()
    }
    // After one more look at the network, in case this process was too busy to read a request.
    if (!this.#sockets.get(socket)) setTimeout(() => setImmediate(close), LAST_CALL)
  }
}
