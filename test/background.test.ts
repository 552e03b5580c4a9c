import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import zlib from 'node:zlib'
import { makeSite, startApp, until } from './support/site.js'

test('the best level is made one file at a time', async (t) => {
  const create = zlib.createBrotliCompress
  const best = []
  let mostAtOnce = 0
  function counting(options) {
    const encoder = create(options)
    if (options.params[zlib.constants.BROTLI_PARAM_QUALITY] === 11) best.push(encoder)
    mostAtOnce = Math.max(mostAtOnce, best.filter((each) => !each.readableEnded).length)
    return encoder
  }
  const replace = (value) => Object.defineProperty(zlib, 'createBrotliCompress', { value })
  replace(counting)
  t.after(() => replace(create))

  const names = ['a.txt', 'b.txt', 'c.txt']
  const files = Object.fromEntries(names.map((name) => [name, randomBytes(30_000).toString('hex')]))
  const { app, get } = await startApp(t, { root: makeSite(t, files), cache: { check: 'never' } })
  await Promise.all(names.map((name) => get(`/${name}`, { 'accept-encoding': 'br' })))
  await until(() => app.depot.stats().compressions === 6)
  assert.deepEqual([best.length, mostAtOnce], [3, 1])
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
