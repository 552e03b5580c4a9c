import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { brotliDecompressSync } from 'node:zlib'
import fastifyRedis from '@fastify/redis'
import { Redis } from 'ioredis'
import { Redis as Redis5 } from 'ioredis-5'
import { Server } from '../../src/middleware/index.js'
import { commandFor, serve } from '../support/cli.js'
import { startListener } from '../support/listener.js'
import { PASSWORD, startRedis, withoutRedis } from '../support/redis.js'
import { makeSite, startApp, until } from '../support/site.js'

const BROTLI = { 'accept-encoding': 'br' }
// Only the best level is shared.
const compress = { effort: 'best' }
const textOf = (seed) =>
  Array.from({ length: 400 }, (_, n) => `var  ${seed}${n} = ${n * n}`).join('\n')

const startReplica = (t, options) =>
  serve(t, [JSON.stringify(options)], { command: commandFor('test/support/replica.ts') })
const keysOf = ({ client }, count) =>
  until(async () => {
    const keys = await client.keys('*')
    return keys.length >= count && keys.sort()
  }, `${count} keys`)

/** An app whose `fresh()` serves a text that was never compressed before. */
async function startWith(t, cache, setup) {
  const root = makeSite(t)
  const server = await startApp(t, { root, cache, compress }, setup)
  let count = 0
  async function fresh() {
    const name = `f${count++}`
    writeFileSync(join(root, `${name}.txt`), textOf(name))
    const { body } = await server.get(`/${name}.txt`, BROTLI)
    assert.equal(String(brotliDecompressSync(body)), textOf(name))
  }
  // Only the best level goes to Redis, and it is put off while requests keep compressing.
  async function freshThenPause() {
    await fresh()
    await sleep(250)
  }
  const recovers = (redis) =>
    until(async () => {
      await freshThenPause()
      return (await redis.client.dbsize()) > 0
    }, 'a result in Redis')
  const warnings = () => server.logs.map(({ msg }) => msg)
  return { ...server, root, fresh, freshThenPause, recovers, warnings }
}

