import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import { connect } from 'node:net'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import tls from 'node:tls'
import { WebSocket, WebSocketServer } from 'ws'
import { backendsOf } from '../../src/cli/serve/backends.js'
import { assertRefused, makeCertificate, serve, startBackend } from '../support/cli.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite, until } from '../support/site.js'
import { startTcpServer } from '../support/tcp.js'

const HTML = { accept: 'text/html' }
const SHELL = { 'index.html': 'shell' }
// More than Fastify's body limit, and no valid text.
const BODY = randomBytes(1_500_000)
const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex')

/** Describes each request. A path that ends in `/manual` is left to the "manual" event's listener. */
function echoServer(create = http.createServer) {
  const server = create(async (request, response) => {
    const { method, url, headers } = request
    if (url.endsWith('/manual')) return server.emit('manual', request, response)
    const body = hashOf(Buffer.concat(await request.toArray()))
    response.end(JSON.stringify({ method, url, headers, body }))
  })
  const sockets = new WebSocketServer({
    server,
    handleProtocols: (offered) => [...offered].at(-1),
    verifyClient: ({ req }, done) =>
      req.url.endsWith('/manual') || done(!req.url.endsWith('/no'), 403),
  })
  sockets.on('connection', (socket, { url, headers }) => {
    socket.send(JSON.stringify({ url, headers }))
    socket.on('message', (data) => socket.send(data))
  })
  return server
}

async function send(port, path, { body, ...init } = {}) {
  const request = http.request({ host: '127.0.0.1', port, path, agent: false, ...init })
  const [response] = await once(request.end(body), 'response')
  request.on('error', () => {})
  const text = String(Buffer.concat(await response.toArray()))
  return { status: response.statusCode, headers: response.headers, text }
}

const echoOf = async (...args) => JSON.parse((await send(...args)).text)

async function refusalOf(url, options) {
  const [error] = await once(new WebSocket(url, options), 'error')
  return Number(/\d+$/.exec(error.message))
}

