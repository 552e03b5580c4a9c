import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import fs, { writeFileSync } from 'node:fs'
import http from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import serve from '../src/middleware/index.js'
import { startListener } from './support/listener.js'
import { makeSite, startApp, until } from './support/site.js'

const MB = 1024 * 1024
const small = Buffer.from(randomBytes(50_000).toString('hex'))
// More than a loopback socket buffers, also when compressed, so that writes have to wait.
const large = Buffer.from(randomBytes(12 * MB).toString('hex'))
const decoders = { gzip: zlib.gunzipSync, br: zlib.brotliDecompressSync }
if (zlib.zstdDecompressSync) decoders.zstd = zlib.zstdDecompressSync

const isFreed = (memory) => memory.byteLength === 0
// Long enough for a response to close, and for what it held to be freed.
const letFreeingHappen = () => sleep(50)

const adapters = {
  route: (t, root, options, setup) => startApp(t, { root, ...options }, setup),
  sendFile: (t, root, options, setup) =>
    startApp(
      t,
      { root, serve: false, ...options },
      { ...setup, after: (app) => app.get('/a.txt', (_request, reply) => reply.sendFile('a.txt')) },
    ),
  middleware(t, root, options) {
    const middleware = serve(root, options)
    t.after(() => middleware.close())
    return startListener(t, middleware)
  },
}

/** Serves `content` as /a.txt. `memories` gets all that the file is read into. */
async function start(t, content, options, { adapter = 'route', ...setup } = {}) {
  const root = makeSite(t, { 'a.txt': content })
  const memories = []
  const { read } = fs
  fs.read = (fd, buffer, ...rest) => {
    if (buffer.length > 100) memories.push(buffer.buffer)
    return read(fd, buffer, ...rest)
  }
  t.after(() => Object.assign(fs, { read }))
  const site = await adapters[adapter](t, root, options, setup)
  const begin = (headers) =>
    new Promise((resolve) => {
      const target = { host: '127.0.0.1', port: site.port, path: '/a.txt' }
      http.get({ ...target, headers, agent: false }, resolve)
    })
  async function replace() {
    writeFileSync(join(root, 'a.txt'), 'new')
    assert.equal(String((await site.get('/a.txt')).body), 'new')
    await letFreeingHappen()
  }
  const allFreed = () => until(() => memories.length > 0 && memories.every(isFreed), 'the freeing')
  return { ...site, memories, begin, replace, allFreed }
}

/** Gives every gzip and Brotli encoder that is made from now on, with the memory of its output. */
function watchEncoders(t) {
  const encoders = []
  for (const name of ['createGzip', 'createBrotliCompress']) {
    const create = zlib[name]
    function noting(options) {
      const encoder = create(options)
      const outputs = new Set()
      encoder.push = (chunk) => {
        if (chunk) outputs.add(chunk.buffer)
        return Object.getPrototypeOf(encoder).push.call(encoder, chunk)
      }
      encoders.push({ encoder, outputs })
      return encoder
    }
    Object.defineProperty(zlib, name, { value: noting })
    t.after(() => Object.defineProperty(zlib, name, { value: create }))
  }
  return encoders
}

for (const adapter of Object.keys(adapters)) {
  test(`${adapter}: a file's memory is freed when it leaves the cache, and not before`, async (t) => {
    const { get, memories, replace, allFreed } = await start(t, small, {}, { adapter })
    for (let count = 0; count < 3; count++) {
      assert.ok((await get('/a.txt')).body.equals(small))
      assert.equal((await get('/a.txt', { range: 'bytes=1-5' })).body.length, 5)
      await letFreeingHappen()
    }
    assert.equal(memories.filter((memory) => !isFreed(memory)).length, 1)
    await replace()
    await allFreed()
  })

  test(`${adapter}: a file that is not kept is freed after its last answer`, async (t) => {
    const { get, allFreed } = await start(t, small, { cache: false }, { adapter })
    const answers = await Promise.all(Array.from({ length: 20 }, () => get('/a.txt')))
    assert.ok(answers.every(({ body }) => body.equals(small)))
    await allFreed()
  })

  test(`${adapter}: slow downloads outlast their file's place in the cache`, async (t) => {
    const options = { cache: { maxFileSize: '32mb' } }
    const { begin, replace, allFreed } = await start(t, large, options, { adapter })
    const [slow, aborted] = [await begin(), await begin()]
    await replace()
    aborted.destroy()
    await letFreeingHappen()
    assert.ok(Buffer.concat(await slow.toArray()).equals(large))
    await allFreed()
  })
}

