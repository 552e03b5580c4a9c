// Runs alone: it watches the compression queue, which the whole process shares.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import zlib, { brotliCompressSync, constants } from 'node:zlib'
import { fromMemory } from '../../src/sources/index.js'
import { assertFile } from '../support/answers.js'
import { entryPoints } from '../support/entry-points.js'
import { startApp, until } from '../support/site.js'

const BROTLI = { 'accept-encoding': 'br' }
const MB = 1024 * 1024
const jquery = readFileSync(new URL('../../node_modules/jquery/dist/jquery.js', import.meta.url))
const script = jquery.subarray(0, 20_000)
const sizeAt = (level, bytes = script) =>
  brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: level } }).length

async function start(t, files, options = {}) {
  const { app } = await startApp(t, { root: fromMemory(files), ...options })
  const ask = (url, headers = {}, method = 'GET') =>
    app.inject({ url, method, headers: { ...BROTLI, ...headers } })
  return {
    ask,
    compressions: () => app.depot.stats().compressions,
    /** A HEAD earns nothing, so looking changes nothing. */
    sizeOf: async (url) => Number((await ask(url, {}, 'HEAD')).headers['content-length']),
    async download(url, times) {
      for (let count = 0; count < times; count++) await ask(url)
    },
  }
}

/** Waits for a job with the least saving, which any job that waits already would go before. */
async function afterWaitingJobs(t) {
  const other = await start(t, { 'other.js': script }, { compress: { effort: 'best' } })
  await other.ask('/other.js')
  await until(() => other.compressions() === 2)
}

for (const [kind, cache] of Object.entries({ cached: {}, streamed: { maxFileSize: 10_000 } })) {
  test(`the fiftieth full answer earns the best level, and nothing else does (${kind})`, async (t) => {
    const { ask, download, sizeOf, compressions } = await start(t, { 'a.js': script }, { cache })
    const { etag } = (await ask('/a.js')).headers
    await download('/a.js', 48)
    for (let count = 0; count < 5; count++) {
      assert.equal((await ask('/a.js', {}, 'HEAD')).statusCode, 200)
      assert.equal((await ask('/a.js', { 'if-none-match': etag })).statusCode, 304)
      assert.equal((await ask('/a.js', { 'if-match': '"other"' })).statusCode, 412)
      assert.equal((await ask('/a.js', { range: 'bytes=0-9' })).statusCode, 206)
      assert.equal((await ask('/a.js', { 'accept-encoding': 'identity' })).statusCode, 200)
    }
    await afterWaitingJobs(t)
    // A streamed file's encoder is flushed once, which adds a few bytes.
    assert.ok(Math.abs((await sizeOf('/a.js')) - sizeAt(5)) < 10)
    assert.equal(compressions(), 1)

    await download('/a.js', 1)
    await until(async () => (await sizeOf('/a.js')) === sizeAt(11), 'the best level')
    await download('/a.js', 60)
    await afterWaitingJobs(t)
    assert.equal(compressions(), 2)
  })
}

for (const { name, start } of entryPoints) {
  test(`a file in demand gets the best level (${name})`, async (t) => {
    const { get } = await start(t, { root: fromMemory({ 'a.js': script }) })
    for (let count = 0; count < 50; count++) await get('/a.js', BROTLI)
    await until(async () => (await get('/a.js', BROTLI)).body.length === sizeAt(11))
    assertFile(await get('/a.js', BROTLI), script)
  })
}

test("with effort: 'quick', no demand earns it", async (t) => {
  const site = await start(t, { 'a.js': script }, { compress: { effort: 'quick' } })
  await site.download('/a.js', 120)
  await afterWaitingJobs(t)
  assert.deepEqual([await site.sizeOf('/a.js'), site.compressions()], [sizeAt(5), 1])
})

test('an unknown effort stops the start', async (t) => {
  await assert.rejects(start(t, {}, { compress: { effort: 'max' } }), /"compress.effort"/)
})

test('a 304 for a file that is not cached compresses nothing, and spoils no later answer', async (t) => {
  const first = await start(t, { 'a.js': script })
  const { etag } = (await first.ask('/a.js')).headers
  const { ask, compressions } = await start(t, { 'a.js': script })
  for (let count = 0; count < 3; count++) {
    const { statusCode, headers } = await ask('/a.js', { 'if-none-match': etag })
    assert.deepEqual([statusCode, headers.etag], [304, etag])
  }
  assert.equal(compressions(), 0)
  assert.equal((await ask('/a.js')).headers['content-length'], String(sizeAt(5)))
})

test('the greatest saving goes first', async (t) => {
  const files = {
    'small.js': script,
    'large.js': jquery.subarray(0, 60_000),
    'popular.js': script.subarray(1000),
  }
  const site = await start(t, files)
  // A job whose source stalls holds the queue until all three have earned their level.
  const memory = fromMemory({ 'held.js': script })
  const gate = new EventTarget()
  let opens = 0
  async function open(path, stat) {
    // The request and the quick level open it first.
    if (++opens === 3) await once(gate, 'open')
    return memory.open(path, stat)
  }
  const root = { name: 'stalling', stat: (path) => memory.stat(path), open }
  const options = { root, cache: { maxFileSize: 10_000 }, compress: { effort: 'best' } }
  await (await start(t, {}, options)).ask('/held.js')
  await until(() => opens === 3)
  await site.download('/small.js', 50)
  await site.download('/large.js', 50)
  await site.download('/popular.js', 300)

  const sizes = []
  const create = zlib.createBrotliCompress
  const replace = (value) => Object.defineProperty(zlib, 'createBrotliCompress', { value })
  replace((options) => {
    sizes.push(options.params[constants.BROTLI_PARAM_SIZE_HINT])
    return create(options)
  })
  t.after(() => replace(create))
  gate.dispatchEvent(new Event('open'))
  await until(() => site.compressions() === 6)
  assert.deepEqual(sizes.slice(1), [19_000, 60_000, 20_000])
})

test('a small file does not wait for the best level of a large one', async (t) => {
  const large = randomBytes(10 * MB).toString('hex')
  const options = { compress: { effort: 'best' }, cache: { maxFileSize: '12mb' } }
  const site = await start(t, { 'large.txt': large, 'a.js': script }, options)
  await site.ask('/large.txt')
  await site.ask('/a.js')
  await until(async () => (await site.sizeOf('/a.js')) === sizeAt(11), 'the best level')
  assert.equal(site.compressions(), 3)
})