describe('with a real Redis', { skip: withoutRedis }, () => {
  test('a new process takes the best variants and the minified code, and compresses nothing', async (t) => {
    const redis = await startRedis(t)
    const files = { 'a.js': textOf('a'), 'noise.txt': randomBytes(4000) }
    const options = () => ({
      root: makeSite(t, files),
      minify: true,
      compress,
      cache: { redis: redis.url },
    })
    const [first, second] = await Promise.all([1, 2].map(() => startReplica(t, options())))
    await first.get('/a.js', BROTLI)
    await first.get('/noise.txt', BROTLI)
    const keys = await keysOf(redis, 3)
    assert.match(
      keys.join(),
      /^(fastify-depot:v1:br-11:[\w-]+,){2}fastify-depot:v1:esbuild-[\d.]+:/,
    )
    for (const key of keys) assert.ok((await redis.client.ttl(key)) > 0)

    await redis.client.config('RESETSTAT')
    const best = await first.get('/a.js', BROTLI)
    for (const _ of [1, 2, 3]) {
      assert.deepEqual((await second.get('/a.js', BROTLI)).body, best.body)
      assert.deepEqual((await second.get('/noise.txt', BROTLI)).body, files['noise.txt'])
    }
    assert.equal(JSON.parse(await second.text('/stats')).compressions, 0)
    // One look for each key: the later requests were hits in memory.
    assert.match(await redis.client.info('stats'), /keyspace_hits:3\r\nkeyspace_misses:0\r/)
  })

  test('purge reaches the other process', async (t) => {
    const redis = await startRedis(t)
    const root = makeSite(t, { 'a.txt': 'one', 'b.txt': 'b' })
    const options = { root, cache: { check: 'never', redis: redis.url } }
    const [first, second] = await Promise.all([1, 2].map(() => startReplica(t, options)))
    await Promise.all([second.get('/a.txt'), second.get('/b.txt')])
    writeFileSync(join(root, 'a.txt'), 'two')
    assert.equal(await second.text('/a.txt'), 'one')
    await first.get('/purge?path=a.txt')
    await until(async () => (await second.text('/a.txt')) === 'two')
    assert.equal(JSON.parse(await second.text('/stats')).entries, 2)
    await first.get('/purge')
    await until(async () => JSON.parse(await second.text('/stats')).entries === 0)
  })

  test('a purge while Redis is away is made up for', async (t) => {
    const redis = await startRedis(t)
    const [first, second] = await Promise.all(
      [1, 2].map(() => startWith(t, { check: 'never', redis: redis.url })),
    )
    writeFileSync(join(second.root, 'a'), 'one')
    await second.get('/a')
    await redis.kill()
    writeFileSync(join(second.root, 'a'), 'two')
    await first.app.depot.purge('a')
    await redis.start()
    await until(async () => String((await second.get('/a')).body) === 'two')
    await until(async () => /cmdstat_publish:calls=1/.test(await redis.client.info('commandstats')))
  })

  const faults = {
    'down at start': { before: (redis) => redis.kill(), mend: (redis) => redis.start() },
    killed: { after: (redis) => redis.kill(), mend: (redis) => redis.start() },
    'frozen at start': { before: (r) => r.signal('SIGSTOP'), mend: (r) => r.signal('SIGCONT') },
    frozen: { after: (redis) => redis.signal('SIGSTOP'), mend: (redis) => redis.signal('SIGCONT') },
    full: {
      after: ({ client }) => client.config('SET', 'maxmemory', '1'),
      mend: ({ client }) => client.config('SET', 'maxmemory', '0'),
    },
  }
  for (const [fault, { before, after, mend }] of Object.entries(faults)) {
    test(`a Redis that is ${fault} costs one warning, and is used again later`, async (t) => {
      const redis = await startRedis(t)
      await before?.(redis)
      const { fresh, freshThenPause, recovers, warnings, app } = await startWith(t, {
        redis: redis.url,
      })
      await after?.(redis)
      for (let round = 0; round < 5; round++) await fresh()
      await app.depot.purge()
      await until(async () => {
        await freshThenPause()
        return warnings().length > 0
      }, 'the warning')
      await mend(redis)
      await recovers(redis)
      assert.equal(warnings().length, 1)
      assert.match(warnings()[0], /^Redis is not usable \(.+\); working locally/)
    })
  }

  for (const [damage, spoil] of Object.entries({
    'cut short': async (client, key) =>
      client.set(key, (await client.getBuffer(key)).subarray(0, -1)),
    'too short': (client, key) => client.set(key, 'x'),
    'of another type': (client, key) => client.multi().del(key).lpush(key, 'x').exec(),
  })) {
    test(`a value that is ${damage} is not served, and is replaced`, async (t) => {
      const redis = await startRedis(t)
      await (await startWith(t, { redis: redis.url })).fresh()
      const [key] = await keysOf(redis, 1)
      const good = await redis.client.getBuffer(key)
      await spoil(redis.client, key)
      const { fresh, warnings } = await startWith(t, { redis: redis.url })
      await fresh()
      await until(async () => (await redis.client.getBuffer(key).catch(() => null))?.equals(good))
      assert.equal(warnings().length, 1)
    })
  }

  test('output that is rendered per request never goes there', async (t) => {
    const redis = await startRedis(t)
    const root = makeSite(t, { 'user.js': `"@{ip}";${textOf('u')}`, 'a.txt': textOf('a') })
    const template = { data: { ip: ({ ip }) => ip } }
    const { get } = await startApp(t, {
      root,
      template,
      minify: true,
      compress,
      cache: { redis: redis.url },
    })
    assert.equal((await get('/user.js', BROTLI)).headers['content-encoding'], 'br')
    await get('/a.txt', BROTLI)
    assert.equal((await keysOf(redis, 1)).length, 1)
  })

  for (const [major, Client] of [
    [5, Redis5],
    [6, Redis],
  ]) {
    test(`a client of ioredis ${major} lends its settings, and stays open while ours close`, async (t) => {
      const redis = await startRedis(t)
      const client = new Client(redis.url, { keyPrefix: 'shop:' })
      t.after(() => client.disconnect())
      const before = (app) => app.register(fastifyRedis, { client })
      const { fresh, app } = await startWith(t, { redis: client }, { before })
      await fresh()
      assert.match((await keysOf(redis, 1))[0], /^shop:fastify-depot:v1:/)
      await app.close()
      await until(async () => /connected_clients:2\r/.test(await client.info('clients')))
    })
  }

  test('the middleware’s first request takes its bytes from Redis too', async (t) => {
    const redis = await startRedis(t)
    const { fresh, root } = await startWith(t, { redis: redis.url })
    await fresh()
    const [key] = await keysOf(redis, 1)
    const { get } = await startListener(t, (req, res) => {
      const server = new Server(root, { cache: { redis: redis.url } })
      t.after(() => server.close())
      server.serve(req, res)
    })
    const { body } = await get('/f0.txt', BROTLI)
    assert.deepEqual(body, (await redis.client.getBuffer(key)).subarray(32))
  })

  test('no password is logged or thrown', async (t) => {
    const { port } = await startRedis(t)
    const { fresh, logs } = await startWith(t, {
      redis: `redis://:not-${PASSWORD}@127.0.0.1:${port}`,
    })
    await fresh()
    assert.match(logs[0].msg, /WRONGPASS/)
    const thrown = []
    for (const redis of [`http://:${PASSWORD}@localhost`, { password: PASSWORD }]) {
      await startWith(t, { redis }).catch((error) => thrown.push(error))
    }
    assert.deepEqual(
      thrown.map(({ message }) => /^"cache.redis" option must be/.test(message)),
      [true, true],
    )
    assert.doesNotMatch(inspect([logs, thrown], { depth: 9 }), new RegExp(PASSWORD))
  })
})