test("the plugin's own hooks keep nothing from being freed", async (t) => {
  const options = { headers: { 'x-a': 'b' }, errorPages: true, template: true }
  const { get, replace, allFreed } = await start(t, small, options)
  await get('/a.txt')
  await replace()
  await allFreed()
})

test('a file that leaves the cache while it is being compressed is sent whole', async (t) => {
  const encoders = watchEncoders(t)
  const { app, get, allFreed } = await start(t, large, { cache: { maxFileSize: '32mb' } })
  const answer = get('/a.txt', { 'accept-encoding': 'gzip' })
  await until(() => encoders.length > 0, 'the encoder')
  await app.depot.purge()
  assert.ok(zlib.gunzipSync((await answer).body).equals(large))
  await allFreed()
  assert.ok([...encoders[0].outputs].every(isFreed))
})

test('a file is not freed under the best level, which cannot be stopped at once', async (t) => {
  const encoders = watchEncoders(t)
  const { app, get, memories } = await start(t, large.subarray(0, MB))
  await get('/a.txt', { 'accept-encoding': 'br' })
  await until(() => encoders.length === 2, 'the best level')
  await app.depot.purge()
  await letFreeingHappen()
  assert.ok(!isFreed(memories[0]))
})

test('an answer that waits behind another on its connection is sent whole', async (t) => {
  const { port, replace, memories } = await start(t, large, { cache: { maxFileSize: '32mb' } })
  const socket = connect(port, '127.0.0.1')
  const head = 'GET /a.txt HTTP/1.1\r\nhost: a\r\n'
  socket.write(`${head}\r\n${head}connection: close\r\n\r\n`)
  await until(() => memories.length > 0 && socket.bytesRead > 0, 'the first answer')
  await letFreeingHappen()
  await replace()
  const received = Buffer.concat(await socket.toArray())
  assert.ok(received.subarray(-large.length).equals(large))
})

function wrap(target, method, keep) {
  const original = target[method]
  target[method] = (payload, ...rest) => {
    keep(payload)
    return original.call(target, payload, ...rest)
  }
}

// Not async, so that the response has ended by the time that `send` returns.
const keepingHook = (keep) => (_request, _reply, payload, done) => {
  keep(payload)
  done()
}
const onRequest = (hook) => ({
  before: (app) => app.addHook('onRequest', async (_request, reply) => void hook(reply)),
})
const keepers = {
  "the app's hook": (keep) => ({ before: (app) => app.addHook('onSend', keepingHook(keep)) }),
  'a hook added later': (keep) => ({ after: (app) => app.addHook('onSend', keepingHook(keep)) }),
  'a hook of the options': (keep) => ({ options: { hooks: { onSend: keepingHook(keep) } } }),
  "another plugin's route hook": (keep) => ({
    before: (app) => app.addHook('onRoute', (route) => route.onSend.push(keepingHook(keep))),
  }),
  'a trailer': (keep) => ({
    ...onRequest((reply) =>
      reply.trailer('x-a', (_reply, payload, done) => done(null, `${keep(payload)}`)),
    ),
    options: { setHeaders: (reply) => reply.removeHeader('content-length') },
  }),
  'a wrapped reply': (keep) => onRequest((reply) => wrap(reply, 'send', keep)),
  'a wrapped response': (keep) =>
    onRequest(({ raw }) => ['write', 'end'].map((method) => wrap(raw, method, keep))),
  'a wrapped socket': (keep) => onRequest(({ raw }) => wrap(raw.socket, 'write', keep)),
}

