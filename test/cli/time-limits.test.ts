// Runs alone: it mostly waits.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { connect } from 'node:net'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect as connectSecurely } from 'node:tls'
import { WebSocket, WebSocketServer } from 'ws'
import { SWEEP_INTERVAL } from '../../src/cli/serve/stalls.js'
import { makeCertificate, serve, startBackend } from '../support/cli.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite, until } from '../support/site.js'

/** How long a minute lasts for the command. */
const MINUTE = 3000
// Its sweeps come 20 times as often, but only while the file "pulse" grows, so that a test which gets
// no processor time does not pass for a stalled client. Node's own limits last a minute too.
const HASTY = `
  const { setInterval } = globalThis
  function onEachPulse(task) {
    let seen
    return setInterval(() => {
      const { size } = require('node:fs').statSync('pulse')
      if (size !== seen) task()
      seen = size
    }, 50)
  }
  globalThis.setInterval = (task, delay) => delay === ${SWEEP_INTERVAL} ? onEachPulse(task) : setInterval(task, delay)
  const { Server } = require('node:net')
  const { listen } = Server.prototype
  Server.prototype.listen = function (...args) {
    this.headersTimeout /= 20
    this.requestTimeout /= 100
    this.connectionsCheckingInterval = 200
    return listen.apply(this, args)
  }`
// More than the sockets' buffers hold.
const LARGE = Buffer.alloc(24_000_000)
// Those buffers empty by the megabyte, so a steady reader needs many in each minute.
const CACHED_SIZE = 48_000_000
const PIECE_SIZE = 3_000_000
// The route stands for older versions of Fastify, which hand HTTP/2 any body in one piece.
const CONFIG = `module.exports = {
  cache: { maxFileSize: '50mb' },
  setup: (app) => app.get('/piece', (_request, reply) => void reply.hijack().raw.end(Buffer.alloc(${PIECE_SIZE}))),
}`
const lengthOf = (stream) => stream.reduce((length, chunk) => length + chunk.length, 0)
const closeOf = (emitter) => new Promise((done) => emitter.on('error', () => {}).on('close', done))

/** Answers with the length of the body. A path with "manual" in it is emitted as an event instead. */
function countingServer() {
  const server = http.createServer(async (request, response) => {
    if (request.url.includes('manual')) return server.emit(request.url, request, response)
    response.end(String(await lengthOf(request)))
  })
  return server
}

/** Each begins a request, and gives the stream for its body and a promise of the answer's body. */
const overHttp1 = (client) => (_t, url, ca) => (method, path) => {
  const upload = client.request(new URL(path, url), { method, ca, agent: false })
  const answer = new Promise((resolve) => upload.on('error', () => {}).on('response', resolve))
  if (method === 'GET') upload.end()
  return { upload, answer }
}
function overHttp2(t, url, ca) {
  const session = http2.connect(url, { ca, maxSessionMemory: 100 }).on('error', () => {})
  t.after(() => session.destroy())
  return (method, path) => {
    const upload = session.request({ ':method': method, ':path': path }).on('error', () => {})
    return {
      upload,
      answer: new Promise((resolve) => upload.on('response', () => resolve(upload))),
    }
  }
}

