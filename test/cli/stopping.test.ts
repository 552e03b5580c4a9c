// Runs alone: it mostly waits.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import http from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { WebSocket, WebSocketServer } from 'ws'
import { STOP_LIMIT } from '../../src/cli/serve/server.js'
import { makeCertificate, serve, startBackend } from '../support/cli.js'
import { makeSite, until } from '../support/site.js'
import { withoutSignals } from '../support/systems.js'

const KEEP_ALIVE = { connection: 'keep-alive' }
const REQUEST = 'GET /a.txt HTTP/1.1\r\nhost: a\r\n\r\n'
// After SIGTERM, some turns of the event loop are slow, and the last waits for the file "go".
const BUSY = `
  const pause = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
  function turn(left) {
    pause()
    if (left > 0) return setImmediate(turn, left - 1)
    require('node:fs').writeSync(1, 'busy')
    while (!require('node:fs').existsSync('go')) pause()
  }
  process.on('SIGTERM', () => setImmediate(turn, 10))`

async function isRefused(port) {
  const socket = connect(port, '127.0.0.1')
  const error = await once(socket, 'connect').then(
    () => void socket.destroy(),
    (error) => error,
  )
  return error?.code === 'ECONNREFUSED'
}

describe('stopping', { concurrency: true }, () => {
  for (const workers of ['1', '2']) {
    test(`--stop-delay serves on until a second signal, with --workers ${workers}`, {
      skip: withoutSignals,
    }, async (t) => {
      const args = ['--workers', workers, '--health', '/up', '--stop-delay', '1h']
      const cli = await serve(t, args, { cwd: makeSite(t, { 'a.txt': 'a' }) })
      cli.child.kill('SIGTERM')
      // The limit for running answers has not begun yet.
      await sleep(STOP_LIMIT + 1500)
      for (let turn = 0; turn < 4; turn++) {
        assert.equal((await cli.get('/up')).status, 503)
        const { body, headers } = await cli.get('/a.txt', KEEP_ALIVE)
        assert.deepEqual([String(body), headers.connection], ['a', 'close'])
      }
      assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
    })
  }

  test('the command exits once the delay is over', { skip: withoutSignals }, async (t) => {
    const cli = await serve(t, ['--stop-delay', '1s', '--workers', '2'], { cwd: makeSite(t) })
    const asked = performance.now()
    assert.equal(await cli.stop(), 0)
    assert.ok(performance.now() - asked >= 990)
  })

  test('an answer under way says that its connection closes, and a WebSocket goes on', {
    skip: withoutSignals,
  }, async (t) => {
    const backend = http.createServer()
    new WebSocketServer({ server: backend }).on('connection', (peer) =>
      peer.on('message', (data) => peer.send(data)),
    )
    const args = ['--health', '/up', '--proxy', `/api=http://${await startBackend(t, backend)}`]
    const cli = await serve(t, args, { cwd: makeSite(t) })
    const socket = new WebSocket(`${cli.url}api`)
    const answer = cli.get('/api', KEEP_ALIVE)
    const [[, response]] = await Promise.all([once(backend, 'request'), once(socket, 'open')])

    cli.child.kill('SIGTERM')
    await until(async () => (await cli.get('/up')).status === 503, 'the stop to begin')
    response.end('late')
    const { body, headers } = await answer
    assert.deepEqual([String(body), headers.connection], ['late', 'close'])
    await sleep(1500)
    assert.equal(socket.readyState, WebSocket.OPEN)
    socket.send('still here')
    assert.equal(String((await once(socket, 'message'))[0]), 'still here')
    socket.close()
    assert.deepEqual([await cli.closed, cli.stderr], [0, ''])
  })

  test('the port closes well before the exit, though a WebSocket stays', async (t) => {
    const backend = http.createServer()
    new WebSocketServer({ server: backend })
    const args = ['--health', '/up', '--proxy', `/api=http://${await startBackend(t, backend)}`]
    const cli = await serve(t, args, { cwd: makeSite(t) })
    await once(new WebSocket(`${cli.url}api`), 'open')
    const answer = cli.get('/api')
    const [, response] = await once(backend, 'request')
    cli.child.kill('SIGTERM')
    // Or it would take requests up to the last moment, and cut them.
    await until(() => isRefused(cli.port), 'the port to close')
    response.end('late')
    assert.equal(String((await answer).body), 'late')
  })

  test('a connection that arrives while the process is busy is served', async (t) => {
    const cwd = makeSite(t, { 'a.txt': 'a', 'busy.cjs': BUSY })
    const cli = await serve(t, ['--host', '127.0.0.1', '--config', 'busy.cjs'], { cwd })
    cli.child.kill('SIGTERM')
    await until(() => cli.stdout.endsWith('busy'), 'the slow turn')
    const socket = connect(cli.port, '127.0.0.1')
    socket.write(REQUEST)
    await once(socket, 'connect')
    writeFileSync(join(cwd, 'go'), '')
    assert.match((await socket.toArray()).join(''), /^HTTP\/1.1 200/)
  })

  test('so is one whose TLS handshake is not over when the port closes', async (t) => {
    const cwd = makeSite(t, { 'a.txt': 'a' })
    const ca = makeCertificate(cwd).cert
    const cli = await serve(t, '--host 127.0.0.1 --cert c.pem --key k.pem'.split(' '), { cwd })
    const socket = connect(cli.port, '127.0.0.1')
    await once(socket, 'connect')
    cli.child.kill('SIGTERM')
    await until(() => isRefused(cli.port), 'the port to close')
    const secure = tls.connect({ socket, ca, servername: 'localhost' })
    secure.write(REQUEST)
    assert.match((await secure.toArray()).join(''), /^HTTP\/1.1 200/)
  })
})
