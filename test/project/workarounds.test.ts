// Each workaround is shown beside the bare library. If a test of the library by itself fails, the
// workaround may be able to go. If one with the workaround fails, it has to follow the library.
// Those for request bodies and for the command's server are in test/input/workarounds.test.ts.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import http2 from 'node:http2'
import { Readable } from 'node:stream'
import { describe, test } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import fastifyCompress from '@fastify/compress'
import compression from 'compression'
import Fastify from 'fastify'
import * as forExpress from '../../src/middleware/workarounds/compression.js'
import {
  hasTrailer,
  isStillInHooks,
  watchSends,
  withSetHeader,
} from '../../src/plugin/workarounds/fastify.js'
import * as forFastify from '../../src/plugin/workarounds/fastify-compress.js'
import {
  spareFromIdleSweep,
  writesStraightToSocket,
} from '../../src/support/node-http-workarounds.js'
import { begin, decode, finish } from '../support/client.js'
import { startListener } from '../support/listener.js'

const TEXT = 'the same again '.repeat(200)
const GZIP = { 'accept-encoding': 'gzip' }
const tagFor = (encoding: string) => `"plain-${encoding}"`
const sendText = (_request, reply) => void reply.send(TEXT)

async function ask(app, url = '/', headers = GZIP) {
  const answer = await app.inject({ url, headers })
  return { ...answer, text: String(decode({ headers: answer.headers, body: answer.rawPayload })) }
}

describe('Fastify', () => {
  /** Sends one answer, and calls `meanwhile` while an onSend hook holds it. */
  async function whileInHooks(meanwhile) {
    const app = Fastify()
    const inHooks = []
    let release = () => {}
    app.addHook('onSend', (_request, _reply, payload, done) => {
      // Only the first answer is let through: a second would be written to an ended response.
      if (inHooks.push(payload) === 1) release = () => done(null, payload)
    })
    let result: unknown
    app.get('/', (_request, reply) => {
      reply.header('content-length', 5).send('first')
      result = meanwhile(reply)
      release()
    })
    assert.equal((await ask(app)).text, 'first')
    return { result, inHooks }
  }

  test('by itself, shows no sign of a send that is in the hooks, and takes a second', async () => {
    const { result, inHooks } = await whileInHooks((reply) => {
      const signs = [reply.sent, reply.raw.headersSent]
      reply.send('second')
      return signs
    })
    assert.deepEqual(result, [false, false])
    assert.deepEqual(inHooks, ['first', 'second'])
  })

  test('watchSends stops a second send', async () => {
    const { inHooks } = await whileInHooks((reply) => {
      watchSends(reply, () => false)
      reply.send('second')
    })
    assert.deepEqual(inHooks, ['first'])
  })

  test('watchSends sees what Fastify sends for a handler that returns or throws', async () => {
    const error = new Error('Thrown')
    const raise = () => {
      throw error
    }
    for (const [handler, expected] of [
      [() => 'returned', 'returned'],
      [async () => 'returned', 'returned'],
      [raise, error],
      [async () => raise(), error],
    ]) {
      const seen = []
      const app = Fastify().get('/', (_request, reply) => {
        watchSends(reply, (payload) => seen.push(payload) > 0)
        return handler()
      })
      await ask(app)
      assert.equal(seen[0], expected)
    }
  })

  test('isStillInHooks is true in the hooks, and false once one of them has failed', async () => {
    assert.equal((await whileInHooks(isStillInHooks)).result, true)
    const app = Fastify()
    app.addHook('onSend', async (_request, _reply, payload) => {
      if (payload === 'first') throw new Error('The hook failed')
    })
    app.setErrorHandler(async (_error, _request, reply) => String(isStillInHooks(reply)))
    app.get('/', (_request, reply) => void reply.header('content-length', 5).send('first'))
    assert.equal((await ask(app)).text, 'false')
  })

  test('isStillInHooks is false once a stream has been piped to the response', async () => {
    const app = Fastify()
    let result: unknown
    app.get('/', (_request, reply) => {
      reply.header('content-length', 5).send(Readable.from(['first']))
      result = [reply.raw.headersSent, isStillInHooks(reply)]
    })
    await ask(app)
    assert.deepEqual(result, [false, false])
  })

  test('hasTrailer tells of a trailer whatever its name', async () => {
    const app = Fastify()
    app.get('/', async (_request, reply) => {
      const before = hasTrailer(reply)
      return `${before} ${hasTrailer(reply.trailer('x-any', async () => '1'))}`
    })
    assert.equal((await ask(app)).text, 'false true')
  })

  test('a reply has no setHeader, and withSetHeader gives one to that reply alone', async () => {
    const app = Fastify()
    app.get('/bare', async (_request, reply) => typeof reply.setHeader)
    app.get('/', async (_request, reply) => {
      const given = withSetHeader(reply)
      given.setHeader('x-set', 'yes')
      return String(given === reply)
    })
    const { headers, text } = await ask(app)
    assert.deepEqual([headers['x-set'], text], ['yes', 'true'])
    assert.equal((await ask(app, '/bare')).text, 'undefined')
  })
})

