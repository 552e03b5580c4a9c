import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { commandFor, launch, reservePort } from '../support/cli.js'
import { buildOf } from '../support/deploys.js'
import { startFailover } from '../support/failover.js'
import { startRedis, withoutRedis } from '../support/redis.js'
import { makeSite, startApp, until } from '../support/site.js'
import { startTcpServer } from '../support/tcp.js'

const TLS_HANDSHAKE = 0x16

/** What an app first sends to the Redis at `urlOf(port)`. */
async function firstBytesTo(t, urlOf) {
  let first = null
  const port = await startTcpServer(t, (socket) =>
    socket.once('data', (bytes) => {
      first ??= bytes
      socket.destroy()
    }),
  )
  await startApp(t, { root: makeSite(t), cache: { redis: urlOf(port) } })
  return until(() => first)
}

describe('Redis', { concurrency: true }, () => {
  for (const scheme of ['rediss', 'REDISS', 'Rediss']) {
    test(`${scheme}:// begins with a TLS handshake`, async (t) => {
      const sent = await firstBytesTo(t, (port) => `${scheme}://:secret@127.0.0.1:${port}`)
      assert.equal(sent[0], TLS_HANDSHAKE)
    })
  }

  test('is told its host name in the handshake, but no address', async (t) => {
    for (const host of ['localhost', '127.0.0.1']) {
      const hello = await firstBytesTo(t, (port) => `rediss://${host}:${port}?family=4`)
      assert.equal(hello.includes(host), host === 'localhost')
    }
  })

  test('with a bare % in its password is refused by name', async (t) => {
    const url = `redis://app:50%off@127.0.0.1:${await reservePort(t)}`
    for (const options of [{ cache: { redis: url } }, { releases: url }]) {
      const message = /^(?!.*50%off).*"(cache\.redis|releases)".*percent-encoded/
      await assert.rejects(startApp(t, { root: makeSite(t), ...options }), { message })
    }
  })

  test('that refuses the database gets nothing in another', { skip: withoutRedis }, async (t) => {
    const { client, url, port } = await startRedis(t)
    await client.acl('SETUSER', 'app', 'on', '>word', '~*', 'allchannels', '+@all', '-select')
    const { files, chunk } = buildOf('one')
    const start = (options) =>
      startApp(t, { root: makeSite(t, files), deltas: false, minify: true, ...options })
    for (const refused of [`${url}/99`, `redis://app:word@127.0.0.1:${port}/2`]) {
      for (const options of [{ cache: { redis: refused } }, { releases: refused }]) {
        const { app, get, logs } = await start(options)
        assert.equal((await get(chunk.path)).status, 200)
        await app.close()
        assert.equal(await client.dbsize(), 0)
        assert.match(logs[0].msg, /the database cannot be selected: (ERR|NOPERM)/)
      }
    }
    const { app } = await start({ releases: `${url}/2` })
    await until(async () => /^db2:/m.test(await client.info('keyspace')))
    await app.close()
  })

  test('that is down keeps no process alive, however its client was set up', async (t) => {
    const answerLoading = (socket) =>
      socket.on('data', (bytes) => {
        for (const [, command] of String(bytes).matchAll(/\*\d+\r\n\$\d+\r\n(\w+)/g)) {
          socket.write(/info/i.test(command) ? '$11\r\nloading:1\r\n\r\n' : '-LOADING wait\r\n')
        }
      })
    const behaviours = [(socket) => socket.destroy(), () => {}, answerLoading]
    const ports = await Promise.all(behaviours.map((each) => startTcpServer(t, each)))
    const command = commandFor('test/support/idle-redis-users.ts')
    const child = launch(t, [makeSite(t), ...ports.map(String)], { command })
    await until(() => !child.isRunning, 'the process to end', 40_000)
    assert.equal(await child.closed, 0, child.stderr)
  })

  test('that has become a replica is left for the new primary', {
    skip: withoutRedis,
  }, async (t) => {
    const { url, primary, failOver } = await startFailover(t, await startRedis(t))
    const root = makeSite(t)
    const { get } = await startApp(t, { root, minify: true, cache: { redis: url } })
    await failOver()
    let count = 0
    await until(async () => {
      writeFileSync(join(root, `${++count}.js`), `var  a${count}`)
      await get(`/${count}.js`)
      return primary.client.dbsize()
    })
  })

  for (const rights of ['resetchannels +@all', 'allchannels +get +set']) {
    test(`loses only purges for a user with ${rights}`, { skip: withoutRedis }, async (t) => {
      const { client, port } = await startRedis(t)
      await client.acl('SETUSER', 'app', 'on', '>word', '~*', ...rights.split(' '))
      const root = makeSite(t, { 'a.js': 'var  a' })
      const cache = { check: 'never', redis: `redis://app:word@127.0.0.1:${port}` }
      const { app, get, logs } = await startApp(t, { root, minify: true, cache })
      await get('/a.js')
      await until(() => client.dbsize(), 'a result in Redis')
      writeFileSync(join(root, 'a.js'), 'var  b')
      await app.depot.purge('a.js')
      assert.equal(String((await get('/a.js')).body), 'var b;\n')
      assert.equal(logs.length, 1)
      assert.match(logs[0].msg, /NOPERM.*purge\(\) reaches only this process/)
    })
  }
})

test('a request has one budget for all its look-ups', { skip: withoutRedis }, async (t) => {
  const redis = await startRedis(t)
  let delay = 0
  const port = await startTcpServer(t, (socket) => {
    const upstream = connect(redis.port, '127.0.0.1').on('error', () => {})
    upstream.on('data', (bytes) => setTimeout(() => socket.write(bytes), delay))
    socket.on('close', () => upstream.destroy()).pipe(upstream)
  })
  const names = Array.from({ length: 15 }, (_, index) => `s${index}`)
  const root = makeSite(t, {
    ...Object.fromEntries(names.map((name) => [`${name}.js`, `var  ${name}`])),
    'a.html': names.map((name) => `@{${name}.hash.js}`).join(' '),
    'later.js': 'var  later',
  })
  const cache = { redis: redis.url.replace(String(redis.port), String(port)) }
  const { get, logs } = await startApp(t, { root, minify: true, hash: true, cache })
  const lookUps = async () => Number(/keyspace_misses:(\d+)/.exec(await redis.client.info())[1])

  // Three answers at this pace are over the budget, and each alone is well within it.
  delay = 90
  assert.doesNotMatch(String((await get('/a.html')).body), /@\{/)
  const spent = await lookUps()
  assert.ok(spent >= 1 && spent <= 3, `${spent} look-ups`)
  await get('/later.js')
  assert.deepEqual([await lookUps(), logs], [spent + 1, []])
})
