// If a test of Node by itself fails, the workaround may be able to go.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { test } from 'node:test'
import tls from 'node:tls'
import { outputOf, readOnAfterFailedWrite } from '../../src/support/node-http-workarounds.js'
import { makeCertificate, startBackend } from '../support/cli.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite, until } from '../support/site.js'
import { startTcpServer } from '../support/tcp.js'

for (const isUsed of [false, true]) {
  test(`a failed write ${isUsed ? 'keeps' : 'loses'} what has arrived ${isUsed ? 'with' : 'without'} readOnAfterFailedWrite`, {
    skip: process.platform !== 'linux' && 'other systems may drop it themselves',
  }, async (t) => {
    let peer: unknown
    const port = await startTcpServer(t, (socket) => {
      peer = socket
    })
    const socket = connect(port, '127.0.0.1').on('error', () => {})
    await Promise.all([once(socket, 'connect'), until(() => peer)])
    if (isUsed) readOnAfterFailedWrite(socket)
    // All in one turn, so that nothing is read before the write.
    peer.write('answer')
    peer.resetAndDestroy()
    socket.write('more')
    let read = ''
    socket.on('data', (chunk) => {
      read += chunk
    })
    await until(() => socket.closed, 'the socket to close')
    assert.equal(read, isUsed ? 'answer' : '')
  })
}

test('outputOf follows one large write below TLS, which the public counts do not', {
  skip: withoutOpenssl,
}, async (t) => {
  const pair = makeCertificate(makeSite(t))
  const server = tls.createServer(pair)
  const [host, port] = (await startBackend(t, server)).split(':')
  const client = tls.connect({ host, port, ca: pair.cert }).on('error', () => {})
  t.after(() => client.destroy())
  const [socket] = await once(server, 'secureConnection')
  socket.on('error', () => {}).write(Buffer.alloc(40_000_000))
  await until(() => outputOf(socket).queued > 0, 'the buffers to fill')
  const publicCounts = () => [socket.bytesWritten, socket.writableLength]
  const [before, countsBefore] = [outputOf(socket), publicCounts()]
  client.on('data', () => outputOf(socket).sent > before.sent && client.pause())
  await until(() => client.isPaused(), 'progress')
  assert.deepEqual(publicCounts(), countsBefore)
  client.removeAllListeners('data').resume()
  await until(() => socket.writableLength === 0, 'the write to end')
  assert.equal(outputOf(socket).queued, 0)
})
