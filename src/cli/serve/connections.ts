import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2Session } from 'node:http2'
import type { Server, Socket } from 'node:net'
import { Server as SecureServer, type TLSSocket } from 'node:tls'

/**
 * Closes connections without cutting a download. Node's own close() takes a connection for idle once
 * its body is queued, though not sent, and waits for ones that have never asked for anything.
 */
export class Connections {
  /** Each HTTP/1 socket, with the number of its unfinished responses. */
  readonly #sockets = new Map<Socket, number>()
  readonly #sessions = new Set<Http2Session>()
  #isClosing = false

  watch(server: Server): Server {
    const arrival = server instanceof SecureServer ? 'secureConnection' : 'connection'
    return server
      .on(arrival, (socket: Socket | TLSSocket) => {
        if ('alpnProtocol' in socket && socket.alpnProtocol === 'h2') return
        this.#sockets.set(socket, 0)
        socket.once('close', () => this.#sockets.delete(socket))
      })
      .on('session', (session: Http2Session) => {
        this.#sessions.add(session)
        session.once('close', () => this.#sessions.delete(session))
        if (this.#isClosing) session.once('stream', () => session.close())
      })
      .prependListener('request', (request: IncomingMessage, response: ServerResponse) => {
        if (request.httpVersionMajor !== 1) return
        const { socket } = request
        if (this.#isClosing) response.setHeader('connection', 'close')
        this.#count(socket, 1)
        response.once('close', () => this.#count(socket, -1))
      })
  }

  /** Closes each connection that is open now when its last response is out, and waits for that. */
  async close(): Promise<void> {
    this.#isClosing = true
    const closed = [...this.#sessions, ...this.#sockets.keys()].map(
      (connection) => new Promise((resolve) => connection.once('close', resolve)),
    )
    for (const session of this.#sessions) session.close()
    for (const [socket, unfinished] of this.#sockets) if (unfinished === 0) socket.destroy()
    await Promise.all(closed)
  }

  #count(socket: Socket, change: number): void {
    const before = this.#sockets.get(socket)
    if (before === undefined) return
    this.#sockets.set(socket, before + change)
    if (this.#isClosing && before + change === 0) socket.destroySoon()
  }
}
