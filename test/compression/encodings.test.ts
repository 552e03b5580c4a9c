import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import zlib from 'node:zlib'
import compress from '@fastify/compress'
import { cacheModes, makeSite, startApp, until } from '../support/site.js'

const lines = (count) => Array.from({ length: count }, (_, i) => `let v${i} = ${i * i}\n`).join('')
const text = lines(2000)
const files = { 'a.js': text, 'a.png': text, 'a.wav': text, 'small.js': 'x'.repeat(500) }
const accept = (encoding) => ({ 'accept-encoding': encoding })
const decoders = { br: zlib.brotliDecompressSync, gzip: zlib.gunzipSync }
if (zlib.zstdDecompressSync) decoders.zstd = zlib.zstdDecompressSync

function assertEncoded({ headers, body }, encoding, content = text) {
  assert.equal(headers['content-encoding'], encoding)
  assert.equal(String(encoding ? decoders[encoding](body) : body), content)
}

const start = (t, options, setup) => startApp(t, { root: makeSite(t, files), ...options }, setup)

test('Accept-Encoding chooses the encoding', async (t) => {
  const { get } = await start(t)
  for (const [header, encoding] of [
    ['gzip, deflate, br', 'br'],
    ['br;q=0.5, gzip', 'gzip'],
    ['br;q=0, gzip;q=0', undefined],
    ['GZIP', 'gzip'],
    ['identity', undefined],
    ['unheard-of', undefined],
    ['', undefined],
    ['zstd', decoders.zstd && 'zstd'],
  ]) {
    await t.test(header, async () => assertEncoded(await get('/a.js', accept(header)), encoding))
  }
})

