// Runs alone: it changes the memory limit that the process reports.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { fromMemory } from '../../src/sources/index.js'
import { startApp } from '../support/site.js'

const MB = 1024 * 1024
const limitTo = (t, bytes) => t.mock.method(process, 'constrainedMemory', () => bytes)

const photo = Buffer.alloc(MB)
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
    assert.equal(app.depot.stats().bytes, held * MB)
    assert.match(logs.map(({ msg }) => msg).join('\n'), warning ?? /^$/)
  })
}