for (const [name, install] of Object.entries(keepers)) {
  test(`${name} may keep a payload that has left the cache`, async (t) => {
    const kept = []
    const { options, ...setup } = install((payload) => kept.push(payload))
    const { get, replace } = await start(t, small, options, setup)
    await get('/a.txt')
    await replace()
    assert.ok(kept.find(Buffer.isBuffer).equals(small))
  })

  // A trailer is made when the stream has ended.
  if (name === 'a trailer') continue
  test(`${name} may keep the chunks of a compressed download`, async (t) => {
    const kept = []
    const keep = (payload) => {
      if (Buffer.isBuffer(payload)) kept.push(payload)
      else payload?.prependListener?.('data', keep)
    }
    const { options, ...setup } = install(keep)
    const content = large.subarray(0, 5 * MB)
    const { get } = await start(t, content, options, setup)
    const { body } = await get('/a.txt', { 'accept-encoding': 'gzip' })
    assert.ok(zlib.gunzipSync(body).equals(content))
    assert.ok(kept.length > 10 && kept.every((chunk) => chunk.length > 0))
  })
}

test('a wrapper of all responses may keep a payload that has left the cache', async (t) => {
  const end = t.mock.method(http.ServerResponse.prototype, 'end')
  const { get, replace } = await start(t, small)
  await get('/a.txt')
  await replace()
  assert.ok(end.mock.calls[0].arguments[0].equals(small))
})

test('what inject gave stays whole', async (t) => {
  const { app, replace, memories } = await start(t, small)
  const { rawPayload } = await app.inject('/a.txt')
  await replace()
  assert.ok(rawPayload.equals(small) && !isFreed(memories[0]))
})

for (const adapter of ['route', 'middleware']) {
  for (const [encoding, decode] of Object.entries(decoders)) {
    test(`${adapter}: a slow ${encoding} download frees its chunks as it goes`, async (t) => {
      const encoders = watchEncoders(t)
      const { begin, memories } = await start(t, large, {}, { adapter })
      const response = await begin({ 'accept-encoding': encoding })
      const chunks = []
      for await (const chunk of response) if (chunks.push(chunk) % 60 === 1) await sleep(200)
      assert.ok(decode(Buffer.concat(chunks)).equals(large))
      for (const made of [memories, ...encoders.map(({ outputs }) => [...outputs])]) {
        assert.ok(made.filter(isFreed).length > made.length * 0.9)
      }
    })
  }

  test(`${adapter}: a file that is not kept is whole when it is compressed on its way out`, async (t) => {
    const content = large.subarray(0, 3 * MB)
    const { begin, get, memories } = await start(t, content, { cache: false }, { adapter })
    const headers = { 'accept-encoding': 'gzip' }
    assert.ok(zlib.gunzipSync((await get('/a.txt', headers)).body).equals(content))
    // The encoder of an aborted download may go on reading after the response has closed.
    const aborted = await begin(headers)
    aborted.destroy()
    await letFreeingHappen()
    assert.ok(!memories.some(isFreed))
  })

  test(`${adapter}: an aborted download closes its encoder`, async (t) => {
    const encoders = watchEncoders(t)
    const { begin, memories } = await start(t, large, {}, { adapter })
    const response = await begin({ 'accept-encoding': 'br' })
    await until(() => memories.length > 10, 'some chunks')
    response.destroy()
    await until(() => encoders[0].encoder.destroyed, 'the encoder to close')
  })
}

test("Buffer's shared pool is left alone", async (t) => {
  const { poolSize } = Buffer
  Buffer.poolSize = 16 * MB
  t.after(() => Object.assign(Buffer, { poolSize }))
  const neighbour = Buffer.allocUnsafe(MB).fill('n')
  const { get } = await start(t, small)
  const { body } = await get('/a.txt', { 'accept-encoding': 'gzip' })
  assert.ok(zlib.gunzipSync(body).equals(small))
  assert.equal(neighbour.toString('latin1', MB - 3), 'nnn')
})
