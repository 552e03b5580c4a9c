import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import { fromMemory } from '../../src/sources/index.js'
import { assertFile } from '../support/answers.js'
import { run } from '../support/cli.js'
import { entryPoints, middleware, route } from '../support/entry-points.js'
import { makeSite, startApp, until } from '../support/site.js'

const GZIP = { 'accept-encoding': 'gzip' }
const BROTLI = { 'accept-encoding': 'br' }
const MB = 1024 * 1024
const cache = { maxFileSize: 2000 }
const script = (word) => `call("${word}")\n`.repeat(2000)

/** Only a form from the cache has a length. A file that has only just been written gets none. */
const untilCached = (get, path) =>
  until(async () => {
    const answer = await get(path, GZIP)
    return answer.headers['content-encoding'] && answer.headers['content-length'] && answer
  })

for (const { name, start } of entryPoints) {
  test(`a streamed file's compressed form is cached, and follows the file (${name})`, async (t) => {
    const root = makeSite(t, { 'app.js': script('one'), 'app.wasm': script('two') })
    const { get } = await start(t, { root, cache })
    assertFile(await untilCached(get, '/app.wasm'), script('two'))
    const encoded = await untilCached(get, '/app.js')
    assertFile(encoded, script('one'))
    assert.match(encoded.headers.vary, /accept-encoding/)

    const plain = await get('/app.js')
    assertFile(plain, script('one'))
    assert.notEqual(plain.headers.etag, encoded.headers.etag)
    assertFile(await get('/app.js', { ...GZIP, range: 'bytes=6-8' }), 'one', 206)
    const again = await get('/app.js', { ...GZIP, 'if-none-match': encoded.headers.etag })
    assert.equal(again.status, 304)

    for (const word of ['six', 'ten']) {
      writeFileSync(join(root, 'app.js'), script(word))
      assertFile(await get('/app.js', GZIP), script(word))
    }
    assertFile(await untilCached(get, '/app.js'), script('ten'))
    rmSync(join(root, 'app.js'))
    assert.equal((await get('/app.js', GZIP)).status, 404)
  })
}

test('it is kept once for all requests, and only that form is counted', async (t) => {
  const root = fromMemory({ 'app.js': script('one'), 'photo.png': script('two') })
  const { app, get } = await startApp(t, { root, cache })
  const crowd = await Promise.all(Array.from({ length: 8 }, () => get('/app.js', GZIP)))
  for (const answer of crowd) assertFile(answer, script('one'))
  await get('/photo.png', GZIP)
  await get('/app.js')
  const { body } = await get('/app.js', GZIP)
  const { entries, bytes, compressions } = app.depot.stats()
  assert.deepEqual([entries, bytes, compressions], [1, body.length, 1])
  await app.depot.purge('app.js')
  assert.equal(app.depot.stats().bytes, 0)
})

test('a form that does not fit is tried once, and then made on the way out', async (t) => {
  const text = randomBytes(10_000).toString('hex')
  for (const bounds of [cache, { maxFileSize: 19_000, maxSize: 6000 }]) {
    const { app, get } = await startApp(t, { root: fromMemory({ 'a.txt': text }), cache: bounds })
    for (const answer of [await get('/a.txt', GZIP), await get('/a.txt', GZIP)]) {
      assertFile(answer, text)
      assert.equal(answer.headers['content-encoding'], 'gzip')
    }
    assert.equal(app.depot.stats().compressions, 1)
  }
})

/** A source of one file that hardly shrinks, and is far more than a loopback socket buffers. */
function counting() {
  const bytes = randomBytes(32 * MB)
  const memory = fromMemory({ 'a.txt': bytes })
  const state = { given: 0, reading: 0 }
  function* pieces() {
    state.reading++
    try {
      for (let at = 0; at < bytes.length; at += MB / 16) {
        state.given += MB / 16
        yield bytes.subarray(at, at + MB / 16)
      }
    } finally {
      state.reading--
    }
  }
  const open = (_path, stat) => ({ stat, stream: () => Readable.from(pieces()) })
  return { root: { name: 'counting', stat: (path) => memory.stat(path), open }, state, bytes }
}

test('a form that does not fit is not piled up for a slow client, and ends when that leaves', async (t) => {
  const { root, state, bytes } = counting()
  const { begin } = await route.start(t, { root, cache: { maxFileSize: MB } })
  const response = await begin('/a.txt', GZIP)
  for (let before = 0; state.given > before; await sleep(300)) before = state.given
  response.destroy()
  await until(() => state.reading === 0)
  assert.ok(state.given < bytes.length, 'the whole file was encoded')
})

