// Runs alone, as it mostly waits, and the folder's other files need not wait with it.
import assert from 'node:assert/strict'
import { rmSync, writeFileSync } from 'node:fs'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { fromMemory, fromS3 } from '../../src/sources/index.js'
import { buildOf, inFolder, inRedis, served, sha256, writeFiles } from '../support/deploys.js'
import { startFailover } from '../support/failover.js'
import { fail, never, through } from '../support/intercepted-store.js'
import { PASSWORD, withoutRedis } from '../support/redis.js'
import { BUCKET, startS3 } from '../support/s3.js'
import { until } from '../support/site.js'

const [one, two, three] = ['one', 'two', 'three'].map(buildOf)

async function assertServesWithOneWarning(server, reason) {
  assert.equal(await served(server, two.chunk.path), two.chunk.text)
  assert.equal(await served(server, three.chunk.path), undefined)
  assert.equal(server.warnings().length, 1)
  assert.match(server.warnings()[0], reason)
}

describe('a store in trouble', { concurrency: 6 }, () => {
  for (const step of ['blobs/', 'lease-', 'release-', 'head']) {
    test(`a failed write of ${step} gives one warning and is tried again`, async (t) => {
      const { start, raw } = await inFolder(t)
      const old = await start(one.files)
      let isFull = true
      const options = through(raw, (method, key, proceed) =>
        isFull && method === 'put' && key.includes(step) ? fail('ENOSPC') : proceed(),
      )
      const current = await start(two.files, options)
      assert.equal(await served(current, one.chunk.path), one.chunk.text)
      isFull = false
      await until(() => served(old, two.chunk.path))
      await assertServesWithOneWarning(current, /ENOSPC/)
    })
  }

  for (const [name, intercept] of [
    ['never answers', never],
    [
      'is slow to take files',
      (method, _key, proceed) => (method === 'put' ? sleep(2000).then(proceed) : proceed()),
    ],
  ]) {
    test(`one that ${name} is left behind within Fastify’s plugin timeout`, async (t) => {
      const { start, raw } = await inFolder(t)
      const server = await start(two.files, { ...through(raw, intercept), hash: true })
      await until(() => server.warnings().length > 0)
      assert.match(await server.app.depot.url(two.chunk.path), /chunk/)
      await assertServesWithOneWarning(server, /in time/)
    })
  }

  test('a file in the place of the folder gives one warning, which names it', async (t) => {
    const { store, start, holds } = await inFolder(t)
    writeFileSync(store, '')
    const server = await start(two.files)
    rmSync(store)
    await until(() => holds(two.chunk.text))
    await assertServesWithOneWarning(server, /ENOTDIR/)
    assert.ok(server.warnings()[0].includes(store))
  })

  test('a withdrawal that the store refuses rejects, and holds in this process', async (t) => {
    const { start, retire, raw } = await inFolder(t)
    await retire(one.files)
    const readOnly = (method, _key, proceed) =>
      /put|delete/.test(method) ? fail('EROFS') : proceed()
    const server = await start(two.files, through(raw, readOnly))
    const { withdraw } = server.app.depot
    await assert.rejects(withdraw(one.chunk.path), /Could not withdraw "\/assets\/chunk.*EROFS/)
    assert.equal(await served(server, one.chunk.path), undefined)
    assert.equal(await served(server, one.entry.path), one.entry.text)
    for (const path of ['', '/a/../b', undefined]) {
      await assert.rejects(withdraw(path), /needs the path of a file or folder/)
    }
    await assertServesWithOneWarning(server, /EROFS/)
  })

  test('a file that is withdrawn while it is being copied does not stay', async (t) => {
    const { start, raw, holds } = await inFolder(t)
    let isCopied = false
    const options = through(raw, async (method, key, proceed) => {
      if (method !== 'put' || !key.endsWith(sha256('secret'))) return proceed()
      await server.app.depot.withdraw('/a.js')
      await proceed()
      isCopied = true
    })
    const server = await start({}, { ...options, fingerprints: '*.js' })
    writeFiles(server.root, { '/a.js': 'secret' })
    await until(async () => isCopied && !(await holds('secret')))
  })

  test('a file that the root fails to give at start is kept later', async (t) => {
    for (const path of [one.chunk.path, one.entry.path, '/index.html']) {
      const { start, holds } = await inFolder(t)
      const files = fromMemory(one.files)
      let isStarting = true
      const open = (name, stat) =>
        isStarting && name === path ? fail('SlowDown') : files.open(name, stat)
      await start({}, { root: { ...files, open } })
      isStarting = false
      await until(async () => (await holds(one.chunk.text)) && holds(one.entry.text), path)
    }
  })

  test('one that fills up during the copy serves what fitted, and keeps it', async (t) => {
    const { start, raw } = await inFolder(t)
    const files = Object.fromEntries([...'abcdef'].map((name) => [`/${name}.js`, name]))
    let room = 3
    let sweeps = 0
    const options = through(raw, (method, key, proceed) => {
      if (method === 'list' && key.endsWith('blobs/')) sweeps++
      if (method !== 'put') return proceed()
      if (room === 0) return fail('ENOSPC')
      if (key.includes('blobs/')) room--
      return proceed()
    })
    const fingerprints = '*.js'
    const reader = await start({}, { fingerprints })
    await start(files, { fingerprints, releases: { ...options.releases, keep: 1 } })
    // By then the lease, which cannot be renewed, has run out.
    const end = Date.now() + 2000
    await until(() => Date.now() > end)
    sweeps = 0
    await until(() => sweeps > 1)
    const answers = await Promise.all(Object.keys(files).map((path) => served(reader, path)))
    assert.deepEqual([answers.filter(Boolean).length, reader.warnings()], [3, []])
  })

  test('closing cancels a call that hangs', async (t) => {
    const { start } = await inFolder(t)
    const s3 = await startS3(t)
    let isHung = false
    let isCancelled = false
    s3.onCall = ({ kind, key, forward, response }) => {
      if (kind !== 'PUT' || !key.includes('blobs/')) return forward()
      response.req.resume()
      isHung = true
      response.on('close', () => (isCancelled = true))
    }
    const store = fromS3({ bucket: BUCKET, client: s3.client() })
    const server = await start({}, { fingerprints: '*.js', releases: { store } })
    // So large that no time limit ends the call first.
    writeFiles(server.root, { '/a.js': Buffer.alloc(8_000_000) })
    await until(() => isHung)
    await server.close()
    await until(() => isCancelled)
  })

  test('a flood of invented names shares a few reads, and fills no cache', async (t) => {
    const { start, raw } = await inFolder(t)
    const keys = []
    const options = through(raw, (_method, key, proceed) => keys.push(key) && proceed())
    const { app } = await start(two.files, options)
    const ask = (_, n) => app.inject(`/assets/chunk-${sha256(`${n}`).slice(0, 12)}.js`)
    keys.length = 0
    const misses = await Promise.all(Array.from({ length: 300 }, ask))
    assert.deepEqual([...new Set(misses.map(({ statusCode }) => statusCode))], [404])
    assert.equal(app.depot.stats().entries, 0)
    assert.ok(keys.length < 50, `${keys.length} calls`)
  })

  const needsRedis = { skip: withoutRedis }

  test('a Redis that is down at start is filled when it comes', needsRedis, async (t) => {
    const { redis, start, holds } = await inRedis(t)
    await redis.kill()
    const server = await start(two.files)
    await assertServesWithOneWarning(server, /ECONNREFUSED/)
    await redis.start()
    await until(() => holds(two.chunk.text))
  })

  test(
    'a Redis that comes back empty is filled again, withdrawals included',
    needsRedis,
    async (t) => {
      const { redis, start, retire, holds } = await inRedis(t)
      const server = await start(two.files)
      await server.app.depot.withdraw(two.entry.path)
      await redis.kill()
      await assertServesWithOneWarning(server, /release store/)
      await redis.start()
      await until(() => holds(two.chunk.text))
      await retire(two.files)
      assert.equal(await holds(two.entry.text), false)
    },
  )

  test('a Redis that stops and goes on is a miss in between', needsRedis, async (t) => {
    const { redis, start, retire } = await inRedis(t)
    await retire(one.files)
    const server = await start(two.files)
    redis.signal('SIGSTOP')
    assert.equal(await served(server, one.chunk.path), undefined)
    await assertServesWithOneWarning(server, /no answer in time/)
    redis.signal('SIGCONT')
    await retire(three.files)
    for (const { chunk } of [one, three]) await until(() => served(server, chunk.path))
  })

  test('a full Redis is still read', needsRedis, async (t) => {
    const { redis, start, retire } = await inRedis(t)
    await retire(one.files)
    await redis.client.config('SET', 'maxmemory', '1')
    const server = await start(two.files)
    assert.equal(await served(server, one.chunk.path), one.chunk.text)
    await assertServesWithOneWarning(server, /\(OOM\)/)
  })

  test('a Redis that has become a replica is left for the new primary', needsRedis, async (t) => {
    const { redis, start } = await inRedis(t)
    const { url, primary, failOver } = await startFailover(t, redis)
    const server = await start(one.files, { releases: { store: url } })
    await failOver()
    writeFiles(server.root, two.files)
    const blobs = 'fastify-depot:releases:default/blobs/'
    await until(() => primary.client.hexists(blobs, sha256(two.chunk.text)))
  })

  test('a replica is named as one, though its client would reconnect', needsRedis, async (t) => {
    const { redis, start } = await inRedis(t)
    const store = redis.client.duplicate({ lazyConnect: true, reconnectOnError: () => 2 })
    const server = await start(one.files, { releases: { store } })
    await (await startFailover(t, redis)).failOver()
    await assert.rejects(server.app.depot.withdraw(one.chunk.path), /READONLY/)
  })

  test('a Redis key of the wrong type is replaced', needsRedis, async (t) => {
    const { redis, retire, holds } = await inRedis(t)
    await retire(one.files)
    for (const key of await redis.client.keys('*')) await redis.client.set(key, 'damage')
    await retire(one.files)
    assert.ok(await holds(one.chunk.text))
  })

  test('no message holds a Redis password', needsRedis, async (t) => {
    const { store, start } = await inRedis(t)
    const startAt = (url) => start({}, { releases: { store: url } })
    const server = await startAt(store.replace(PASSWORD, `${PASSWORD}-not`))
    const said = [
      ...server.warnings(),
      await server.app.depot.withdraw('/a.js').catch((error) => error),
      await startAt(`redis://:${PASSWORD}@127.0.0.1:port`).catch((error) => error),
      ...(await startAt(`redis://${new URL(store).host}?password=${PASSWORD}-not`)).warnings(),
    ]
    assert.ok(said[0].includes(`redis://${new URL(store).host}`))
    assert.match(inspect(said), /WRONGPASS.*Could not withdraw.*releases\.store/s)
    assert.doesNotMatch(inspect(said), new RegExp(PASSWORD))
  })

  test('a given Redis client lends its settings and stays open', needsRedis, async (t) => {
    const { redis, retire } = await inRedis(t)
    const client = redis.client.duplicate({ keyPrefix: 'app:' })
    t.after(() => client.disconnect())
    await retire(one.files, { releases: { store: client } })
    assert.deepEqual((await client.keys('*')).sort(), [
      'app:fastify-depot:releases:default/blobs/',
      'app:fastify-depot:releases:default/records/',
    ])
  })
})
