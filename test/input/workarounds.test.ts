// Each test shows a library without our workaround and with it. If the first half fails, the
// workaround can go. If the second does, it has to follow the library.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import Fastify from 'fastify'
import input from '../../src/input/index.js'
import {
  cancelDestroyOnFinish,
  setHttp1Limits,
  stopListening,
  takeOverBody,
} from '../../src/support/node-http-workarounds.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite } from '../support/site.js'

const host = '127.0.0.1'

/** Sends the head of a request, whose body of four bytes is still to come. */
async function begin(t, connection = 'keep-alive') {
  const server = http.createServer().listen(0, host)
  await once(server, 'listening')
  const client = connect({ host, port: server.address().port, allowHalfOpen: true })
  t.after(() => {
    client.destroy()
    server.close().closeAllConnections()
  })
  client.write(
    `POST / HTTP/1.1\r\nHost: a\r\nConnection: ${connection}\r\nContent-Length: 4\r\n\r\n`,
  )
  const [request, response] = await once(server, 'request')
  return { server, client, request, response, socket: request.socket }
}

for (const isUsed of [false, true]) {
  const how = isUsed ? 'with the workaround' : 'by itself'

  test(`Node ${isUsed ? 'shows' : 'hides'} a body that it skips ${how}`, async (t) => {
    const { client, request, response } = await begin(t)
    if (isUsed) takeOverBody(request)
    await once(response.end(), 'finish')
    let seen = ''
    request.on('data', (chunk) => {
      seen += chunk
    })
    client.write('body')
    await once(request.resume(), 'end')
    assert.equal(seen, isUsed ? 'body' : '')
  })

  test(`Node ${isUsed ? 'keeps' : 'destroys'} a socket that it has ended ${how}`, async (t) => {
    const { response, socket } = await begin(t, 'close')
    if (isUsed) response.once('finish', () => cancelDestroyOnFinish(socket))
    response.end()
    await once(socket, 'finish')
    await nextTurn()
    assert.equal(socket.destroyed, !isUsed)
  })

  test(`Node ${isUsed ? 'keeps' : 'cuts'} a queued response on closing ${how}`, async (t) => {
    const { server, client, request, response, socket } = await begin(t)
    client.write('body')
    await text(request)
    response.end(Buffer.alloc(32_000_000))
    if (isUsed) stopListening(server)
    else server.close()
    assert.deepEqual([server.listening, socket.destroyed], [false, !isUsed])
  })

  test(`an HTTP/2 server ${isUsed ? 'has' : 'lacks'} our HTTP/1 idle time ${how}`, {
    skip: withoutOpenssl,
  }, async (t) => {
    const make = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost'
    const cwd = makeSite(t)
    execFileSync('openssl', `${make} -keyout k -out c`.split(' '), { cwd, stdio: 'ignore' })
    const [key, cert] = ['k', 'c'].map((name) => readFileSync(join(cwd, name)))
    const server = http2.createSecureServer({ key, cert, allowHTTP1: true }, (_, res) => res.end())
    if (isUsed) setHttp1Limits(server, { keepAliveTimeout: 72_000 })
    await once(server.listen(0, host), 'listening')
    const request = https.get({
      host,
      port: server.address().port,
      ca: cert,
      servername: 'localhost',
    })
    const [{ headers }] = await once(request, 'response')
    request.destroy()
    server.close()
    assert.equal(headers['keep-alive'] === 'timeout=72', isUsed)
  })

  test(`Fastify ${isUsed ? 'parses' : 'ignores'} an undeclared HTTP/2 body ${how}`, async (t) => {
    const app = Fastify({ http2: true })
    if (isUsed) await app.register(input, { default: text })
    else app.addContentTypeParser('*', (_request, payload) => text(payload))
    app.post('/', async ({ body }) => String(body))
    const session = http2.connect(await app.listen({ host, port: 0 }))
    t.after(() => {
      session.destroy()
      return app.close()
    })
    const stream = session.request({ ':method': 'POST', ':path': '/' }).end('body')
    assert.equal(await text(stream), isUsed ? 'body' : 'undefined')
  })
}
