import http, { type ClientRequest, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http'
import https from 'node:https'
import { isIP } from 'node:net'
import type { Readable } from 'node:stream'
import { urlToHttpOptions } from 'node:url'
import type { FastifyReply } from 'fastify'
import { discardRest, http2StreamOf, onceAnswered } from '../../input/connection.js'
import { readOnAfterFailedWrite } from '../../support/node-http-workarounds.js'
import { hasClientLeft, whenOver } from '../../support/response-end.js'
import { codeOf } from '../../support/system-errors.js'
import { isHandshake, joinSockets } from './upgrades.js'

interface Outgoing {
  path: string
  headers: OutgoingHttpHeaders
  body: Readable | undefined
}

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE']
const CLOSED = ['ECONNRESET', 'EPIPE']
/** Less than the five seconds after which Node, uvicorn and Apache close an idle connection. */
const IDLE_LIMIT = 4000

/**
 * A back end may close a kept connection just as a request sets out on it. So only requests that can
 * be sent again share connections. Each other one gets its own, which also means that a body which
 * the back end does not read can never pass for the next request.
 */
export function relayTo(origin: string, timeout: number) {
  const { protocol, hostname, port } = urlToHttpOptions(new URL(origin))
  const client = protocol === 'https:' ? https : http
  // Node would check the certificate against the Host header, which may be the client's.
  const tls = { servername: isIP(hostname ?? '') ? '' : (hostname ?? ''), rejectUnauthorized: true }
  const shared = new client.Agent({ ...tls, keepAlive: true, timeout: IDLE_LIMIT })
  const unshared = new client.Agent(tls)

  return async (reply: FastifyReply, { body, ...target }: Outgoing) => {
    const { raw, method } = reply.request
    const options = { ...target, hostname, port, method, joinDuplicateHeaders: true }
    if (!body && SAFE_METHODS.includes(method) && !isHandshake(raw)) {
      const request = client.request({ ...options, agent: shared })
      try {
        return await exchange(request, reply, timeout)
      } catch (error) {
        const wasStale = request.reusedSocket && CLOSED.includes(codeOf(error))
        if (!wasStale || hasClientLeft(raw, reply.raw)) throw error
      }
    }
    return exchange(client.request({ ...options, agent: unshared }), reply, timeout, body)
  }
}

/** Resolves with the back end's answer, or with nothing once a WebSocket's two sockets are joined. */
function exchange(request: ClientRequest, reply: FastifyReply, timeout: number, body?: Readable) {
  const { raw, method } = reply.request
  let answer: IncomingMessage | undefined
  const abandon = () => {
    // A change that the client has asked for in full is still made, as with a page's last beacon.
    const isWorthFinishing = answer ? answer.complete : !SAFE_METHODS.includes(method)
    if (request.writableEnded && isWorthFinishing) answer?.resume()
    else request.destroy()
  }
  whenOver(raw, reply.raw, abandon)
  // The response to a HEAD does not close with its HTTP/2 stream.
  if (method === 'HEAD') http2StreamOf(raw)?.once('close', abandon)
  if (body) {
    // HTTP/2 goes on to end a body that broke off as if it were whole.
    raw.once('aborted', abandon)
    // The answer may come early, and browsers read none until their upload has been taken.
    onceAnswered(reply, () => discardRest(raw, Number.POSITIVE_INFINITY))
    body.pipe(request.once('socket', readOnAfterFailedWrite)).once('close', () => body.resume())
  } else {
    request.end()
  }
  const timer = timeout > 0 ? limitSilence(request, body, timeout) : undefined
  return new Promise<IncomingMessage | undefined>((resolve, reject) => {
    request.on('error', reject).on('response', (response) => {
      answer = response
      resolve(response)
    })
    request.on('upgrade', (consent, socket, rest) => {
      if (!isHandshake(raw)) {
        socket.destroy()
        return reject(new Error('it switched protocols unasked'))
      }
      reply.code(101).hijack()
      joinSockets(raw.socket, consent, rest)
      resolve(undefined)
    })
  }).finally(() => clearTimeout(timer))
}

/** The back end's time starts again with each part of the body that it takes. */
function limitSilence(request: ClientRequest, body: Readable | undefined, limit: number) {
  const timer = setTimeout(() => {
    const isWaitingForClient = !request.writableEnded && !request.writableNeedDrain
    if (isWaitingForClient) timer.refresh()
    else request.destroy(Object.assign(new Error('it took too long'), { code: 'ETIMEDOUT' }))
  }, limit)
  body?.on('data', () => timer.refresh()).on('end', () => timer.refresh())
  return timer
}