test('nor does a slow client hold up another that shares such a form', async (t) => {
  const text = randomBytes(12 * MB).toString('base64')
  const { root, state } = halting(text)
  const { begin } = await route.start(t, { root, cache: { maxFileSize: 8 * MB } })
  const [slow, fast] = [await begin('/a.json', GZIP), await begin('/a.json', GZIP)]
  state.letGo()
  for (const response of [fast, slow]) {
    assert.ok(String(gunzipSync(Buffer.concat(await response.toArray()))) === text)
  }
  assert.equal(state.reads, 1)
})

test('`maxFileSize: 0` keeps everything out of the cache', async (t) => {
  const root = fromMemory({ 'app.js': script('one') })
  const { app, get } = await startApp(t, { root, cache: { maxFileSize: 0 } })
  assertFile(await get('/app.js', GZIP), script('one'))
  const { entries, compressions } = app.depot.stats()
  assert.deepEqual([entries, compressions], [0, 0])
})

test('large files from a stalled source do not hold up a small one', async (t) => {
  const large = ['a.js', 'b.js', 'c.js']
  const small = script('one').slice(0, 1500)
  const files = Object.fromEntries(large.map((name) => [name, script(name)]))
  const memory = fromMemory({ ...files, 'small.js': small })
  const gate = new EventTarget()
  const opened = once(gate, 'open')
  async function* stalled(bytes) {
    await opened
    yield bytes
  }
  const open = async (path, stat) => {
    const bytes = await memory.open(path, stat)
    return path === '/small.js' ? bytes : { stat, stream: () => Readable.from(stalled(bytes)) }
  }
  const root = { name: 'stalled', stat: (path) => memory.stat(path), open }
  const { app, get } = await startApp(t, { root, cache })
  const waiting = large.map((name) => get(`/${name}`, GZIP))
  await until(() => app.depot.stats().entries === large.length)
  assertFile(await get('/small.js', GZIP), small)
  gate.dispatchEvent(new Event('open'))
  for (const [index, name] of large.entries()) assertFile(await waiting[index], script(name))
})

/** A source of one file, whose reads give its first half and then wait to be let go. */
function halting(text) {
  const bytes = Buffer.from(text)
  const memory = fromMemory({ 'a.json': bytes })
  const state = { reads: 0, letGo: (_error?: Error) => {} }
  const gate = new Promise((resolve) => (state.letGo = resolve))
  async function* halves() {
    const isFirst = ++state.reads === 1
    yield bytes.subarray(0, bytes.length / 2)
    const error = await gate
    if (error && isFirst) throw error
    yield bytes.subarray(bytes.length / 2)
  }
  const open = (_path, stat) => ({ stat, stream: () => Readable.from(halves()) })
  return { root: { name: 'halting', stat: (path) => memory.stat(path), open }, state }
}

for (const { name, start } of entryPoints) {
  test(`a 304, a 412 and a HEAD read nothing of a large file (${name})`, async (t) => {
    const { root, state } = halting(script('one'))
    const { get, request } = await start(t, { root, cache })
    const { headers } = await request('/a.json', { method: 'HEAD', headers: GZIP })
    assert.deepEqual([headers['content-encoding'], headers['content-length']], ['gzip', undefined])
    assert.equal((await get('/a.json', { ...GZIP, 'if-none-match': headers.etag })).status, 304)
    assert.equal((await get('/a.json', { ...GZIP, 'if-match': '"other"' })).status, 412)
    assert.equal(state.reads, 0)
    state.letGo()
    assert.equal((await get('/a.json', GZIP)).headers.etag, headers.etag)
  })

  test(`its answers begin before it is read to the end, and share one read (${name})`, async (t) => {
    const { root, state } = halting(script('one'))
    const { begin, get } = await start(t, { root, cache })
    const [leaving, ...staying] = [
      await begin('/a.json', BROTLI),
      await begin('/a.json', BROTLI),
      await begin('/a.json', BROTLI),
    ]
    await once(leaving.destroy().socket, 'close')
    state.letGo()
    for (const response of staying) {
      const body = Buffer.concat(await response.toArray())
      assert.equal(String(brotliDecompressSync(body)), script('one'))
    }
    const cached = await get('/a.json', BROTLI)
    assertFile(cached, script('one'))
    assert.deepEqual([cached.headers['content-length'], state.reads], [`${cached.body.length}`, 1])
  })

  test(`if its source fails midway, the answer is cut and nothing is cached (${name})`, async (t) => {
    const { root, state } = halting(script('one'))
    const { begin, get } = await start(t, { root, cache })
    const response = await begin('/a.json', GZIP)
    state.letGo(new Error('gone'))
    await assert.rejects(response.toArray())
    assertFile(await untilCached(get, '/a.json'), script('one'))
  })
}

