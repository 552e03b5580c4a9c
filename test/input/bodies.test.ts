import '../support/deadlines.js'
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import { Readable } from 'node:stream'
import { buffer, json, text } from 'node:stream/consumers'
import { describe, test } from 'node:test'
import { createGunzip, gzipSync } from 'node:zlib'
import Fastify from 'fastify'
import input from '../../src/input/index.js'
import { hold } from '../support/deadlines.js'
import { until } from '../support/site.js'

const host = '127.0.0.1'
const label = (name) => (_stream, params) => ({ name, ...Object.fromEntries(params) })
const echo = async ({ body }) => ({ body: typeof body === 'function' ? await body() : body })
const firstChunk = async (stream) => {
  for await (const _chunk of stream) return 'some'
}

/** `POST /` answers with the parsed body. `routes` adds more, and `before` runs first. */
async function start(t, options, { over = 'HTTP/1.1', before, routes, bodyLimit } = {}) {
  const app = Fastify({ http2: over === 'HTTP/2', forceCloseConnections: true, bodyLimit })
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
  const sockets = []
  let session = null
  t.after(() => {
    agent.destroy()
    session?.destroy()
    return app.close()
  })
  app.server.on('connection', (socket) => sockets.push(socket))
  await before?.(app)
  await app.register(input, options)
  app.all('/', echo)
  await routes?.(app)
  await app.listen({ host, port: 0 })
  const { port } = app.server.address()
  if (over === 'HTTP/2') session = http2.connect(`http://${host}:${port}`)

  const open = (path, headers, method = 'POST') =>
    session
      ? session.request({ ':path': path, ':method': method, ...headers }, { endStream: false })
      : http.request({ host, port, path, method, headers, agent })

  async function exchange(path, method, headers, content) {
    if (over === 'inject') {
      const payload = content && Readable.from([Buffer.from(content)])
      const { statusCode, ...response } = await app.inject({ url: path, method, headers, payload })
      return [statusCode, response.headers, response.body]
    }
    const request = open(path, headers, method)
    if (content) request.write(content)
    const [response] = await once(request.end(), 'response')
    request.on('error', () => {})
    if (!session) return [response.statusCode, response.headers, await text(response)]
    const chunks = []
    await once(
      request.on('data', (chunk) => chunks.push(chunk)),
      'end',
    )
    return [response[':status'], response, Buffer.concat(chunks).toString()]
  }

  async function send(type, content, { path = '/', method = 'POST', chunked } = {}) {
    const sent = {}
    if (type !== undefined) sent['content-type'] = type
    if (content !== undefined && !chunked) sent['content-length'] = Buffer.byteLength(content)
    if (chunked && !session) sent['transfer-encoding'] = 'chunked'
    const [status, headers, answer] = await exchange(path, method, sent, content)
    return { ...JSON.parse(answer || '{}'), status, headers }
  }
  return { app, port, sockets, open, send }
}

