// What Node's HTTP servers offer no documented way to do. Each function relies on how Node works
// inside, and has a test that fails when that changes.
import {
  type Server as HttpServer,
  type IncomingMessage,
  OutgoingMessage,
  ServerResponse,
} from 'node:http'
import { Server, Socket } from 'node:net'
import type { Readable } from 'node:stream'

/**
 * Takes a request's body away from whatever reads it, Node included, and leaves it paused. Node
 * skips an unread body itself, without a limit and without a 'data' event. A reader that has
 * stopped halfway cannot be asked to let go, and its 'readable' listener would stop the flow.
 */
export function takeOverBody(request: Readable): void {
  request.unpipe()
  request.removeAllListeners('data').removeAllListeners('readable')
  request.pause().read()
}

/**
 * Lets a socket that Node has ended go on reading. Node would destroy it once the response is
 * flushed, and a client that is still sending could lose the response to the reset (RFC 9112 §9.6).
 */
export function cancelDestroyOnFinish(socket: Socket): void {
  socket.off('finish', socket.destroy)
}

/**
 * Stops listening and leaves all connections alone. An HTTP server's own close() also destroys
 * those that it takes for idle, which include ones whose response is queued but not yet sent.
 */
export function stopListening(server: Server): void {
  Server.prototype.close.call(server)
}

type Http1Limits = Partial<
  Pick<HttpServer, 'keepAliveTimeout' | 'headersTimeout' | 'requestTimeout'>
>

/** An HTTP/2 server reads these properties for its HTTP/1 clients too, but does not document them. */
export function setHttp1Limits(server: Server, limits: Http1Limits): void {
  Object.assign(server, limits)
}

interface Handle {
  /** Below TLS, the handle of the TCP connection. */
  _parent?: Handle
  bytesWritten: number
  writeQueueSize: number
}

/**
 * How many of a socket's bytes the system has taken, and how many wait for it. The public counts
 * move only when a whole write is done, however large, and leave out what HTTP/2 writes.
 */
export function outputOf(socket: Socket): { sent: number; queued: number } {
  const { _handle: handle } = socket as Socket & { _handle?: Handle | null }
  const { bytesWritten = 0, writeQueueSize = 0 } = handle?._parent ?? handle ?? {}
  return { sent: bytesWritten - writeQueueSize, queued: writeQueueSize }
}

/**
 * Lets a socket of our own read what its peer sent before hanging up. Node destroys a socket whose
 * write fails, and with it an answer that has arrived. The failure still shows, as the end of input.
 */
export function readOnAfterFailedWrite(socket: Socket): void {
  const { _write, _writev } = socket
  socket._write = (chunk, encoding, done) => _write.call(socket, chunk, encoding, () => done())
  socket._writev = (chunks, done) => _writev?.call(socket, chunks, () => done())
}

/**
 * A response to a request for an upgrade, for which Node makes none. It has also stopped looking
 * after the socket, which ends with this response. There is none if the client has sent the request
 * without waiting for the answer to an earlier one, which still has the socket.
 */
export function responseOnUpgraded(
  request: IncomingMessage,
  socket: Socket,
): ServerResponse | undefined {
  const response = new ServerResponse(request)
  response.shouldKeepAlive = false
  try {
    response.assignSocket(socket)
  } catch {
    return undefined
  }
  socket.on('error', () => {}).on('drain', () => response.emit('drain'))
  return response.once('finish', () => socket.destroySoon())
}

const { write, end } = OutgoingMessage.prototype
const { write: socketWrite, _write, _writev } = Socket.prototype

/**
 * False for `inject`, HTTP/2, and a response or socket that something has wrapped, which may keep
 * the chunks that pass. Node cannot be asked, so their methods are compared with its own, as they
 * were when this module loaded.
 */
export function writesStraightToSocket(to: unknown): to is ServerResponse {
  return (
    to instanceof ServerResponse &&
    to.write === write &&
    to.end === end &&
    to.socket?.write === socketWrite &&
    to.socket._write === _write &&
    to.socket._writev === _writev
  )
}

/**
 * Keeps a closing server from cutting a response that has ended but is not out yet, which Node takes
 * for idle. Only that one sweep is put off until the response is out; a later `destroy` goes through.
 */
export function spareFromIdleSweep(socket: Socket, response: ServerResponse): void {
  // The sweep passes over a response that has not ended, so the next call would be somebody else's.
  if (!response.writableEnded) return
  const { destroy } = socket
  const restore = () => {
    socket.destroy = destroy
  }
  socket.destroy = (error) => {
    if (error || response.writableFinished) return destroy.call(socket, error)
    // Fastify may sweep twice in a row.
    process.nextTick(restore)
    response.once('finish', () => socket.destroySoon())
    return socket
  }
}