for (const { name, start } of [route, middleware]) {
  test(`a download of a cached form finishes while the server closes (${name})`, async (t) => {
    // Its compressed form is more than a loopback socket buffers.
    const bytes = Buffer.concat([randomBytes(12 * MB), Buffer.alloc(2 * MB)])
    const options = { root: fromMemory({ 'a.txt': bytes }), cache: { maxFileSize: 13 * MB } }
    const { begin, get, close } = await start(t, options, {
      fastify: { forceCloseConnections: 'idle' },
    })
    await untilCached(get, '/a.txt')
    const response = await begin('/a.txt', GZIP)
    const closed = close()
    await sleep(100)
    const body = Buffer.concat(await response.toArray())
    assert.equal(String(body.length), response.headers['content-length'])
    await closed
  })
}

test('the cache fills even if the only client leaves', async (t) => {
  const { root, state } = halting(script('one'))
  const { begin, get } = await route.start(t, { root, cache })
  await once((await begin('/a.json', GZIP)).destroy().socket, 'close')
  state.letGo()
  assertFile(await untilCached(get, '/a.json'), script('one'))
  assert.equal(state.reads, 1)
})

test('a large file that is held in memory is not waited for either', async (t) => {
  const text = script('one').repeat(200)
  const options = { root: fromMemory({ 'a.js': text }), cache: { maxFileSize: '8mb' } }
  const { app, get, request } = await startApp(t, options)
  await request('/a.js', { method: 'HEAD', headers: GZIP })
  assert.equal(app.depot.stats().compressions, 0)
  for (const hasLength of [false, true]) {
    const answer = await get('/a.js', GZIP)
    assertFile(answer, text)
    assert.equal('content-length' in answer.headers, hasLength)
  }
})

test('an onSend hook gets a stream for a streamed file, cached or not', async (t) => {
  const pipe = async (_request, _reply, payload) => payload.pipe(new PassThrough())
  const root = fromMemory({ 'app.js': script('one') })
  const before = (app) => app.addHook('onSend', pipe)
  const { app, get } = await startApp(t, { root, cache }, { before })
  for (const headers of [GZIP, GZIP, {}]) assertFile(await get('/app.js', headers), script('one'))
  assert.equal(app.depot.stats().compressions, 1)
})

test('the original may have 32 MB', async (t) => {
  const bytes = Buffer.alloc(32 * MB + 1, 'a')
  const root = fromMemory({ 'fits.txt': bytes.subarray(1), 'over.txt': bytes })
  const { get, request } = await startApp(t, { root })
  async function lengthOf(path) {
    await get(path, GZIP)
    return (await request(path, { method: 'HEAD', headers: GZIP })).headers['content-length']
  }
  assert.ok((await lengthOf('/fits.txt')) < MB)
  assert.equal(await lengthOf('/over.txt'), undefined)
})

test('a file that is replaced before its turn is sent in the version that was opened', async (t) => {
  const root = makeSite(t, { 'app.js': script('one') })
  const file = join(root, 'app.js')
  await until(() => Date.now() - statSync(file).ctimeMs > 200)
  let replace = () => {
    replace = () => {}
    writeFileSync(`${file}.next`, script('two'))
    renameSync(`${file}.next`, file)
  }
  const { get } = await startApp(t, { root, cache, setHeaders: () => replace() })
  assertFile(await get('/app.js', GZIP), script('one'))
  assertFile(await untilCached(get, '/app.js'), script('two'))
})

test('the server keeps Brotli’s window to 1 MB, and a sidecar has one of 4 MB', async (t) => {
  // RFC 7932, section 9.1.
  const windowOf = ([first]) => 2 ** (17 + ((first >> 1) & 7))
  const root = makeSite(t, { 'app.js': Buffer.alloc(3 * MB, 'a') })
  const { app, get } = await startApp(t, { root, compress: { effort: 'best' } })
  const served = async () => windowOf((await get('/app.js', { 'accept-encoding': 'br' })).body)
  assert.equal(await served(), MB)
  await until(() => app.depot.stats().compressions === 2)
  assert.equal(await served(), MB)
  await run(t, ['compress', root])
  assert.equal(windowOf(readFileSync(join(root, 'app.js.br'))), 4 * MB)
})