describe('choosing a parser', () => {
  test('the most specific key wins, in any order of keys', async (t) => {
    const keys = [
      '*/*',
      'text/*',
      'text/*; a=1; b=2',
      'Text/CSV',
      'text/csv; a=1',
      'text/csv; c=3',
      'text/csv; B="2"; a=1',
    ]
    for (const order of [keys, keys.toReversed()]) {
      const parsers = Object.fromEntries(order.map((key) => [key, () => key]))
      const { send } = await start(t, { parsers })
      for (const [type, key] of [
        ['image/png', '*/*'],
        ['text/html', 'text/*'],
        ['text/html; b=2; a=1', 'text/*; a=1; b=2'],
        ['TEXT/csv; a=2', 'Text/CSV'],
        ['text/csv; A=1; z=9', 'text/csv; a=1'],
        ['text/csv; c=3; a=1', 'text/csv; a=1'],
        ['text/csv;a="1";b=2', 'text/csv; B="2"; a=1'],
      ]) {
        assert.equal((await send(type, 'x')).body, key, type)
      }
    }
  })

  test('every 415 lists what is taken, and built-in types are not', async (t) => {
    const { send } = await start(t, { parsers: { 'Text/CSV': text, 'a/b;V="x y"': text } })
    for (const [type, code] of [
      ['application/json', 'FST_DEPOT_UNSUPPORTED_TYPE'],
      ['text/plain', 'FST_DEPOT_UNSUPPORTED_TYPE'],
      ['*/*', 'FST_DEPOT_UNSUPPORTED_TYPE'],
      ['a/b', 'FST_DEPOT_UNSUPPORTED_TYPE'],
      [undefined, 'FST_DEPOT_UNSUPPORTED_TYPE'],
      ['text/csv; charset=latin1', 'FST_DEPOT_UNSUPPORTED_CHARSET'],
      ['text/csv; charset=""', 'FST_DEPOT_UNSUPPORTED_CHARSET'],
      ['text/csv; charset=latin1; Charset=utf-8', 'FST_DEPOT_MALFORMED_TYPE'],
      ['text/csv; a="open', 'FST_ERR_CTP_INVALID_MEDIA_TYPE'],
      ['text/csv; a', 'FST_ERR_CTP_INVALID_MEDIA_TYPE'],
      ['csv', 'FST_ERR_CTP_INVALID_MEDIA_TYPE'],
    ]) {
      const answer = await send(type, '{}')
      assert.deepEqual(
        [answer.status, answer.code, answer.headers.accept],
        [415, code, 'text/csv, a/b; v="x y"'],
        type,
      )
    }
    assert.equal((await send('text/csv', 'x')).headers.accept, undefined)
    assert.equal((await send('image/png', 'x', { path: '/missing' })).status, 404)
  })

  test('values are in lower case, unless strictParameters is set', async (t) => {
    const parsers = { 'a/b': label('plain'), 'a/b; v=One': label('one') }
    const loose = await start(t, { parsers })
    assert.deepEqual((await loose.send('a/b; V=ONE;; Q="A;\\"B\\\\"', 'x')).body, {
      name: 'one',
      v: 'one',
      q: 'a;"b\\',
    })
    const { send } = await start(t, { parsers, strictParameters: true })
    assert.deepEqual((await send('a/b; V=One', 'x')).body, { name: 'one', v: 'One' })
    assert.deepEqual((await send('a/b; v=ONE', 'x')).body, { name: 'plain', v: 'ONE' })
    assert.equal((await send('a/b; charset=UTF-8', 'x')).body.charset, 'UTF-8')
  })

  test('another charset needs anyCharset, or a key that names it', async (t) => {
    const parsers = { 'a/b': label('plain'), 'a/b; charset=UTF-16LE': label('wide') }
    const { send } = await start(t, { parsers, default: 'a/b' })
    assert.equal((await send('a/b; charset="US-ASCII"', 'x')).body.name, 'plain')
    assert.equal((await send('a/b; charset=utf-16le', 'x')).body.name, 'wide')
    assert.equal((await send('a/b; charset=latin1', 'x')).status, 415)
    assert.equal((await send('c/d; charset=utf-16le', 'x')).status, 415)
    const any = await start(t, { parsers, anyCharset: true })
    assert.equal((await any.send('a/b; charset=latin1', 'x')).body.charset, 'latin1')
  })

  test('default is a parser or the name of a listed type', async (t) => {
    const named = await start(t, { parsers: { 'a/b; v=1': label('b') }, default: 'A/B;v="1"' })
    assert.deepEqual((await named.send('c/d; v=2', 'x')).body, { name: 'b', v: '2' })
    const { send } = await start(t, { default: text })
    assert.equal((await send('application/json', '{}')).body, '{}')
    assert.equal((await send('broken', 'x')).headers.accept, '*/*')
  })

  test('parent, sibling, earlier and nested scopes keep their own parsers', async (t) => {
    const app = Fastify()
    t.after(() => app.close())
    const kind = async ({ body }) => typeof body
    app.post('/parent', kind)
    app.register(async (scope) => {
      scope.register(async (earlier) => earlier.all('/earlier', kind))
      scope.register(input, { parsers: { 'a/outer': text }, deferred: true })
      scope.all('/outer', kind)
      scope.register(async (child) => child.all('/child', kind))
      scope.register(async (nested) => {
        nested.register(input, { parsers: { 'a/inner': text } })
        nested.register(async (deep) => deep.all('/inner', kind))
      })
    })
    app.register(async (sibling) => sibling.post('/sibling', kind))
    for (const [url, type, expected] of [
      ['/parent', 'application/json', 'object'],
      ['/sibling', 'application/json', 'object'],
      ['/earlier', 'application/json', 'object'],
      ['/earlier', undefined, 'undefined'],
      ['/sibling', 'a/outer', '415 undefined'],
      ['/earlier', 'a/outer', '415 undefined'],
      ['/outer', 'a/inner', '415 a/outer'],
      ['/child', 'a/outer', 'function'],
      ['/child', 'broken', '415 a/outer'],
      ['/inner', 'a/inner', 'string'],
      ['/inner', 'a/outer', '415 a/inner'],
      ['/inner', undefined, 'undefined'],
    ]) {
      const { statusCode, headers, body } = await app.inject({
        method: 'POST',
        url,
        ...(type && { headers: { 'content-type': type }, payload: '{}' }),
      })
      const outcome = statusCode === 200 ? body : `${statusCode} ${headers.accept}`
      assert.equal(outcome, expected, `${url} ${type}`)
    }
  })

  test('bad options fail at registration', async () => {
    const parsers = { 'a/b': text }
    const malformed = ['json', 'a/b; v', 'a/b, c/d', '*/json', 'a/*+json', 'a/b; v=1; V=2', '']
    for (const [options, message] of [
      [{}, /"parsers" option must be an object with at least one media type/],
      [{ parsers: { 'a/b': 'text' } }, /"parsers" option must be an object \(each value a func/],
      [{ parsers: { 'a/b;x=1;y=2': text, 'A/B; y="2"; x=1': text } }, /duplicate.*'A\/B; y=/],
      [{ parsers, default: 'c/d' }, /"default" option must be .* got 'c\/d'/],
      [{ parsers, default: 1 }, /"default" option must be a function or a string/],
      [{ parsers, deferred: 'yes' }, /"deferred" option must be a boolean/],
      [{ parsers, defered: true }, /did you mean "deferred"/],
      ...malformed.map((key) => [{ parsers: { [key]: text } }, /keyed by media types/]),
    ]) {
      await assert.rejects(async () => Fastify().register(input, options).ready(), message)
    }
    await assert.rejects(
      async () => Fastify().register(input, { parsers }).register(input, { parsers }).ready(),
      { code: 'FST_DEPOT_INPUT_REGISTERED_TWICE' },
    )
  })
})

for (const over of ['HTTP/1.1', 'HTTP/2', 'inject']) {
  for (const deferred of [false, true]) {
    describe(`reading a ${deferred ? 'deferred ' : ''}body over ${over}`, () => {
      test('the result is the body, also when empty, absent or untyped', async (t) => {
        const parsers = { 'a/json': json, 'a/text': text, 'a/sync': () => 7, 'a/none': () => {} }
        const { send } = await start(t, { parsers, default: 'a/text', deferred }, { over })
        const long = 'é'.repeat(200_000)
        assert.deepEqual((await send('a/json', '{"a":1}')).body, { a: 1 })
        assert.ok((await send('a/text', long, { chunked: true })).body === long)
        assert.equal((await send('a/sync', 'x')).body, 7)
        assert.equal((await send('a/text', '')).body, '')
        assert.equal((await send(undefined, 'x')).body, 'x')
        assert.equal((await send(undefined, 'x', { chunked: true })).body, 'x')
        for (const answer of [
          await send('a/none', 'x'),
          await send(),
          await send(undefined, undefined, { method: 'DELETE' }),
          await send('a/json', undefined, { method: 'GET' }),
          await send('a/json', undefined, { method: 'HEAD' }),
        ]) {
          assert.deepEqual([answer.status, answer.body], [200, undefined])
        }
      })

      test('what a parser throws gives 400, or its own statusCode', async (t) => {
        const cases = [
          [new Error('secret'), 400, 'The body could not be parsed'],
          ['secret', 400, 'The body could not be parsed'],
          [undefined, 400, 'The body could not be parsed'],
          [{ statusCode: 200 }, 400, 'The body could not be parsed'],
          [{ statusCode: 409 }, 409, 'The body could not be parsed'],
          [Object.assign(new Error('No title'), { statusCode: 422 }), 422, 'No title'],
        ]
        const sync = (_stream, params) => {
          throw cases[params.get('case')][0]
        }
        const parsers = { 'a/sync': sync, 'a/async': async (...args) => sync(...args) }
        const { send } = await start(t, { parsers, deferred }, { over })
        for (const type of Object.keys(parsers)) {
          for (const [index, [, ...expected]] of cases.entries()) {
            const { status, message } = await send(`${type}; case=${index}`, 'x')
            assert.deepEqual([status, message], expected)
          }
        }
      })

      test('bodyLimit holds, whatever the parser does with the error', async (t) => {
        const parsers = {
          'a/text': text,
          'a/swallows': (stream) => text(stream).catch(() => 'fine'),
          'a/deaf': (stream) => new Promise((resolve) => stream.on('end', resolve).resume()),
          'a/stream': (stream) => stream,
        }
        const read = async (request) => {
          const { body } = await echo(request)
          return { body: body instanceof Readable ? await text(body) : body }
        }
        const routes = (app) => app.post('/10', read).post('/20', { bodyLimit: 20 }, read)
        const { send } = await start(t, { parsers, deferred }, { over, routes, bodyLimit: 10 })
        for (const type of Object.keys(parsers)) {
          for (const limit of [10, 20]) {
            for (const chunked of [false, true]) {
              const how = { path: `/${limit}`, chunked }
              assert.equal((await send(type, 'x'.repeat(limit), how)).status, 200)
              const { status, code } = await send(type, 'x'.repeat(limit + 1), how)
              assert.deepEqual([status, code], [413, 'FST_DEPOT_BODY_TOO_LARGE'])
            }
          }
        }
      })

      test('a stream from a preParsing hook is read, limited and may fail', async (t) => {
        const routes = (app) => {
          app.addHook('preParsing', async (_request, _reply, body) => body.pipe(createGunzip()))
          app.addHook('preHandler', (_request, _reply, done) => void setTimeout(done, 10))
        }
        const options = { parsers: { 'a/b': text }, deferred }
        const { send } = await start(t, options, { over, routes, bodyLimit: 100 })
        assert.equal((await send('a/b', gzipSync('hello'))).body, 'hello')
        assert.equal((await send('a/b', gzipSync('x'.repeat(101)))).status, 413)
        assert.equal((await send('a/b', 'not gzip')).status, 400)
      })
    })
  }
}

describe('deferred', () => {
  test('nothing is parsed before body(), and then only once', async (t) => {
    let calls = 0
    const parsers = { 'a/b': () => ++calls }
    const routes = (app) =>
      app.all('/twice', async ({ body }) => {
        const before = calls
        const first = body()
        return { body: [before, first === body(), await body(), await body()] }
      })
    const { send } = await start(t, { parsers, deferred: true }, { routes })
    const path = '/twice'
    assert.deepEqual((await send('a/b', 'x', { path })).body, [0, true, 1, 1])
    assert.deepEqual((await send(undefined, undefined, { path })).body, [1, true, null, null])
    assert.equal((await send('c/d', 'x', { path })).status, 415)
  })

  test('an ignored rejection is harmless, and a call after the response rejects', async (t) => {
    let late = null
    const routes = (app) => {
      app.post('/ignore', (request, reply) => {
        request.body()
        setTimeout(() => reply.send({}), 20)
      })
      app.post('/late', async (request) => {
        late = request.body
        return {}
      })
    }
    const { send } = await start(t, { parsers: { 'a/b': json }, deferred: true }, { routes })
    assert.equal((await send('a/b', '{', { path: '/ignore' })).status, 200)
    await send('a/b', '{}', { path: '/late' })
    await assert.rejects(late(), { code: 'FST_DEPOT_BODY_DISCARDED' })
  })
})

describe('the connection', { concurrency: true }, () => {
  const routes = (app) => app.post('/unread', async () => ({}))
  const options = { parsers: { 'a/text': text, 'a/part': firstChunk }, deferred: true }
  const leftovers = [
    ['/unread', 'a/text'],
    ['/', 'a/part'],
  ]

  for (const over of ['HTTP/1.1', 'HTTP/2']) {
    test(`${over} serves the next request after a body that was left`, async (t) => {
      const { send, sockets } = await start(t, options, { over, routes })
      for (const chunked of [false, true]) {
        for (const [path, type] of leftovers) {
          assert.equal((await send(type, 'x'.repeat(900_000), { path, chunked })).status, 200)
          assert.equal((await send('a/text', 'next')).body, 'next')
        }
        if (!chunked) assert.equal(sockets.length, 1)
      }
    })

    test(`${over} refuses by Content-Length before any of the body comes`, async (t) => {
      const { open } = await start(t, options, { over, routes })
      const request = open('/unread', { 'content-type': 'a/text', 'content-length': 2_000_000 })
      request.on('error', () => {}).flushHeaders?.()
      const [response] = await once(request, 'response')
      assert.equal(response.statusCode ?? response[':status'], 413)
    })

    test(`${over} sends back a body that the parser returned as a stream`, async (t) => {
      const routes = (app) => app.post('/back', async ({ body }) => body)
      const { send } = await start(t, { default: (stream) => stream }, { over, routes })
      const body = 'x'.repeat(500_000)
      for (const chunked of [false, true]) {
        const answer = await send('a/b', JSON.stringify({ body }), { path: '/back', chunked })
        assert.ok(answer.body === body)
      }
    })

    test(`${over} skips the rest of a body that a hook was iterating`, async (t) => {
      let ended = 0
      const routes = (app) =>
        app.addHook('preParsing', async ({ raw }, _reply, body) => {
          raw.on('end', () => ended++)
          return Readable.from(body, { highWaterMark: 1 })
        })
      const { send, sockets } = await start(t, options, { over, routes })
      assert.equal((await send('a/part', 'x'.repeat(900_000))).body, 'some')
      await until(() => ended === 1, 'the end of the body')
      assert.equal((await send('a/text', 'next')).body, 'next')
      assert.equal(sockets.length, 1)
    })

    for (const when of ['while reading', 'behind a hook', 'before body()']) {
      test(`${over} rejects when the client leaves ${when}`, async (t) => {
        let [arrived, outcome] = [false, null]
        const routes = (app) => {
          if (when === 'behind a hook') {
            app.addHook('preParsing', async (_request, _reply, body) => body.pipe(createGunzip()))
          }
          app.post('/abort', async ({ body, raw }) => {
            arrived = true
            if (when === 'before body()') await new Promise((resolve) => raw.on('close', resolve))
            outcome = await body().catch((error) => error.code)
          })
        }
        const { open } = await start(t, options, { over, routes })
        const request = open('/abort', { 'content-type': 'a/text' }).on('error', () => {})
        request.write(gzipSync('half').subarray(0, 12))
        await until(() => arrived)
        request.destroy(new Error('left'))
        assert.equal(await until(() => outcome), 'FST_DEPOT_BODY_ABORTED')
      })
    }
  }

  test('a client that is still uploading gets its 413', async (t) => {
    const { port } = await start(t, options)
    for (let attempt = 0; attempt < 5; attempt++) {
      const response = await fetch(`http://${host}:${port}`, {
        method: 'POST',
        headers: { 'content-type': 'a/text' },
        body: Buffer.alloc(8_000_000),
      })
      assert.equal((await response.json()).code, 'FST_DEPOT_BODY_TOO_LARGE')
    }
  })

  const chunk = 'x'.repeat(0x4000)
  const flood = (target, piece) => {
    const pump = () => {
      while (target.writable && target.write(piece));
    }
    target.on('drain', pump).on('error', () => {})
    pump()
    return new Promise((resolve) => target.on('close', resolve))
  }

  for (const [path, type, status] of [
    ...leftovers.map((leftover) => [...leftover, 200]),
    ['/', 'a/text', 413],
    ['/', 'c/d', 415],
  ]) {
    test(`HTTP/1.1 answers ${status} to an endless ${type}, and stops reading`, async (t) => {
      const { port, sockets } = await start(t, options, { routes, bodyLimit: 100_000 })
      const client = net.connect({ host, port, allowHalfOpen: true })
      let answer = ''
      client.on('data', (data) => {
        answer += data
      })
      client.write(`POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Type: ${type}\r\n`)
      client.write('Transfer-Encoding: chunked\r\n\r\n')
      await flood(client, `4000\r\n${chunk}\r\n`)
      assert.match(answer, new RegExp(`^HTTP/1.1 ${status} .*connection: close.*}$`, 'is'))
      assert.ok(sockets[0].bytesRead < 1_000_000, `read ${sockets[0].bytesRead}`)
    })

    test(`HTTP/2 answers ${status} to an endless ${type}, and stops reading`, async (t) => {
      const how = { over: 'HTTP/2', routes, bodyLimit: 100_000 }
      const { open, send, sockets } = await start(t, options, how)
      const request = open(path, { 'content-type': type }).resume()
      const response = once(request, 'response')
      void flood(request, chunk)
      assert.equal((await response)[0][':status'], status)
      await until(() => request.closed)
      assert.ok(sockets[0].bytesRead < 1_000_000, `read ${sockets[0].bytesRead}`)
      assert.equal((await send('a/text', 'next')).body, 'next')
    })
  }
})

describe('docs/input.md', () => {
  const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')
  const page = read('docs/input.md')
  const AsyncFunction = (async () => {}).constructor

  for (const [number, [, code]] of [...page.matchAll(/```js\n(.*?)```/gs)].entries()) {
    test(`example ${number + 1} gives the answers that it states`, async (t) => {
      const app = Fastify()
      t.after(() => app.close())
      const scope = { app, input, buffer, json, text }
      const body = code.replace(/^import .*$/gm, '')
      await new AsyncFunction(...Object.keys(scope), body)(...Object.values(scope))

      const claims = [...code.matchAll(/\/\/ POST (\S+) \((.+)\) (.+) → (\d+) ?(.*)/g)]
      assert.equal(claims.length, code.split('→').length - 1)
      assert.notEqual(claims.length, 0)
      for (const [claim, url, type, payload, status, detail] of claims) {
        const headers = { 'content-type': type }
        const answer = await app.inject({ method: 'POST', url, headers, payload })
        const shown = status === '415' ? `Accept: ${answer.headers.accept}` : answer.body
        assert.deepEqual([answer.statusCode, detail && shown], [Number(status), detail], claim)
      }
    })
  }

  test('every error code is listed', () => {
    const codes = (source) => [...new Set(source.match(/FST_DEPOT_\w+/g))].sort()
    assert.deepEqual(codes(page), codes(read('src/input/errors.ts')))
  })
})

test('a refused body that fits the limit is not cut off by a reset', async (t) => {
  // The second for which the server goes on reading.
  hold(t, 1000)
  const { port, sockets } = await start(t, { parsers: { 'a/text': text } })
  const head = 'POST / HTTP/1.1\r\nHost: a\r\nContent-Type: c/d\r\nContent-Length: 300000\r\n\r\n'
  const client = net.connect({ host, port, allowHalfOpen: true })
  client.write(head)
  assert.match(String(await once(client, 'data')), /^HTTP\/1.1 415/)
  await once(client.end('x'.repeat(300_000)), 'close')
  await until(() => sockets[0].destroyed)
  assert.equal(sockets[0].bytesRead, head.length + 300_000)
})