const apps = {
  alone: {},
  'after @fastify/compress': { before: (app) => app.register(compress) },
  'before @fastify/compress': { after: (app) => app.register(compress) },
}
for (const { name, options } of cacheModes) {
  for (const [beside, setup] of Object.entries(apps)) {
    test(`${name}, ${beside}`, async (t) => {
      const { get, request } = await start(t, options, setup)
      const plain = await get('/a.js')
      assertEncoded(plain, undefined)
      assert.equal(plain.headers.vary, 'accept-encoding')
      for (const encoding of ['br', 'gzip']) {
        const response = await get('/a.js', accept(encoding))
        assertEncoded(response, encoding)
        const { etag, vary } = response.headers
        assert.match(etag, /^W\//)
        assert.equal(vary, 'accept-encoding')
        const again = await get('/a.js', { ...accept(encoding), 'if-none-match': etag })
        assert.deepEqual([again.status, again.headers.etag, again.headers.vary], [304, etag, vary])
        const head = await request('/a.js', { method: 'HEAD', headers: accept(encoding) })
        assert.deepEqual([head.headers['content-encoding'], head.headers.etag], [encoding, etag])
      }
      const range = await get('/a.js', { ...accept('gzip'), range: 'bytes=0-4999' })
      assert.equal(range.status, 206)
      assertEncoded(range, undefined, text.slice(0, 5000))
    })
  }

  test(`each encoding has its own tag (${name})`, async (t) => {
    const { get } = await start(t, options)
    const tags = new Set()
    for (const encoding of ['identity', 'br', 'gzip']) {
      tags.add((await get('/a.js', accept(encoding))).headers.etag.replace('W/', ''))
    }
    assert.equal(tags.size, 3)
  })

  test(`what cannot vary has no Vary, and other routes are left alone (${name})`, async (t) => {
    const { get } = await start(t, options, { after: (app) => void app.get('/own', () => text) })
    for (const path of ['/small.js', '/a.png', '/own']) {
      const { status, headers } = await get(path, accept('gzip'))
      assert.deepEqual(
        [path, status, headers['content-encoding'], headers.vary],
        [path, 200, undefined, undefined],
      )
    }
  })

  test(`encodings, threshold and types are heeded (${name})`, async (t) => {
    const settings = { encodings: ['gzip'], threshold: 100, types: [/^audio\//] }
    const { get } = await start(t, { ...options, compress: settings })
    for (const file of ['a.js', 'small.js', 'a.wav']) {
      assertEncoded(await get(`/${file}`, accept('br, gzip')), 'gzip', files[file])
    }
  })
}

test("a hook's Vary is added to", async (t) => {
  const before = (app) =>
    app.addHook('onRequest', async (_, reply) => void reply.header('vary', 'Origin'))
  const { get } = await start(t, {}, { before })
  for (const headers of [{}, accept('gzip'), { 'if-none-match': '*' }]) {
    assert.equal((await get('/a.js', headers)).headers.vary, 'Origin, accept-encoding')
  }
})

test('compress: false leaves compression to the app', async (t) => {
  const alone = await (await start(t, { compress: false })).get('/a.js', accept('gzip'))
  assertEncoded(alone, undefined)
  assert.equal(alone.headers.vary, undefined)
  const { get } = await start(t, { compress: false }, apps['after @fastify/compress'])
  const response = await get('/a.js', accept('gzip'))
  assertEncoded(response, 'gzip')
  assert.notEqual(response.headers.etag, alone.headers.etag)
})

test('the best level replaces the quick one, under the same tag', async (t) => {
  const { app, get } = await start(t, { compress: { effort: 'best' } })
  const quick = await get('/a.js', accept('br'))
  await until(() => app.depot.stats().compressions >= 2, 'the best level')
  const best = await get('/a.js', accept('br'))
  assertEncoded(best, 'br')
  assert.ok(best.body.length < quick.body.length)
  assert.equal(best.headers['content-length'], String(best.body.length))
  assert.equal(best.headers.etag, quick.headers.etag)
  assert.equal(app.depot.stats().compressions, 2)
})

test('a variant that saves almost nothing is dropped, and not tried again', async (t) => {
  const noise = randomBytes(20_000)
  const { app, get } = await startApp(t, { root: makeSite(t, { 'noise.txt': noise }) })
  for (let i = 0; i < 3; i++) {
    const { headers, body } = await get('/noise.txt', accept('gzip'))
    assert.deepEqual([headers['content-encoding'], body], [undefined, noise])
  }
  assert.equal(app.depot.stats().compressions, 1)
})

test('neither a request nor close waits for the best level', async (t) => {
  const script = lines(100_000)
  const { app, get } = await startApp(t, {
    root: makeSite(t, { 'big.js': script }),
    compress: { effort: 'best' },
  })
  assertEncoded(await get('/big.js', accept('br')), 'br', script)
  await app.close()
  assert.equal(app.depot.stats().compressions, 1)
})

// @fastify/compress takes a body that starts like gzip or zlib data to be encoded already.
const lookalikes = {
  'ports.csv': Buffer.from(`80,http\n${text}`),
  'money.txt': Buffer.from(`HKD ${text}`.slice(0, 2000)),
  'packed.txt': zlib.gzipSync(text),
  'packed.bin': zlib.deflateSync(text),
}
const decoded = ({ headers, body }) => decoders[headers['content-encoding']]?.(body) ?? body
for (const { name, options } of [...cacheModes, { name: 'off', options: { compress: false } }]) {
  for (const [beside, setup] of Object.entries(apps)) {
    test(`${name}, ${beside}: a body that only looks encoded arrives intact`, async (t) => {
      const list = { format: 'html', render: () => `80 files ${text}` }
      const after = async (app) => {
        await setup.after?.(app)
        app.get('/sent/:name', (request, reply) => reply.sendFile(request.params.name))
      }
      const root = makeSite(t, lookalikes)
      const { get, request } = await startApp(t, { root, list, ...options }, { ...setup, after })
      for (const headers of [accept('br'), accept('gzip')]) {
        assert.equal(String(decoded(await get('/', headers))), list.render())
        for (const [file, content] of Object.entries(lookalikes)) {
          for (const path of [`/${file}`, `/sent/${file}`]) {
            const whole = await get(path, headers)
            assert.ok(decoded(whole).equals(content), path)
            const head = await request(path, { method: 'HEAD', headers })
            assert.equal(head.headers['content-encoding'], whole.headers['content-encoding'], path)
          }
        }
      }
    })
  }
}