test('time limits measure progress', { skip: withoutOpenssl, concurrency: true }, async (t) => {
  const cwd = makeSite(t, {
    'hasty.cjs': HASTY,
    pulse: '',
    'c.cjs': CONFIG,
    'cached.bin': Buffer.alloc(CACHED_SIZE),
    'streamed.bin': Buffer.alloc(60_000_000),
  })
  const ca = makeCertificate(cwd).cert
  const pulse = setInterval(() => appendFileSync(join(cwd, 'pulse'), '.'), SWEEP_INTERVAL / 20)
  const protocols = [
    ['HTTP/1.1', overHttp1(http), []],
    ['HTTP/1.1 with TLS', overHttp1(https), ['--cert', 'c.pem', '--key', 'k.pem']],
    ['HTTP/2', overHttp2, ['--cert', 'c.pem', '--key', 'k.pem']],
  ].map(([name, clientFor, tls]) =>
    t.test(`over ${name}`, { concurrency: true }, async (t) => {
      const backend = countingServer()
      const sockets = new WebSocketServer({ server: backend })
      const proxy = `/api=http://${await startBackend(t, backend)}`
      const env = { NODE_OPTIONS: '--require ./hasty.cjs' }
      const cli = await serve(t, ['--config', 'c.cjs', '--proxy', proxy, ...tls], { cwd, env })
      const begin = clientFor(t, cli.url, ca)

      const cases = {
        async 'a steady upload takes as long as it likes'() {
          const { upload, answer } = begin('POST', '/api/upload')
          for (let part = 0; part < 40; part++) {
            upload.write('a')
            await sleep(MINUTE / 20)
          }
          upload.end()
          assert.equal(String(await (await answer).toArray()), '40')
        },
        async 'so does a steady download, though it is one write'() {
          let length = 0
          for await (const chunk of await begin('GET', '/cached.bin').answer) {
            const isNextMegabyte = length >> 20 !== (length + chunk.length) >> 20
            length += chunk.length
            if (isNextMegabyte) await sleep(MINUTE / 24)
          }
          assert.equal(length, CACHED_SIZE)
        },
        async 'a quiet event stream stays'() {
          const { answer } = begin('GET', '/api/manual-events')
          const [, events] = await once(backend, '/api/manual-events')
          events.write('first ')
          await sleep(2 * MINUTE)
          events.end('last')
          assert.equal((await (await answer).toArray()).join(''), 'first last')
        },
        async 'an upload that the back end holds up stays'() {
          // On a connection of its own, or Node's HTTP/2 client would send later uploads after it.
          const { upload, answer } = clientFor(t, cli.url, ca)('POST', '/api/manual-held')
          upload.end(LARGE)
          const [request, response] = await once(backend, '/api/manual-held')
          await sleep(2 * MINUTE)
          response.end(String(await lengthOf(request)))
          assert.equal(String(await (await answer).toArray()), String(LARGE.length))
        },
        async 'an upload that stalls lets go of its back end, and does not look whole'() {
          begin('POST', '/api/manual-stalled').upload.write('a')
          const [request] = await once(backend, '/api/manual-stalled')
          await assert.rejects(request.toArray(), /aborted/)
        },
        async 'a client that stops reading lets go of its file'() {
          const body = await begin('GET', '/streamed.bin').answer
          body.on('error', () => {})
          await until(() => cli.stdout.includes('GET /streamed.bin'), 'the download to end')
          await assert.rejects(body.toArray())
        },
        async 'and of its back end'() {
          const { answer } = begin('GET', '/api/manual-unread')
          const [, response] = await once(backend, '/api/manual-unread')
          response.write(LARGE)
          ;(await answer).on('error', () => {})
          await closeOf(response)
        },
      }
      if (name !== 'HTTP/2') {
        cases['a quiet WebSocket stays, until its client stops reading'] = async () => {
          const client = new WebSocket(`${cli.url}api`, { ca }).on('error', () => {})
          const [[peer]] = await Promise.all([once(sockets, 'connection'), once(client, 'open')])
          await sleep(1.5 * MINUTE)
          peer.send('still here')
          assert.equal(String((await once(client, 'message'))[0]), 'still here')
          client.pause()
          peer.send(LARGE)
          await closeOf(peer)
          client.terminate()
        }
      }
      if (name === 'HTTP/2') {
        cases['a body in one piece stays while it is read, and no longer'] = async () => {
          const ask = () => clientFor(t, cli.url, ca)('GET', '/piece').answer
          const [steady, unread] = await Promise.all([ask(), ask()])
          let length = 0
          for await (const chunk of steady) {
            length += chunk.length
            await sleep((2 * MINUTE * chunk.length) / PIECE_SIZE)
          }
          assert.equal(length, PIECE_SIZE)
          await until(() => unread.closed, 'the other to be dropped')
        }
        cases['headers that never end are dropped'] = async () => {
          const socket = connectSecurely({ port: cli.port, ca, ALPNProtocols: ['h2'] }).resume()
          socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n')
          // Empty settings, and then a frame of headers that does not say that it is the last.
          socket.write('000000040000000000' + '00000101000000000182', 'hex')
          await closeOf(socket)
        }
      }
      if (name === 'HTTP/1.1') {
        cases['headers that never end are dropped, however steadily they come'] = async () => {
          const socket = connect(cli.port, '127.0.0.1').resume()
          socket.write('GET / HTTP/1.1\r\n')
          const drip = setInterval(() => socket.write('a: b\r\n'), MINUTE / 10)
          await closeOf(socket)
          clearInterval(drip)
        }
      }
      await Promise.all(
        Object.entries(cases).map(([title, run]) => t.test(title, { timeout: 90_000 }, run)),
      )
    }),
  )

  const proxyTimeout = t.test(
    '--proxy-timeout counts only the time that the back end keeps us waiting',
    async (t) => {
      const proxy = `/api=http://${await startBackend(t, countingServer())}`
      const cli = await serve(t, ['--proxy', proxy, '--proxy-timeout', '2s'], { cwd: makeSite(t) })
      const begin = overHttp1(http)(t, cli.url)
      const [slow, untaken] = [begin('POST', '/api/upload'), begin('POST', '/api/manual')]
      untaken.upload.end(LARGE)
      slow.upload.write('a')
      await sleep(3000)
      slow.upload.end('b')
      assert.equal(String(await (await slow.answer).toArray()), '2')
      assert.equal((await untaken.answer).statusCode, 504)
    },
  )
  await Promise.all([...protocols, proxyTimeout])
  clearInterval(pulse)
})