describe('@fastify/compress', () => {
  async function withPlugin(options = {}) {
    const app = Fastify()
    await app.register(fastifyCompress, options)
    return app
  }

  test("registered in the app's scope, it compresses the app's routes", async () => {
    const app = (await withPlugin()).get('/', sendText)
    assert.equal((await ask(app)).headers['content-encoding'], 'gzip')
  })

  test("it clashes with the app's own copy, even when it is not global", async () => {
    const app = await withPlugin({ global: false })
    // Called directly, since `register` would leave what the plugin throws uncaught.
    assert.throws(() => fastifyCompress(app, {}, () => {}), {
      code: 'FST_ERR_DEC_ALREADY_PRESENT',
    })
  })

  test('routes in a child scope with it lack the reply values that the app declares later', async () => {
    const app = Fastify()
    const show = async (_request, reply) => `${reply.value} ${reply.method()}`
    await app.register(async (child) => {
      await child.register(fastifyCompress)
      child.get('/child', show)
    })
    app.get('/', show)
    app.decorateReply('value', 'value').decorateReply('method', () => 'method')
    assert.equal((await ask(app)).text, 'value method')
    assert.equal((await ask(app, '/child')).text, 'undefined method')
  })

  test('compress encodes any body as it is told to, and registers nothing', async () => {
    const app = Fastify()
    app.addHook('onSend', (request, reply, payload, done) => {
      forFastify.compress(reply, payload, request.params.encoding, done)
    })
    app.get('/:encoding/:form', ({ params }, reply) => {
      const bytes = Buffer.from('short')
      reply.type('image/png').send(params.form === 'stream' ? Readable.from([bytes]) : bytes)
    })
    for (const encoding of ['gzip', 'br', 'deflate']) {
      for (const form of ['buffer', 'stream']) {
        const { headers, text } = await ask(app, `/${encoding}/${form}`, {})
        assert.deepEqual([headers['content-encoding'], text], [encoding, 'short'])
      }
    }
    assert.equal(app.hasReplyDecorator('compress'), false)
  })

  test('hasAppCompression tells the routes that it has taken on from the others', async () => {
    const app = Fastify()
    const show = async (_request, reply) => `${forFastify.hasAppCompression(reply)} ${TEXT}`
    app.get('/earlier', show)
    await app.register(fastifyCompress)
    app.get('/later', show).get('/exempt', { compress: false }, show)
    for (const url of ['/earlier', '/later', '/exempt']) {
      const { headers, text } = await ask(app, url)
      assert.equal(text, `${url === '/later'} ${TEXT}`)
      assert.equal('content-encoding' in headers, url === '/later')
    }
  })

  test('no header of a whole, plain reply switches it off, and refuseCompression does', async () => {
    const app = (await withPlugin()).get('/:how', (request, reply) => {
      if (request.params.how === 'refused') forFastify.refuseCompression(request)
      reply.header('content-encoding', 'identity').header('cache-control', 'no-transform')
      reply.header('x-no-compression', 'true').send(TEXT)
    })
    assert.equal((await ask(app, '/bare')).headers['content-encoding'], 'gzip')
    assert.equal((await app.inject({ url: '/refused', headers: GZIP })).body, TEXT)
  })

  test("its hook comes after the scope's hooks, even those added later", async () => {
    const app = await withPlugin()
    app.addHook('onSend', async (_request, reply) => {
      reply.header('x-seen', String(reply.getHeader('content-encoding')))
    })
    const { headers } = await ask(app.get('/', sendText))
    assert.deepEqual([headers['x-seen'], headers['content-encoding']], ['undefined', 'gzip'])
  })

  test('it keeps a strong ETag on what it encodes, unless retagWhenEncoded is used', async () => {
    const app = (await withPlugin()).get('/:how/:form', ({ params }, reply) => {
      reply.type('text/plain').header('etag', '"plain"')
      if (params.how === 'retagged') forFastify.retagWhenEncoded(reply, tagFor)
      reply.send(params.form === 'stream' ? Readable.from([TEXT]) : Buffer.from(TEXT))
    })
    for (const form of ['buffer', 'stream']) {
      const { headers } = await ask(app, `/bare/${form}`)
      assert.deepEqual([headers['content-encoding'], headers.etag], ['gzip', '"plain"'])
      assert.equal((await ask(app, `/retagged/${form}`)).headers.etag, '"plain-gzip"')
      assert.equal((await ask(app, `/retagged/${form}`, {})).headers.etag, '"plain"')
    }
  })
})

