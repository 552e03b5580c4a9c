import type { ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import type { FastifyInstance, FastifyReply } from 'fastify'
import { spareFromIdleSweep } from '../support/node-http-workarounds.js'
import { whenOver } from '../support/response-end.js'

// The system's own buffer takes a smaller body whole, and delivers it even after a close.
const MIN_SIZE = 16 * 1024

/** Lets downloads from memory finish while the server closes, unless it forces connections shut. */
export class Downloads {
  readonly #running = new Set<FastifyReply>()

  constructor(fastify: FastifyInstance) {
    if (fastify.initialConfig.forceCloseConnections === true) return
    fastify.addHook('preClose', (done) => {
      const lastOnSocket = new Map<Socket, ServerResponse>()
      for (const { request, raw } of this.#running) {
        spareFromIdleSweep(request.raw.socket, raw)
        lastOnSocket.set(request.raw.socket, raw)
      }
      // A body that is streamed after all ends after the sweep, and would leave its connection open.
      for (const [socket, response] of lastOnSocket) {
        if (!response.writableEnded) response.once('finish', () => socket.destroySoon())
      }
      done()
    })
  }

  /** For a reply that has just been given a body of this size. */
  track(reply: FastifyReply, size: number): void {
    const { raw: res, request } = reply
    if (size < MIN_SIZE || (res.writableEnded && res.writableLength === 0)) return
    if (request.raw.httpVersionMajor !== 1 || !(request.raw.socket instanceof Socket)) return
    this.#running.add(reply)
    whenOver(request.raw, res, () => this.#running.delete(reply))
  }
}
