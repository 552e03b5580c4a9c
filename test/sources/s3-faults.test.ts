import '../support/deadlines.js'
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { fromS3 } from '../../src/sources/index.js'
import { expire, hold } from '../support/deadlines.js'
import { BUCKET, startS3 } from '../support/s3.js'
import { startApp, until } from '../support/site.js'
import { startS3Site } from '../support/sources.js'

const SITE = { 'site/a.txt': 'a', 'site/b.txt': 'b', 'site/cold.txt': 'cold' }
const HOUR = 60 * 60 * 1000

for (const [reason, fault] of Object.entries({
  '500': (call) => call.fail(500, 'InternalError'),
  '503': (call) => call.fail(503, 'SlowDown'),
  ECONNRESET: (call) => call.response.destroy(),
  InvalidAccessKeyId: (call) => call.fail(403, 'InvalidAccessKeyId'),
  SignatureDoesNotMatch: (call) => call.fail(403, 'SignatureDoesNotMatch', 'token:hush'),
  ExpiredToken: (call) => call.fail(400, 'ExpiredToken', 'hush'),
  NoSuchBucket: (call) => call.fail(404, 'NoSuchBucket'),
})) {
  test(`${reason}: what is known is served for an hour, and the rest gets 503`, async (t) => {
    const { s3, get, text, status, logs, warnings, wait } = await startS3Site(t, SITE)
    const ask = () => Promise.all(['/a.txt', '/b.txt', '/no'].map(status))
    await ask()
    s3.onCall = fault
    wait(10_000)
    assert.deepEqual(await ask(), [200, 200, 404])
    for (const path of ['/cold.txt', '/cold']) {
      const answer = await get(path)
      assert.equal(answer.status, 503)
      assert.match(JSON.parse(answer.body).message, /unavailable \(see the log\)$/)
    }
    wait(HOUR - 1)
    assert.equal(await text('/a.txt'), 'a')
    wait(1)
    assert.equal(await status('/a.txt'), 503)
    assert.equal(warnings().length, 1)
    assert.match(warnings()[0], new RegExp(`^s3://depot/site/ .*${reason}`))
    assert.doesNotMatch(JSON.stringify(logs), /hush|S3RVER/)

    s3.onCall = (call) => call.forward()
    assert.equal(await text('/cold.txt'), 'cold')
  })
}

test('a store that hangs is given 5 s, then checks in the background find out when it is back', async (t) => {
  const { s3, text, status, warnings, wait } = await startS3Site(t, SITE)
  const ask = () => Promise.all(['/a.txt', '/b.txt'].map(text))
  await ask()
  await s3.put('site/a.txt', 'new')
  s3.takeCalls()
  s3.onCall = () => {}
  wait(10_000)
  const waiting = Promise.all([text('/a.txt'), status('/cold.txt')])
  await s3.untilCalls(2)
  expire(5000)
  assert.deepEqual(await waiting, ['a', 503])

  s3.takeCalls()
  assert.deepEqual(await ask(), ['a', 'b'], 'nothing waits')
  await s3.untilCalls(1)
  assert.deepEqual(s3.takeCalls(), ['HEAD site/b.txt'], 'the failed check is not repeated at once')
  wait(5000)
  s3.onCall = (call) => call.forward()
  await until(async () => (await text('/a.txt')) === 'new')
  assert.deepEqual(s3.takeCalls(), ['HEAD site/a.txt', 'GET site/a.txt'])
  assert.equal(warnings().length, 1)

  s3.onCall = (call) => call.fail(500, 'InternalError')
  wait(60_000)
  await text('/a.txt')
  assert.equal(warnings().length, 2, 'the next outage has its own warning')
})

test('in an outage, a site with a preset is still served, and a purge costs only its own file', async (t) => {
  const { s3, app, text, status, wait } = await startS3Site(t, SITE, { preset: 'site' })
  for (const path of ['/a.txt', '/b.txt']) await text(path)
  s3.onCall = (call) => call.fail(500, 'InternalError')
  wait(10_000)
  await app.depot.purge('b.txt')
  assert.deepEqual([await text('/a.txt'), await status('/b.txt')], ['a', 503])
})

test('a key or a download that keeps failing does not keep other files stale', async (t) => {
  const { s3, text, status, wait } = await startS3Site(t, SITE)
  await text('/a.txt')
  s3.onCall = (call) =>
    /GET site\/b|site\/bad/.test(`${call.kind} ${call.key}`)
      ? call.fail(500, 'InternalError')
      : call.forward()
  await s3.put('site/a.txt', '22')
  assert.equal(await status('/b.txt'), 503)
  wait(10_000)
  assert.equal(await text('/a.txt'), '22')

  await s3.put('site/a.txt', '333')
  wait(10_000)
  do assert.equal(await status('/bad'), 503)
  while ((await text('/a.txt')) !== '333')
})

