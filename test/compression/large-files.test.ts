import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { test } from 'node:test'
import { fromMemory } from '../../src/sources/index.js'
import { assertFile } from '../support/answers.js'
import { run } from '../support/cli.js'
import { entryPoints } from '../support/entry-points.js'
import { makeSite, startApp, until } from '../support/site.js'

const GZIP = { 'accept-encoding': 'gzip' }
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

test('it is compressed once for all requests, and only that form is counted', async (t) => {
  const root = fromMemory({ 'app.js': script('one'), 'photo.png': script('two') })
  const { app, get } = await startApp(t, { root, cache })
  await Promise.all(Array.from({ length: 8 }, () => get('/app.js', GZIP)))
  await until(() => app.depot.stats().compressions === 2)
  await get('/photo.png', GZIP)
  await get('/app.js')
  const { body } = await get('/app.js', GZIP)
  const { entries, bytes, compressions } = app.depot.stats()
  assert.deepEqual([entries, bytes, compressions], [1, body.length, 2])
  await app.depot.purge('app.js')
  assert.equal(app.depot.stats().bytes, 0)
})

test('a form that does not fit is tried once, and then made on the way out', async (t) => {
  const text = randomBytes(10_000).toString('hex')
  for (const bounds of [cache, { maxFileSize: 19_000, maxSize: 2000 }]) {
    const { app, get } = await startApp(t, { root: fromMemory({ 'a.txt': text }), cache: bounds })
    for (const answer of [await get('/a.txt', GZIP), await get('/a.txt', GZIP)]) {
      assertFile(answer, text)
      assert.equal(answer.headers['content-encoding'], 'gzip')
    }
    assert.equal(app.depot.stats().compressions, 1)
  }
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

test('the original may have 32 MB', async (t) => {
  const bytes = Buffer.alloc(32 * MB + 1, 'a')
  const root = fromMemory({ 'fits.txt': bytes.subarray(1), 'over.txt': bytes })
  const { request } = await startApp(t, { root })
  const lengthOf = async (path) =>
    (await request(path, { method: 'HEAD', headers: GZIP })).headers['content-length']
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
  const { app, get } = await startApp(t, { root })
  const served = async () => windowOf((await get('/app.js', { 'accept-encoding': 'br' })).body)
  assert.equal(await served(), MB)
  await until(() => app.depot.stats().compressions === 2)
  assert.equal(await served(), MB)
  await run(t, ['compress', root])
  assert.equal(windowOf(readFileSync(join(root, 'app.js.br'))), 4 * MB)
})