describe("Express's compression", () => {
  /** The headers of a text that is sent behind it, after `prepare`. */
  async function headersAfter(t, prepare, asked = GZIP) {
    const { get } = await startListener(t, (req, res) =>
      compression()(req, res, () => {
        res.setHeader('content-type', 'text/plain').setHeader('etag', '"plain"')
        prepare(req, res)
        res.end(TEXT)
      }),
    )
    return (await get('/', asked)).headers
  }

  test('flush is the only name that it adds, and hasAppCompression sees it', async (t) => {
    const { get } = await startListener(t, (req, res) => {
      const had = new Set()
      for (const name in res) had.add(name)
      const before = forExpress.hasAppCompression(res)
      compression()(req, res, () => {
        const added = Object.keys(res).filter((name) => !had.has(name))
        res.end(`${before} ${added} ${forExpress.hasAppCompression(res)}`)
      })
    })
    assert.equal(String((await get('/')).body), 'false flush true')
  })

  test('it encodes a slice, unless refuseCompression is used', async (t) => {
    for (const isUsed of [false, true]) {
      const headers = await headersAfter(t, (req, res) => {
        res.statusCode = 206
        res.setHeader('content-range', `bytes 0-${TEXT.length - 1}/9000`)
        if (isUsed) forExpress.refuseCompression(req)
      })
      assert.equal(headers['content-encoding'], isUsed ? undefined : 'gzip')
    }
  })

  test('it keeps a strong ETag on what it encodes, unless retagWhenEncoded is used', async (t) => {
    const bare = await headersAfter(t, () => {})
    assert.deepEqual([bare['content-encoding'], bare.etag], ['gzip', '"plain"'])
    const retag = (_req, res) => forExpress.retagWhenEncoded(res, tagFor)
    assert.equal((await headersAfter(t, retag)).etag, '"plain-gzip"')
    assert.equal((await headersAfter(t, retag, {})).etag, '"plain"')
  })
})

describe("Node's servers", () => {
  // More than a loopback socket buffers, so that some of it stays queued in the server.
  const LARGE = Buffer.alloc(20_000_000, 'a')

  /** A response whose head has reached a client that is not reading yet. */
  async function startResponse(t) {
    let res: unknown
    const { port } = await startListener(t, (_req, given) => {
      res = given
      given.flushHeaders()
    })
    const incoming = await begin(port, '/')
    return { res, incoming, socket: res.socket, server: res.socket.server }
  }

  test('where writesStraightToSocket holds, a chunk is free after its write callback', async (t) => {
    const { res, incoming } = await startResponse(t)
    assert.equal(writesStraightToSocket(res), true)
    const chunk = Buffer.from(LARGE)
    res.write(chunk, () => {
      chunk.fill('b')
      res.end()
    })
    assert.ok((await finish(incoming)).body.equals(LARGE))
  })

  test('writesStraightToSocket is false once any method on the way is wrapped', async (t) => {
    const { res, socket } = await startResponse(t)
    const ways = [res, socket].map((owner) => [owner, 'write'])
    for (const [owner, name] of [...ways, [res, 'end'], [socket, '_write'], [socket, '_writev']]) {
      const wrapper = t.mock.method(owner, name)
      assert.equal(writesStraightToSocket(res), false, name)
      wrapper.mock.restore()
      assert.equal(writesStraightToSocket(res), true, name)
    }
  })

  test('inject, as a stream, keeps a chunk after its write callback, and is not straight', async () => {
    let isStraight: unknown
    const app = Fastify().get('/', (_request, reply) => {
      const chunk = Buffer.from('aaaa')
      isStraight = writesStraightToSocket(reply.hijack().raw)
      reply.raw.write(chunk, () =>
        setImmediate(() => {
          chunk.fill('b')
          reply.raw.end()
        }),
      )
    })
    const answer = await app.inject({ url: '/', payloadAsStream: true })
    await once(answer.raw.res, 'finish')
    assert.deepEqual([String(await answer.stream().toArray()), isStraight], ['bbbb', false])
  })

  test('an HTTP/2 response is not straight', async (t) => {
    const server = http2.createServer((_req, res) => res.end(String(writesStraightToSocket(res))))
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const session = http2.connect(`http://127.0.0.1:${server.address().port}`)
    t.after(() => {
      session.destroy()
      server.close()
    })
    assert.equal(String(await session.request().toArray()), 'false')
  })

  test('by itself, closing cuts a response that has ended but is not out', async (t) => {
    const { res, incoming, server } = await startResponse(t)
    res.end(LARGE)
    server.close()
    await assert.rejects(finish(incoming), { code: 'ECONNRESET' })
  })

  test('spareFromIdleSweep lets it out, through two sweeps in a row', async (t) => {
    const { res, incoming, socket, server } = await startResponse(t)
    spareFromIdleSweep(socket, res.end(LARGE))
    server.closeIdleConnections()
    server.close()
    assert.ok((await finish(incoming)).body.equals(LARGE))
  })

  test('spareFromIdleSweep lets a later destroy through', async (t) => {
    const { res, incoming, socket, server } = await startResponse(t)
    spareFromIdleSweep(socket, res.end(LARGE))
    server.close()
    await nextTurn()
    assert.equal(socket.destroyed, false)
    socket.destroy()
    await assert.rejects(finish(incoming), { code: 'ECONNRESET' })
  })
})