describe('--proxy', { concurrency: 2 }, () => {
  test('forwards to a back end', async (t) => {
    const server = echoServer()
    const host = await startBackend(t, server)
    const proxies = [`/api=http://${host}`, `/bare/=http://${host}/`, `/api/old=http://${host}/v1`]
    const args = ['--spa', '--cors', ...proxies.flatMap((pair) => ['--proxy', pair])]
    const cli = await serve(t, args, { cwd: makeSite(t, SHELL) })
    const { port } = cli

    await t.test('with the path and the query as they came', async () => {
      for (const [path, expected = path] of [
        ['/api'],
        ['/api/'],
        ['/api/a%2Fb/%25%20%c3%A9%3F//x.js?q=a+b%20c&q&%5B?=%2f'],
        ['/bare', '/'],
        ['/bare/a%2Fb?c', '/a%2Fb?c'],
        ['/api/old', '/v1'],
        ['/api/old/a', '/v1/a'],
        ['/api/older'],
        ['/bare?a', '/?a'],
        ['/bare//a', '//a'],
        ['/api/..data/a../b?c'],
        ['/api/{a}/b\\c'],
        ['/api/old/caf%E9/%c3%a9%25E9?%E9', '/v1/caf%E9/%c3%a9%25E9?%E9'],
        ['http://a.test/api/old/a?b', '/v1/a?b'],
      ]) {
        assert.equal((await echoOf(port, path, { headers: HTML })).url, expected)
      }
      assert.equal(await cli.text('/apiary', HTML), 'shell')
      for (const rest of ['..', '%2e%2E/a', 'a%5C..%5C', '..;/a', '%E9%2f.%2e%2fa', '%zz', '1%']) {
        assert.equal((await send(port, `/api/old/${rest}`)).status, 400, rest)
      }
      assert.equal((await send(port, '/caf%E9')).status, 400)
    })

    await t.test('with every method, and bodies unparsed', async () => {
      for (const [method, headers] of [
        ['POST', { 'content-type': 'application/json' }],
        ['PUT', { 'content-type': 'text/plain' }],
        ['PATCH', { 'content-type': 'multipart/form-data; boundary=x', expect: '100-continue' }],
        ['DELETE', { 'transfer-encoding': 'chunked' }],
        ['OPTIONS', { 'content-length': BODY.length }],
        ['PROPFIND', { 'content-encoding': 'gzip', 'keep-alive': 'timeout=5' }],
        ['POST', { connection: 'upgrade', upgrade: 'h2c' }],
        ['POST', { 'content-type': 'multipart/related; type=text/xml; boundary=--=_Part_0' }],
        ['POST', { 'content-type': 'json' }],
        ['PUT', { 'content-type': '' }],
        ['GET', { 'content-type': 'application/json', 'content-length': BODY.length }],
        ['GET', { 'transfer-encoding': 'chunked' }],
        ['GET', { 'content-length': BODY.length, connection: 'content-length' }],
      ]) {
        const echo = await echoOf(port, '/api/x', { method, headers, body: BODY })
        assert.deepEqual([echo.method, echo.body], [method, hashOf(BODY)])
        assert.equal(echo.headers['content-type'], headers['content-type'])
      }
      const empty = { method: 'POST', headers: { 'content-type': 'application/json' } }
      assert.equal((await echoOf(port, '/api', empty)).body, hashOf(''))
      assert.equal((await send(port, '/api', { method: 'HEAD' })).status, 200)
      assert.equal(
        (await echoOf(port, '/api/..a', { method: 'PUT', body: BODY })).body,
        hashOf(BODY),
      )
    })

    await t.test('saying who asked, whatever the client claims', async () => {
      const claims = { 'x-forwarded-for': '203.0.113.9', 'x-forwarded-proto': 'https' }
      const others = { forwarded: 'for=x', 'x-real-ip': 'x', authorization: 'Bearer t' }
      const { headers } = await echoOf(port, '/api', {
        headers: { ...claims, ...others, host: 'a.test' },
      })
      assert.deepEqual(headers, {
        host,
        connection: 'keep-alive',
        authorization: 'Bearer t',
        'x-forwarded-for': '127.0.0.1',
        'x-forwarded-host': 'a.test',
        'x-forwarded-proto': 'http',
      })
    })

    await t.test('and hands its answer on, once', async () => {
      for (const [path, status, location, expected] of [
        ['/api', 503, '/api/a', '/api/a'],
        ['/api', 404, `http://${host}/api/a?b`, '/api/a?b'],
        ['/api/old', 302, '/v1/a', '/api/old/a'],
        ['/api/old', 302, '/v10/v1', '/v10/v1'],
        ['/api', 302, `http://${host}/login`, '/login'],
        ['/api/old', 302, `http://${host}/login`, `http://${host}/login`],
        ['/api/..a', 302, `http://${host}/api/a`, '/api/a'],
        ['/api', 307, `https://${host}/api/a/`, '/api/a/'],
        ['/api', 302, `//${host}/api/a`, '/api/a'],
        ['/api', 302, `http://${host}//a.test/`, `http://${host}//a.test/`],
        ['/api', 302, `http://${host}@a.test/api`, `http://${host}@a.test/api`],
        ['/api', 302, 'http://127.0.0.1/api', 'http://127.0.0.1/api'],
        ['/bare', 302, `HTTP://${host}?a`, '/bare/?a'],
        ['/bare', 302, '/login', '/bare/login'],
        ['/bare', 302, 'next', 'next'],
        ['/bare', 302, '//a.test/', '//a.test/'],
      ]) {
        const sent = { location, 'set-cookie': ['a=1', 'b=2'], 'content-type': 'application/json' }
        server.once('manual', (_request, response) => response.writeHead(status, sent).end('{}'))
        const { headers, ...answer } = await send(port, `${path}/manual`, { headers: HTML })
        assert.deepEqual([answer, headers.location], [{ status, text: '{}' }, expected])
        assert.deepEqual(headers['set-cookie'], ['a=1', 'b=2'])
        assert.equal(headers['access-control-allow-origin'], undefined)
      }
    })

    await t.test('with its cookies made the public host’s, and its repeated headers', async () => {
      const cookies = [
        ['a=1; Domain=127.0.0.1; Path=/', 'a=1; Path=/'],
        [`b=domain=127.0.0.1;DOMAIN = .${host}`, 'b=domain=127.0.0.1'],
        ['c=1; Domain=a.test', 'c=1; Domain=a.test'],
        ['d=1; Domain=27.0.0.1', 'd=1; Domain=27.0.0.1'],
      ]
      server.once('manual', (_request, response) => {
        response.setHeader('www-authenticate', ['Negotiate', 'Basic realm="a"'])
        response.setHeader('refresh', `0; URL=http://${host}/v1/a`)
        response.setHeader('connection', 'x-hop').setHeader('x-hop', '1')
        response.writeHead(401, { 'set-cookie': cookies.map(([sent]) => sent) }).end()
      })
      const path = '/api/old/manual'
      const request = http.get({ host: '127.0.0.1', port, path, headers: { host: 'www.a.test' } })
      const { headersDistinct: headers } = (await once(request, 'response'))[0].resume()
      assert.deepEqual(
        headers['set-cookie'],
        cookies.map(([, expected]) => expected),
      )
      assert.deepEqual(headers['www-authenticate'], ['Negotiate', 'Basic realm="a"'])
      assert.deepEqual([headers.refresh, headers['x-hop']], [['0; URL=/api/old/a'], undefined])
    })

    await t.test('with the bytes of its headers as they came', async () => {
      const text = Buffer.from('attachment; filename="日é"').toString('latin1')
      const lines = ['content-length: 2', `content-disposition: ${text}`, `x-name: ${text}`]
      for (const path of ['/api/manual', '/api/..a/manual']) {
        for (const head of [lines, lines.toReversed()]) {
          const answer = `HTTP/1.1 200 OK\r\nconnection: close\r\n${head.join('\r\n')}\r\n\r\nok`
          server.once('manual', ({ socket }) => socket.end(answer, 'latin1'))
          const { headers } = await send(port, path)
          assert.deepEqual([headers['content-disposition'], headers['x-name']], [text, text])
        }
      }
    })

    await t.test('streaming both ways, until the client leaves', async () => {
      const request = http.request({ host: '127.0.0.1', port, path: '/api/manual', method: 'POST' })
      request.on('error', () => {}).write('first')
      const [upload, events] = await once(server, 'manual')
      assert.equal(String(await once(upload, 'data')), 'first')
      request.end()
      await once(upload, 'end')
      events.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders()
      const [response] = await once(request, 'response')
      events.write('data: 1\n\n')
      assert.equal(String(await once(response, 'data')), 'data: 1\n\n')
      response.destroy()
      await once(events, 'close')
    })

    await t.test('dropping an answer that nobody waits for, with no error', async () => {
      const request = http.request({ host: '127.0.0.1', port, path: '/api/manual', method: 'PUT' })
      request.on('error', () => {}).end('a')
      const [, late] = await once(server, 'manual')
      request.destroy()
      await until(() => /^499 PUT /m.test(cli.stdout), 'the request’s line')
      late.write('a')
      await once(late, 'close')
      await send(port, '/api')
      assert.equal(cli.stderr, '')
    })

    await t.test('cancelling a GET whose client has left', async () => {
      const request = http.get({ host: '127.0.0.1', port, path: '/api/manual' })
      const [, unanswered] = await once(server, 'manual')
      request.on('error', () => {}).destroy()
      await once(unanswered, 'close')
    })

    await t.test('keeping its connection after an answer without a body', async () => {
      const sockets = new Set()
      for (const status of [204, 304, 204, 200]) {
        server.once('manual', ({ socket }, response) => {
          sockets.add(socket)
          response.writeHead(status).end()
        })
        assert.equal((await send(port, '/api/manual')).status, status)
      }
      assert.equal(sockets.size, 1)
    })

    await t.test('hanging up on a handshake that does not wait its turn', async () => {
      const socket = connect(port, '127.0.0.1').resume()
      const head = (path) => `GET ${path} HTTP/1.1\r\nhost: a\r\n`
      const upgrade = 'connection: upgrade\r\nupgrade: websocket\r\n'
      socket.write(`${head('/index.html')}\r\n${head('/api')}${upgrade}\r\n`)
      await once(socket, 'close')
      assert.equal((await send(port, '/api')).status, 200)
    })

    await t.test('with WebSockets, whose handshake is the back end’s', async () => {
      const base = `ws://127.0.0.1:${port}`
      const socket = new WebSocket(`${base}/bare/a%2Fb?c=%20`, ['one', 'two'], { origin: 'o' })
      const { url, headers } = JSON.parse((await once(socket, 'message'))[0])
      assert.deepEqual(
        [url, socket.protocol, headers.origin, headers.host, headers['x-forwarded-for']],
        ['/a%2Fb?c=%20', 'two', 'o', host, '127.0.0.1'],
      )
      socket.send(BODY)
      assert.equal(hashOf((await once(socket, 'message'))[0]), hashOf(BODY))
      socket.close(4001)
      assert.equal((await once(socket, 'close'))[0], 4001)
      await until(() => /^101 GET \/bare\/a%2Fb /m.test(cli.stdout), 'the request’s line')
      assert.equal(await refusalOf(`${base}/api/no`), 403)
      assert.equal(await refusalOf(`${base}/missing.js`), 404)
      assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
    })
  })

  test('a back end that fails is a 502 or a 504, never the shell', {
    skip: withoutOpenssl,
  }, async (t) => {
    const cwd = makeSite(t, SHELL)
    const secure = echoServer((listener) => https.createServer(makeCertificate(cwd), listener))
    const rude = http.createServer((request) => request.socket.destroy())
    const odd = http.createServer((_request, response) => response.writeHead(999).end())
    const gone = http.createServer()
    const cases = [
      ['/slow', `http://${await startBackend(t, echoServer())}`, 504],
      ['/rude', `http://${await startBackend(t, rude)}`, 502],
      ['/odd', `http://${await startBackend(t, odd)}`, 502],
      ['/unsigned', `https://${await startBackend(t, secure)}`, 502],
      ['/gone', `http://${await startBackend(t, gone)}`, 502],
    ]
    const argsOf = (rows) => rows.flatMap(([path, url]) => ['--proxy', `${path}=${url}`])
    // Only the slow one has a limit that a busy machine could reach.
    const [hasty, patient] = await Promise.all([
      serve(t, ['--spa', '--proxy-timeout', '50ms', ...argsOf(cases.slice(0, 1))], { cwd }),
      serve(t, ['--spa', ...argsOf(cases.slice(1))], { cwd }),
    ])
    await once(gone.close(), 'close')
    for (const [path, url, status] of cases) {
      const cli = status === 504 ? hasty : patient
      const [page, post, socket] = await Promise.all([
        send(cli.port, `${path}/manual`, { headers: HTML }),
        send(cli.port, `${path}/manual`, { method: 'POST', body: 'a' }),
        refusalOf(`ws://127.0.0.1:${cli.port}${path}/manual`),
      ])
      assert.deepEqual([page.status, post.status, socket], [status, status, status], path)
      const upload = { method: 'POST', body: Buffer.alloc(10_000_000) }
      assert.equal((await send(cli.port, `${path}/manual`, upload)).status, status, path)
      assert.match(page.text, new RegExp(`<b>${status}</b>`))
      assert.doesNotMatch(post.text, /127\.0/)
      await until(() => cli.stderr.includes(`No answer from the back end ${url}: `), 'a warning')
    }
  })

  test('works with workers, TLS on both sides, a password and --trust-proxy', {
    skip: withoutOpenssl,
  }, async (t) => {
    const cwd = makeSite(t, SHELL)
    const pems = makeCertificate(cwd)
    const server = echoServer((listener) => https.createServer(pems, listener))
    const host = await startBackend(t, server)
    const args = `--workers 2 --cert c.pem --key k.pem --auth-env LOGIN --trust-proxy=loopback
      --prefix /app --proxy-timeout 1h --proxy /=https://${host}`.split(/\s+/)
    const env = { LOGIN: 'a:b', NODE_EXTRA_CA_CERTS: join(cwd, 'c.pem') }
    const cli = await serve(t, args, { cwd, env })
    const session = http2.connect(cli.url, { ca: pems.cert })
    t.after(() => session.destroy())
    const authorization = `Basic ${btoa('a:b')}`
    async function ask(path, headers, body) {
      const stream = session.request({ ':path': path, ...headers })
      const [head] = await once(body ? stream.end(body) : stream, 'response')
      return { head, text: String(Buffer.concat(await stream.toArray())) }
    }

    assert.equal((await ask('/x')).head[':status'], 401)
    assert.equal((await ask('/app/', { authorization })).text, 'shell')
    const claims = { 'x-forwarded-for': '198.51.100.1, 203.0.113.9', 'x-forwarded-host': 'a.test' }
    const { head, text } = await ask('/x', { ':method': 'POST', authorization, ...claims }, BODY)
    const { headers, body } = JSON.parse(text)
    assert.deepEqual([head['cache-control'], body], ['private', hashOf(BODY)])
    assert.deepEqual(
      ['for', 'host', 'proto'].map((name) => headers[`x-forwarded-${name}`]),
      ['203.0.113.9, 127.0.0.1', 'a.test', 'https'],
    )
    assert.equal(headers.authorization, undefined)

    // HTTP/2 takes some headers only once.
    server.once('manual', (_request, response) =>
      response.setHeader('x-content-type-options', ['nosniff', 'nosniff']).end('twice'),
    )
    assert.equal((await ask('/manual', { authorization })).text, 'twice')
    const odd = await ask('/..a/%E9', { ':method': 'POST', authorization }, BODY)
    assert.equal(JSON.parse(odd.text).body, hashOf(BODY))

    // A body that breaks off must not look whole at the other end.
    const download = session.request({ ':path': '/manual', authorization })
    const [, answer] = await once(server, 'manual')
    answer.write('a')
    await once(download, 'data')
    answer.destroy()
    await assert.rejects(once(download, 'close'), /INTERNAL_ERROR/)
    const leaving = new AbortController()
    const post = { ':path': '/manual', ':method': 'POST', authorization }
    session
      .request(post, { signal: leaving.signal })
      .on('error', () => {})
      .write('a')
    const [upload] = await once(server, 'manual')
    leaving.abort()
    await assert.rejects(upload.toArray(), /aborted/)
    await until(() => /^499 POST \/manual/m.test(cli.stdout), 'the request’s line')
    const probe = session.request({ ':path': '/manual', ':method': 'HEAD', authorization })
    const [, unanswered] = await once(server, 'manual')
    probe.close(http2.constants.NGHTTP2_CANCEL)
    await until(() => unanswered.closed, 'the HEAD to be cancelled')

    const url = `wss://localhost:${cli.port}/live`
    assert.equal(await refusalOf(url, { ca: pems.cert }), 401)
    const socket = new WebSocket(url, { ca: pems.cert, headers: { authorization } })
    const greeting = JSON.parse((await once(socket, 'message'))[0])
    assert.deepEqual([greeting.url, greeting.headers.authorization], ['/live', undefined])
    socket.close()
    assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  })

  test('only a safe request without a body is sent twice, or shares a connection', async (t) => {
    // Each connection closes at its second request, as if the back end had just been reloaded.
    const [used, received] = [new WeakSet(), []]
    const server = http.createServer(({ socket, method, url, headers }, response) => {
      received.push(`${method} ${headers.connection}`)
      if (used.has(socket) || url.endsWith('/fatal')) return socket.destroy()
      used.add(socket)
      response.end()
    })
    const args = ['--proxy', `/api=http://${await startBackend(t, server)}`]
    const { port } = await serve(t, args, { cwd: makeSite(t) })
    const chunked = { 'transfer-encoding': 'chunked' }
    for (const [path, init, status, expected] of [
      ['/api', {}, 200, ['GET keep-alive', 'GET close']],
      ['/api', { method: 'HEAD' }, 200, ['HEAD keep-alive', 'HEAD close']],
      ['/api/fatal', {}, 502, ['GET keep-alive', 'GET close']],
      ['/api', { method: 'POST', body: 'a' }, 200, ['POST close']],
      ['/api/fatal', { method: 'POST' }, 502, ['POST close']],
      ['/api/fatal', { method: 'DELETE' }, 502, ['DELETE close']],
      ['/api/fatal', { body: 'a', headers: chunked }, 502, ['GET close']],
    ]) {
      await send(port, '/api')
      received.length = 0
      assert.deepEqual([(await send(port, path, init)).status, received], [status, expected])
    }
  })

  test('a body is framed by us alone, so it cannot pass for a request', {
    skip: withoutOpenssl,
  }, async (t) => {
    const received = []
    const backend = await startTcpServer(t, (socket) => {
      let text = ''
      socket.on('data', (chunk) => {
        text += chunk
        const [head, body] = text.split(/\r\n\r\n(.*)/s)
        const isWhole = /chunked/.test(head) ? '\r\n0\r\n\r\n' : /length/.test(head) ? inner : ''
        if (!body?.endsWith(isWhole)) return
        received.push(head.toLowerCase().match(/^(conn|content-l|te|transfer|upgrade|x-hop).*/gm))
        socket.end('HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n')
      })
    })
    const inner = 'GET /admin HTTP/1.1\r\nhost: a\r\n\r\n'
    const cwd = makeSite(t)
    const ca = makeCertificate(cwd).cert
    const args = `--cert c.pem --key k.pem --proxy /api=http://127.0.0.1:${backend}`.split(' ')
    const cli = await serve(t, args, { cwd })
    const session = http2.connect(cli.url, { ca })
    t.after(() => session.destroy())
    const overHttp2 = (headers) =>
      session.request({ ':path': '/api', ...headers }, { endStream: false }).end(inner)
    const overHttp1 = (headers, body) => https.request(`${cli.url}api`, { ca, headers }).end(body)
    const length = inner.length
    const chunked = ['transfer-encoding: chunked', 'connection: close']
    const counted = [`content-length: ${length}`, 'connection: close']
    const upgrade = { connection: 'upgrade', upgrade: 'websocket' }
    for (const [begin, expected] of [
      [() => overHttp2({ te: 'trailers' }), chunked],
      [() => overHttp2({ 'content-length': length }), counted],
      [
        () => overHttp1({ 'transfer-encoding': 'Chunked', connection: 'x-hop', 'x-hop': 1 }, inner),
        chunked,
      ],
      [() => overHttp1({ 'content-length': length, connection: 'content-length' }, inner), counted],
      [
        () => overHttp1({ ...upgrade, 'content-length': 0 }),
        ['connection: upgrade', 'upgrade: websocket'],
      ],
    ]) {
      await once(begin(), 'response')
      assert.deepEqual(received.splice(0), [expected])
    }
    // HTTP/2 has frames of its own, which may hold more than the stated length.
    session.on('error', () => {})
    await assert.rejects(once(overHttp2({ 'content-length': 0 }), 'response'))
  })

  test('an early answer arrives, though the back end hangs up on the upload', {
    skip: withoutOpenssl,
  }, async (t) => {
    const refuse = (socket) => {
      socket
        .on('error', () => {})
        .once('data', () => {
          socket
            .pause()
            .write('HTTP/1.1 401 No\r\ncontent-length: 2\r\n\r\nno', () => socket.destroy())
        })
    }
    const cwd = makeSite(t)
    const secure = await startBackend(t, tls.createServer(makeCertificate(cwd), refuse))
    const args = `--proxy /a=http://127.0.0.1:${await startTcpServer(t, refuse)} --proxy /b=https://${secure}`
    const env = { NODE_EXTRA_CA_CERTS: join(cwd, 'c.pem') }
    const { port } = await serve(t, args.split(' '), { cwd, env })
    for (let round = 0; round < 20; round++) {
      const path = round % 2 ? '/a' : '/b'
      const headers = { connection: round % 4 < 2 ? 'close' : 'keep-alive' }
      const { status, text } = await send(port, path, { method: 'POST', headers, body: BODY })
      assert.deepEqual([status, text], [401, 'no'], path)
    }
  })

  test('--proxy-keep-host passes the client’s Host, and checks the back end’s own name', {
    skip: withoutOpenssl,
  }, async (t) => {
    const cwd = makeSite(t, { 'other/': '' })
    const server = echoServer((listener) => https.createServer(makeCertificate(cwd), listener))
    const host = await startBackend(t, server)
    // Its certificate is valid too, but only for the name that the client gives.
    const pems = makeCertificate(join(cwd, 'other'), 'DNS:a.test')
    const other = await startBackend(
      t,
      https.createServer(pems, (_request, response) => response.end()),
    )
    appendFileSync(join(cwd, 'c.pem'), pems.cert)
    const args = `--proxy-keep-host --proxy /api=https://${host}/v1 --proxy /other=https://${other}`
    const env = { NODE_EXTRA_CA_CERTS: join(cwd, 'c.pem') }
    const { port } = await serve(t, args.split(' '), { cwd, env })
    const headers = { host: 'a.test:81', 'x-forwarded-host': 'b.test' }
    assert.equal((await echoOf(port, '/api', { headers })).headers.host, 'a.test:81')
    assert.equal((await send(port, '/other', { headers })).status, 502)
    const socket = new WebSocket(`ws://127.0.0.1:${port}/api`, { headers })
    assert.equal(JSON.parse((await once(socket, 'message'))[0]).headers.host, 'a.test:81')
    socket.close()
    for (const [location, expected] of [
      ['http://a.test:81/v1/a/', '/api/a/'],
      ['https://a.test:81/v1/a', 'https://a.test:81/api/a'],
      ['http://a.test:81/login', 'http://a.test:81/login'],
      [`https://${host}/v1/a`, '/api/a'],
    ]) {
      server.once('manual', (_request, response) => response.writeHead(307, { location }).end())
      assert.equal((await send(port, '/api/manual', { headers })).headers.location, expected)
    }
  })

  test('--auth-except opens one back end, and nothing else', async (t) => {
    const host = await startBackend(t, echoServer())
    const cwd = makeSite(t, {
      'site/index.html': 'shell',
      'site/secret.txt': 'secret',
      'c.cjs': "exports.setup = (app) => app.get('/api/own', async () => 'secret')",
    })
    const proxies = ['/api', '/api/admin', '/staff'].map((path) => `--proxy ${path}=http://${host}`)
    const args = `site --spa --prefix /api/app --config c.cjs --auth-env LOGIN --auth-except /api ${proxies.join(' ')}`
    const { port } = await serve(t, args.split(' '), { cwd, env: { LOGIN: 'me:sesame?' } })
    const ours = btoa('me:sesame?')

    for (const [authorization, isPassedOn] of [
      ['Bearer token', true],
      [`Basic ${btoa('user:theirs')}`, true],
      [`Basic ${ours}`, false],
      [`bASIC \t${ours.replace(/=+$/, '')}`, false],
      [`Bearer token, Basic ${ours}`, false],
    ]) {
      const { headers } = await echoOf(port, '/api/a', { headers: { authorization } })
      assert.equal(headers.authorization, isPassedOn ? authorization : undefined)
    }
    const login = { headers: { authorization: `Basic ${ours}` } }
    assert.equal((await echoOf(port, '/api/admin', login)).headers.authorization, undefined)
    assert.equal((await send(port, '/api/app/secret.txt', login)).text, 'secret')
    const socket = new WebSocket(`ws://127.0.0.1:${port}/api/live`)
    await once(socket, 'message')
    socket.close()
    assert.equal(await refusalOf(`ws://127.0.0.1:${port}/api/admin`), 401)

    const expected = {
      401: `/ /apiary /staff /API/a //api/a /api%2Fa /api;/a /api/own /api/app/ /api/app/secret.txt
        /api/%61pp/secret.txt /api/app/%E9 /api/admin /api/%61dmin/a /api//admin /api/./admin
        /api/ADMIN /api/admin;a /api/admin%2Fa /api/%5Cadmin http://a.test/staff /staff?/api/a`,
      400: `/api/../staff /api/%2e%2e/app/secret.txt /api/..%2Fstaff /api/..;/staff /api/..\\staff
        /api/a/../admin /api/%zz http://a.test/api/../staff`,
      200: '/api /api/ /%61pi/a /api/administer /api//app/secret.txt /api/caf%E9 /api/a?/../staff',
    }
    for (const [status, paths] of Object.entries(expected)) {
      for (const path of paths.split(/\s+/)) {
        const answer = await send(port, path, { headers: HTML })
        assert.equal(answer.status, Number(status), path)
        if (answer.status === 200) assert.match(JSON.parse(answer.text).url, /^\/api/)
      }
    }
  })

  test('a back end that has moved is found at its new address', {
    skip: process.platform !== 'linux' && 'needs a second loopback address',
  }, async (t) => {
    const old = http.createServer((_request, response) => response.end('old'))
    const [, port] = (await startBackend(t, old)).split(':')
    const moved = http.createServer((_request, response) => response.end('new'))
    await once(moved.listen(port, '127.0.0.2'), 'listening')
    t.after(() => moved.close().closeAllConnections())
    // The config stands in for a name server.
    const config = `const dns = require('node:dns')
      const { lookup } = dns
      dns.lookup = (name, ...rest) =>
        lookup(name === 'api.test' ? require('node:fs').readFileSync('address', 'utf8') : name, ...rest)`
    const cwd = makeSite(t, { 'c.cjs': config, address: '127.0.0.1' })
    const args = ['--config', 'c.cjs', '--proxy', `/api=http://api.test:${port}`]
    const cli = await serve(t, args, { cwd })
    assert.equal(await cli.text('/api'), 'old')
    writeFileSync(join(cwd, 'address'), '127.0.0.2')
    old.close().closeAllConnections()
    assert.equal(await cli.text('/api'), 'new')
  })

  test('the routes of setup() keep their methods, and leave the others', async (t) => {
    const config = "exports.setup = (app) => app.options('/api/*', async () => 'preflight')"
    const args = [
      '--config',
      'c.cjs',
      '--proxy',
      `/api=http://${await startBackend(t, echoServer())}`,
    ]
    const { port } = await serve(t, args, { cwd: makeSite(t, { 'c.cjs': config }) })
    assert.equal((await send(port, '/api/a', { method: 'OPTIONS' })).text, 'preflight')
    assert.equal((await echoOf(port, '/api/a')).url, '/api/a')
  })

  test('--trust-proxy passes on only the claims of those whom it names', async (t) => {
    const host = await startBackend(t, echoServer())
    const args = ['--trust-proxy=10.0.0.0/8', '--proxy', `/api=http://${host}`]
    const { port } = await serve(t, args, { cwd: makeSite(t, SHELL) })
    const claims = { 'x-forwarded-for': '10.0.0.1', 'x-real-ip': '10.0.0.1', forwarded: 'for=x' }
    const { headers } = await echoOf(port, '/api', { headers: claims })
    assert.deepEqual(
      Object.keys(claims).map((name) => headers[name]),
      ['127.0.0.1', undefined, undefined],
    )
  })

  test('wrong targets are refused', async (t) => {
    for (const [pairs, message] of [
      ['http://localhost:1', /needs PATH=URL/],
      ['api=http://localhost:1', /needs PATH=URL/],
      ['/api/*=http://localhost:1', /plain path/],
      ['/:id=http://localhost:1', /plain path/],
      ['/api=localhost:1', /http:\/\/ or https:\/\//],
      ['/api=http://a:b@localhost:1', /without a user/],
      ['/api=http://localhost:1?a', /or a query/],
      ['/api=http://localhost:99999', /URL/],
      ['/api=http://localhost:1 /api/=http://localhost:2', /names \/api twice/],
    ]) {
      assert.throws(() => backendsOf({ proxy: pairs.split(' ') }), message)
    }
    const args = ['--proxy', '/=http://localhost:1']
    await assertRefused(t, args, /would hide all files/, { cwd: makeSite(t) })
  })
})
