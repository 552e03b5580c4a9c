// Runs alone: it changes the memory limit that the process reports.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { brotliCompressSync, constants } from 'node:zlib'
import { fromMemory } from '../../src/sources/index.js'
import { startApp, until } from '../support/site.js'

const MB = 1024 * 1024
const limitTo = (t, bytes) => t.mock.method(process, 'constrainedMemory', () => bytes)

// With its records, each takes 1 MB of the cache.
const photo = Buffer.alloc(MB - 4096)
const root = fromMemory(
  Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`${n}.png`, photo])),
)

for (const [limit, maxSize, held, warning] of [
  [0, undefined, 20],
  [2 ** 64, '1gb', 20],
  [256 * MB, undefined, 20],
  [150 * MB, undefined, 11],
  [64 * MB, undefined, 8],
  [150 * MB, '16mb', 16],
  [256 * MB, '200mb', 20, /"cache.maxSize" of 200 MB cannot fit .* the 256 MB .* at most 64 MB$/],
]) {
  test(`with a limit of ${limit} and a maxSize of ${maxSize}, the cache takes ${held} of 20 MB`, async (t) => {
    limitTo(t, limit)
    const { app, logs } = await startApp(t, { root, cache: { maxSize, warm: true } })
    assert.equal(app.depot.stats().bytes, held * photo.length)
    assert.match(logs.map(({ msg }) => msg).join('\n'), warning ?? /^$/)
  })
}

test('a file whose best compression would not fit the limit gets a lower level', async (t) => {
  const text = readFileSync(new URL('../../package-lock.json', import.meta.url)).subarray(0, 50_000)
  const sizeAt = (level) =>
    brotliCompressSync(text, { params: { [constants.BROTLI_PARAM_QUALITY]: level } }).length
  for (const [limit, isBest] of [
    [256 * MB, true],
    [130 * MB, false],
  ]) {
    limitTo(t, limit)
    const { app, get } = await startApp(t, {
      root: fromMemory({ 'a.json': text }),
      compress: { effort: 'best' },
    })
    const size = async () => (await get('/a.json', { 'accept-encoding': 'br' })).body.length
    const quick = await size()
    await until(() => app.depot.stats().compressions === 2)
    assert.ok((await size()) < quick)
    assert.equal((await size()) < sizeAt(9), isBest)
  }
})