test('the deadline holds while the SDK waits for credentials', async (t) => {
  let isWaiting = false
  const credentials = () => new Promise(() => (isWaiting = true))
  const client = (await startS3(t)).client({ credentials })
  const { get } = await startApp(t, { root: fromS3({ bucket: BUCKET, client }) })
  const answer = get('/a.txt')
  await until(() => isWaiting)
  expire(5000)
  assert.equal((await answer).status, 503)
})

test('a throttled call is retried by the SDK', async (t) => {
  const s3 = await startS3(t, SITE)
  s3.onCall = (call) => (s3.calls.length === 1 ? call.fail(503, 'SlowDown') : call.forward())
  const root = fromS3({ bucket: BUCKET, client: s3.client({ maxAttempts: 2 }) })
  assert.equal(String((await (await startApp(t, { root })).get('/site/a.txt')).body), 'a')
})

test('a store that takes one write a second for each key gets the second one later', async (t) => {
  const s3 = await startS3(t)
  let writtenAt = -Infinity
  s3.onCall = (call) => {
    if (call.kind !== 'PUT') return call.forward()
    if (Date.now() - writtenAt < 1000) return call.fail(429, 'TooManyRequests')
    writtenAt = Date.now()
    call.forward()
  }
  const { bucket } = fromS3({ bucket: BUCKET, client: s3.client() })
  for (const text of ['one', 'two']) await bucket.put('head.json', Buffer.from(text))
  await until(async () => String(await bucket.get('head.json')) === 'two')

  s3.onCall = (call) => call.fail(429, 'TooManyRequests')
  await assert.rejects(bucket.put('head.json', Buffer.from('three')), /429 TooManyRequests/)
})

test('25 calls are in flight, 2,000 wait, and the rest are refused at once', async (t) => {
  const { s3, root, status } = await startS3Site(t, SITE)
  s3.onCall = () => {}
  hold(t, 5000)
  const waiting = Promise.allSettled(Array.from({ length: 2025 }, (_, i) => root.stat(`/${i}`)))
  await s3.untilCalls(25)
  assert.equal(await status('/a.txt'), 503)
  assert.equal(s3.calls.length, 25)
  expire(5000)
  assert.ok((await waiting).every(({ reason }) => reason.statusCode === 503))
  s3.onCall = (call) => call.forward()
  assert.equal(await status('/a.txt'), 200)
  assert.equal(s3.calls.length, 27, 'none of those that waited was started')
})

test('without permission to list, 403 means missing, but bad credentials still do not', async (t) => {
  const { s3, text, status, warnings, wait } = await startS3Site(t, SITE)
  s3.onCall = (call) => (call.key in SITE ? call.forward() : call.fail(403, 'AccessDenied'))
  await text('/b.txt')
  s3.takeCalls()
  wait(5000)
  assert.deepEqual([await status('/no.txt'), await status('/no')], [404, 404])
  assert.deepEqual(s3.takeCalls(), ['HEAD site/no.txt', 'LIST site/no.txt', 'HEAD site/no'])
  assert.equal(await text('/a.txt'), 'a')
  assert.match(warnings()[0], /s3:ListBucket/)

  s3.onCall = (call) => call.fail(403, 'InvalidAccessKeyId')
  wait(5000)
  assert.equal(await text('/b.txt'), 'b')
  wait(5000)
  assert.equal(await status('/other.txt'), 503)
})

test('a preset’s refused listing does not make the store count as down', async (t) => {
  const s3 = await startS3(t, SITE)
  s3.onCall = (call) => (call.key in SITE ? call.forward() : call.fail(403, 'AccessDenied'))
  const root = fromS3({ bucket: BUCKET, prefix: 'site', client: s3.client(), recheck: 0 })
  const { get, logs } = await startApp(t, { root, preset: 'site', list: 'auto' })
  assert.equal(String((await get('/a.txt')).body), 'a')
  assert.equal((await get('/')).status, 503)
  await s3.put('site/a.txt', 'new')
  assert.equal(String((await get('/a.txt')).body), 'new')
  const warnings = logs.filter(({ level }) => level === 40)
  assert.deepEqual(
    warnings.map(({ msg }) => /s3:ListBucket/.test(msg)),
    [true],
  )
})

test('an object that may no longer be read is no longer served', async (t) => {
  const { s3, status, warnings } = await startS3Site(t, SITE, { source: { recheck: 0 } })
  assert.equal(await status('/a.txt'), 200)
  s3.onCall = (call) => (call.kind === 'LIST' ? call.forward() : call.fail(403, 'AccessDenied'))
  for (const path of ['/a.txt', '/b.txt']) assert.equal(await status(path), 404)
  assert.equal(warnings().length, 1)
})
