// Runs alone: it watches the compression queue, which the whole process shares.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import zlib from 'node:zlib'
import { makeSite, startApp, until } from '../support/site.js'

/** Compresses six files at once. Gives each encoder's level, and the levels that ran as it began. */
async function compressTogether(t, size = 30_000) {
  const create = zlib.createBrotliCompress
  const started = []
  function noting(options) {
    const encoder = create(options)
    const beside = started.filter((each) => !each.encoder.readableEnded).map(({ level }) => level)
    started.push({ encoder, beside, level: options.params[zlib.constants.BROTLI_PARAM_QUALITY] })
    return encoder
  }
  const replace = (value) => Object.defineProperty(zlib, 'createBrotliCompress', { value })
  replace(noting)
  t.after(() => replace(create))

  const names = [...'abcdef'].map((name) => `${name}.txt`)
  const files = Object.fromEntries(names.map((name) => [name, randomBytes(size).toString('hex')]))
  const cache = { check: 'never', warm: true }
  const { app } = await startApp(t, {
    root: makeSite(t, files),
    cache,
    compress: { effort: 'best' },
  })
  const headers = { 'accept-encoding': 'br' }
  await Promise.all(names.map((name) => app.inject({ url: `/${name}`, headers })))
  await until(() => app.depot.stats().compressions === 12)
  return started
}

test('the best level is made one file at a time, and starts when no quick one runs', async (t) => {
  const best = (await compressTogether(t)).filter(({ level }) => level === 11)
  assert.deepEqual(
    best.map(({ beside }) => beside),
    Array(6).fill([]),
  )
})

test('at most two quick compressions run at once', async (t) => {
  const quick = (await compressTogether(t)).filter(({ level }) => level === 5)
  assert.equal(quick.length, 6)
  assert.ok(quick.every(({ beside }) => beside.length < 2))
})

test('the best level is made even if the event loop is never idle', async (t) => {
  let spinning = setImmediate(function spin() {
    spinning = setImmediate(spin)
  })
  t.after(() => clearImmediate(spinning))
  // Small files: on one core, each is followed by a rest of a multiple of the time that it took.
  const best = (await compressTogether(t, 1500)).filter(({ level }) => level === 11)
  assert.equal(best.length, 6)
})

test('close stops the timer that expires idle files', async (t) => {
  const { app } = await startApp(t, { root: makeSite(t, { 'a.txt': 'a' }) })
  const started = t.mock.method(globalThis, 'setInterval')
  const stopped = t.mock.method(globalThis, 'clearInterval')
  await app.inject('/a.txt')
  await app.close()
  const [{ result: timer }] = started.mock.calls
  assert.ok(stopped.mock.calls.some((call) => call.arguments[0] === timer))
})
