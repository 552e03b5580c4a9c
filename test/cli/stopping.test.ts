// Runs alone: it mostly waits.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import http from 'node:http'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocket, WebSocketServer } from 'ws'
import { STOP_LIMIT } from '../../src/cli/serve/server.js'
import { serve, startBackend } from '../support/cli.js'
import { makeSite, until } from '../support/site.js'

const KEEP_ALIVE = { connection: 'keep-alive' }

describe('stopping', { concurrency: true }, () => {
  for (const workers of ['1', '2']) {
    test(`--stop-delay serves on until a second signal, with --workers ${workers}`, async (t) => {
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

  test('the command exits once the delay is over', async (t) => {
    const cli = await serve(t, ['--stop-delay', '1s', '--workers', '2'], { cwd: makeSite(t) })
    const asked = performance.now()
    assert.equal(await cli.stop(), 0)
    assert.ok(performance.now() - asked >= 990)
  })

  test('an answer under way says that its connection closes, and a WebSocket goes on', async (t) => {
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
})
