import assert from 'node:assert/strict'
import { once } from 'node:events'
import { rmSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { connect } from 'node:net'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { STOP_LIMIT } from '../../src/cli/serve/server.js'
import { assertRefused, linesOf, makeCertificate, reservePort, serve } from '../support/cli.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite, until } from '../support/site.js'
import { withoutSignals } from '../support/systems.js'

// More than the sockets' buffers hold, so that a paused download is still running.
const LARGE = 32_000_000
const CONFIG = `
  if (require('node:fs').existsSync('broken')) throw new Error('Broken for now')
  module.exports = { cache: { maxFileSize: '50mb' }, headers: { 'x-pid': process.pid }, nonsense: 1 }`
const TWO_WORKERS = ['--workers', '2', '--config', 'c.cjs']

// How long a download takes is up to the machine, so the limit that would cut it off never passes.
const WITHOUT_LIMIT = `
  const timers = require('node:timers/promises')
  const { setTimeout } = timers
  timers.setTimeout = (delay, ...rest) => setTimeout(delay < ${STOP_LIMIT} ? delay : 2 ** 30, ...rest)
  require('node:module').syncBuiltinESMExports()`
const PATIENT = { NODE_OPTIONS: '--require ./patient.cjs' }
const FILES = { 'c.cjs': CONFIG, 'patient.cjs': WITHOUT_LIMIT }

const largeSite = (t, files) =>
  makeSite(t, { 'large.bin': Buffer.alloc(LARGE), ...FILES, ...files })
const lengthOf = async (stream) => Buffer.concat(await stream.toArray()).length

async function pausedDownload(t, port) {
  const agent = new http.Agent({ keepAlive: true })
  t.after(() => agent.destroy())
  const request = http.get({ host: '127.0.0.1', port, path: '/large.bin', agent })
  const [response] = await once(request, 'response')
  return response.on('error', () => {})
}

/** One connection that has asked for nothing, and one that is kept alive after an answer. */
async function idleConnections(port) {
  const sockets = [connect(port, '127.0.0.1'), connect(port, '127.0.0.1')]
  for (const socket of sockets) socket.on('error', () => {}).resume()
  sockets[1].write('HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n')
  await once(sockets[1], 'data')
  return sockets
}

async function workerIds(cli, count) {
  const ids = new Set()
  await until(
    async () => {
      const response = await cli.get('/').catch(() => undefined)
      if (response) ids.add(Number(response.headers['x-pid']))
      return ids.size === count
    },
    'an answer from each worker',
    60_000,
  )
  return [...ids]
}

describe('the command’s processes', { concurrency: 3 }, () => {
  test('a download that stalls is cut off at the limit', { skip: withoutSignals }, async (t) => {
    const cli = await serve(t, [], { cwd: largeSite(t) })
    const download = await pausedDownload(t, cli.port)
    assert.equal(await cli.stop(), 0)
    await assert.rejects(lengthOf(download))
  })

  test('a download that the client gives up is logged with what was sent', async (t) => {
    const cli = await serve(t, [], { cwd: largeSite(t) })
    const download = await pausedDownload(t, cli.port)
    download.destroy()
    await until(() => /^200 GET \/large\.bin /m.test(cli.stdout), 'the line')
    assert.doesNotMatch(cli.stdout, /32\.0 MB/)
    assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  })

  for (const [name, args, signal] of [
    ['SIGTERM, from disk', [], (pid) => process.kill(pid, 'SIGTERM')],
    ['SIGINT, from memory', ['--config', 'c.cjs'], (pid) => process.kill(pid, 'SIGINT')],
    ['SIGTERM, with workers', TWO_WORKERS, (pid) => process.kill(pid, 'SIGTERM')],
    ['Ctrl-C, with workers', TWO_WORKERS, (pid) => process.kill(-pid, 'SIGINT')],
  ]) {
    test(`a download finishes after idle connections have closed: ${name}`, {
      skip: withoutSignals,
    }, async (t) => {
      const cli = await serve(t, args, { cwd: largeSite(t), env: PATIENT })
      const download = await pausedDownload(t, cli.port)
      const idle = await idleConnections(cli.port)
      signal(cli.child.pid)
      await until(() => idle.every((socket) => socket.closed), 'idle connections to close')
      assert.equal(await lengthOf(download), LARGE)
      assert.equal(await cli.closed, 0)
      assert.match(cli.stdout, /^200 GET \/large\.bin 32\.0 MB/m)
      assert.doesNotMatch(cli.stderr, /replaced|error/i)
    })
  }

  test('--cert and --key give HTTP/2 and HTTP/1.1, and both drain', {
    skip: withoutSignals || withoutOpenssl,
  }, async (t) => {
    // HTTP/2 sends 64 kB, and then waits for the reader.
    const cwd = largeSite(t, { 'medium.bin': Buffer.alloc(1_000_000) })
    const ca = makeCertificate(cwd).cert
    const cli = await serve(t, ['--cert', 'c.pem', '--key', 'k.pem'], { cwd, env: PATIENT })
    assert.equal(cli.url, `https://localhost:${cli.port}/`)

    const [idle, busy] = [http2.connect(cli.url, { ca }), http2.connect(cli.url, { ca })]
    await once(idle.request({ ':path': '/' }).resume(), 'end')
    const stream = busy.request({ ':path': '/medium.bin' })
    assert.equal((await once(stream, 'response'))[0][':status'], 200)
    const [older] = await once(https.get(`${cli.url}large.bin`, { ca }), 'response')
    assert.equal(older.httpVersion, '1.1')

    cli.child.kill('SIGTERM')
    await once(idle, 'close')
    assert.deepEqual(await Promise.all([lengthOf(stream), lengthOf(older)]), [1_000_000, LARGE])
    assert.deepEqual([await cli.closed, cli.stderr], [0, ''])
    assert.equal(cli.stdout.match(/^200 GET \/(large\.bin 32|medium\.bin 1)\.0 MB/gm).length, 2)
  })

  test('--health answers 503 for as long as a download holds the stop up', {
    skip: withoutSignals,
  }, async (t) => {
    const cli = await serve(t, ['--health', '/up'], { cwd: largeSite(t), env: PATIENT })
    assert.equal((await cli.get('/up')).status, 200)
    const download = await pausedDownload(t, cli.port)
    const idle = await idleConnections(cli.port)
    cli.child.kill('SIGTERM')
    await until(() => idle.every((socket) => socket.closed), 'idle connections to close')
    assert.equal((await cli.get('/up')).status, 503)
    const late = await cli.get('/c.cjs', { connection: 'keep-alive' })
    assert.deepEqual([late.status, late.headers.connection], [200, 'close'])
    assert.deepEqual([await lengthOf(download), await cli.closed], [LARGE, 0])
  })

  test('workers share one URL and one warning, and go when the primary is killed', async (t) => {
    const cli = await serve(t, TWO_WORKERS, { cwd: makeSite(t, { 'c.cjs': CONFIG }) })
    assert.equal((await workerIds(cli, 2)).includes(cli.child.pid), false)
    cli.child.kill('SIGKILL')
    await until(() => !cli.isRunning, 'the workers to go')
    assert.equal(cli.stdout.match(/Serving at/g).length, 1)
    assert.match(cli.stderr, /^fastify-depot: warning: "nonsense" is not an option[^\n]*\n$/)
  })

  test('--workers auto serves from a process for each core', async (t) => {
    const cwd = makeSite(t, { 'c.cjs': CONFIG })
    const cli = await serve(t, ['--workers', 'auto', '--config', 'c.cjs'], { cwd })
    const cores = availableParallelism()
    assert.equal((await workerIds(cli, cores)).length, cores)
    assert.equal(await cli.stop(), 0)
  })

  test('dead workers are replaced on the same port, with back-off', {
    skip: withoutSignals,
  }, async (t) => {
    const cwd = makeSite(t, { 'c.cjs': CONFIG })
    const cli = await serve(t, TWO_WORKERS, { cwd })
    const first = await workerIds(cli, 2)
    writeFileSync(join(cwd, 'broken'), '')
    for (const pid of first) process.kill(pid, 'SIGKILL')
    await until(
      () => /Broken for now; replaced after 200 ms/.test(cli.stderr),
      'a second try',
      60_000,
    )
    rmSync(join(cwd, 'broken'))
    const second = await workerIds(cli, 2)
    assert.equal(new Set([...first, ...second]).size, 4)
    assert.equal(await cli.stop(), 0)
    const deaths = linesOf(cli.stderr).filter((line) => /SIGKILL; replaced after 100 ms/.test(line))
    assert.equal(deaths.length, 2)
    assert.equal(cli.stdout.match(/Serving at/g).length, 1)
  })

  test('workers that cannot start give one line', async (t) => {
    const cwd = makeSite(t)
    const port = String(await reservePort(t))
    await assertRefused(t, ['--workers=2', '--port', port], /already in use/, { cwd })
    await assertRefused(t, ['--workers=2', '--max-age=soon'], /must be a duration/, { cwd })
  })
})
