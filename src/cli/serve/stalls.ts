import type { IncomingMessage } from 'node:http'
import type { Http2Session, ServerHttp2Stream } from 'node:http2'
import type { Server, Socket } from 'node:net'
import { outputOf } from '../../support/node-http-workarounds.js'
import { arrivalOn } from './connections.js'

const STALL_LIMIT = 60_000
export const SWEEP_INTERVAL = 5000

/** A socket, or a session or a stream of HTTP/2. */
interface Channel {
  once(event: 'close', listener: () => void): unknown
  destroy(error?: Error): unknown
}

/** Says whether a channel waits for its client, and has made no progress since the last call. */
type StallCheck = () => boolean

/**
 * Drops clients that keep us waiting for a minute, by not reading an answer or not sending a body.
 * A quiet event stream or WebSocket waits for nobody. Node's own time limits cannot tell these apart.
 */
export function dropStalledClients(server: Server): void {
  const watched = new Map<Channel, { isStalled: StallCheck; stalledFor: number }>()
  const lastRequests = new WeakMap<Socket, IncomingMessage>()
  const watch = (channel: Channel, isStalled: StallCheck) => {
    watched.set(channel, { isStalled, stalledFor: 0 })
    channel.once('close', () => watched.delete(channel))
  }
  server
    .on(arrivalOn(server), (socket: Socket) => watch(socket, checkOfSocket(socket, lastRequests)))
    .on('session', (session: Http2Session) => watch(session, checkOfSession(session)))
    .on('stream', (stream: ServerHttp2Stream) => watch(stream, checkOfStream(stream)))
    .on('request', (request: IncomingMessage) => {
      if (request.httpVersionMajor === 1) lastRequests.set(request.socket, request)
    })
  setInterval(() => {
    for (const [channel, state] of watched) {
      state.stalledFor = state.isStalled() ? state.stalledFor + SWEEP_INTERVAL : 0
      // With an error, since HTTP/2 would otherwise end the answer as if it were whole.
      if (state.stalledFor >= STALL_LIMIT) channel.destroy(new Error('The client has stalled'))
    }
  }, SWEEP_INTERVAL).unref()
}

function checkOfSocket(socket: Socket, lastRequests: WeakMap<Socket, IncomingMessage>): StallCheck {
  let before = 0
  return () => {
    const request = lastRequests.get(socket)
    // While a part of the body lies unread, it is the client that waits for us.
    const awaitsBody = request?.complete === false && request.readableLength === 0
    const { sent, queued } = outputOf(socket)
    const moved = sent + (awaitsBody ? socket.bytesRead : 0)
    const hasMoved = moved !== before
    before = moved
    return !hasMoved && (awaitsBody || queued > 0)
  }
}

/** Node has no limit for the headers of an HTTP/2 request, and a closing session waits for them. */
function checkOfSession(session: Http2Session): StallCheck {
  let hasAsked = false
  let openStreams = 0
  session.on('stream', (stream: ServerHttp2Stream) => {
    hasAsked = true
    openStreams++
    stream.once('close', () => openStreams--)
  })
  return () => {
    const isBusy = openStreams > 0 || (session.socket && outputOf(session.socket).queued > 0)
    return !isBusy && (!hasAsked || session.closed)
  }
}

function checkOfStream(stream: ServerHttp2Stream): StallCheck {
  let hasMoved = true
  let sentBefore = 0
  const noteProgress = () => {
    hasMoved = true
  }
  stream.on('drain', noteProgress)
  // Listening for data any sooner would start the flow, before the body has a reader.
  if (!stream.endAfterHeaders) stream.once('resume', () => stream.on('data', noteProgress))
  return () => {
    const { session } = stream
    if (!session?.socket) return false
    const { sent, queued } = outputOf(session.socket)
    // On a slow line, a stream may wait long for its turn while the client reads others.
    const isLineFull = queued > 0 || session.state.remoteWindowSize === 0
    // An answer's last write shows no progress of its own, however large, and holds no file.
    const movesWithLine = (isLineFull || stream.writableEnded) && sent !== sentBefore
    const awaitsReader = stream.writableLength > 0 && !movesWithLine
    const awaitsBody = stream.readableFlowing === true && !stream.state.remoteClose
    const isStalled = !hasMoved && (awaitsReader || awaitsBody)
    hasMoved = false
    sentBefore = sent
    return isStalled
  }
}
