// Runs alone, as it mostly waits, and the folder's other files need not wait with it.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { describe, test } from 'node:test'
import { blobOf, inFolder, inRedis, served, sha256 } from '../support/deploys.js'
import { fail, through } from '../support/intercepted-store.js'
import { withoutRedis } from '../support/redis.js'
import { until } from '../support/site.js'

const fingerprints = '*.js'
const releaseOf = (name) => ({ [`/${name}.js`]: name.repeat(1000) })

async function heldOf({ holds }, names) {
  const held = await Promise.all([...names].map((name) => holds(name.repeat(1000))))
  return [...names].filter((_, index) => held[index]).join('')
}

/** Resolves when a server has tidied the store, which it shows by deleting an abandoned blob. */
async function untilTidied({ raw, holds }) {
  const files = [{ path: '/spent.js', sha256: sha256('spent'), size: 5 }]
  await raw.put(blobOf('spent'), Buffer.from('spent'))
  const list = JSON.stringify({ files })
  await raw.put(`default/records/withdrawal-${sha256(list)}.json`, Buffer.from(list))
  await raw.put('default/records/head.json', Buffer.from(`{"version":1,"change":${Math.random()}}`))
  await until(async () => !(await holds('spent')))
}

describe('`maxSize`', { concurrency: 2 }, () => {
  for (const [name, isStored, left] of [
    ['does not count what an unfinished copy never stored', false, 'ac'],
    ['counts what an unfinished copy has stored', true, 'bc'],
  ]) {
    test(name, async (t) => {
      const deploys = await inFolder(t)
      const { start, retire, raw } = deploys
      await retire(releaseOf('a'), { fingerprints })
      const failing = through(raw, (method, key, proceed) => {
        const isRefused = key.includes('blobs/') && !(isStored && key === blobOf('b'.repeat(1000)))
        return method === 'put' && isRefused ? fail('EIO') : proceed()
      })
      const files = { ...releaseOf('b'), '/large.js': 'x'.repeat(5000) }
      await (await start(files, { fingerprints, ...failing })).close()
      await start(releaseOf('c'), { fingerprints, releases: { maxSize: 2500 } })
      await untilTidied(deploys)
      await until(async () => (await heldOf(deploys, 'abc')) === left)
    })
  }
})

describe('a full store', { concurrency: 4 }, () => {
  test('loses its oldest release first, in Redis', { skip: withoutRedis }, async (t) => {
    const { redis, start, retire } = await inRedis(t)
    const builds = [...'abc'].map((name) =>
      Array.from({ length: 12 }, (_, n) => [
        `/${name}${n}.js`,
        randomBytes(50_000).toString('hex'),
      ]),
    )
    for (const files of builds.slice(0, 2))
      await retire(Object.fromEntries(files), { fingerprints })
    const used = Number(/used_memory:(\d+)/.exec(await redis.client.info('memory'))[1])
    await redis.client.config('SET', 'maxmemory', String(used + 700_000))
    await retire(Object.fromEntries(builds[2]), { fingerprints })
    const reader = await start({}, { fingerprints })
    for (const [path] of builds[0]) assert.equal(await served(reader, path), undefined)
    for (const [path, text] of builds.slice(1).flat())
      assert.ok((await served(reader, path)) === text)
  })

  for (const [name, before, room, left] of [
    ['loses no more than it must', 'abcd', 4, 'bcdz'],
    ['keeps the previous release', 'ab', 1, 'b'],
    ['is not emptied if that makes no room', 'abcdef', 0, 'def'],
  ]) {
    test(name, async (t) => {
      const deploys = await inFolder(t)
      const { start, retire, raw, keys } = deploys
      for (const each of before) await retire(releaseOf(each), { fingerprints })
      const options = through(raw, async (method, key, proceed) => {
        const isBlob = method === 'put' && key.includes('blobs/')
        return isBlob && (await keys('blobs')).length >= room ? fail('ENOSPC') : proceed()
      })
      const server = await start(releaseOf('z'), { fingerprints, ...options })
      await untilTidied(deploys)
      assert.equal(await heldOf(deploys, `${before}z`), left)
      assert.match(server.warnings().join(), /ENOSPC: it is full, so its oldest releases go/)
    })
  }
})

describe('mounts with limits of their own', { concurrency: 3 }, () => {
  const shop = { fingerprints, prefix: '/shop/' }
  for (const limit of [{ keep: 1 }, { maxSize: 1 }]) {
    test(`apply ${Object.keys(limit)} only to their own releases`, async (t) => {
      const deploys = await inFolder(t)
      const admin = { fingerprints, prefix: '/admin/', releases: limit }
      await deploys.retire(releaseOf('s'), shop)
      await deploys.retire(releaseOf('a'), admin)
      await deploys.start(releaseOf('b'), admin)
      await until(async () => !(await heldOf(deploys, 'a')))
      await untilTidied(deploys)
      assert.equal(await served(await deploys.start({}, shop), '/shop/s.js'), 's'.repeat(1000))
    })
  }

  test('expire the releases of one that is gone, by its own `keep`', async (t) => {
    const deploys = await inFolder(t)
    await deploys.retire(releaseOf('a'), {
      fingerprints,
      prefix: '/admin/',
      releases: { keep: 500 },
    })
    await deploys.start(releaseOf('s'), shop)
    await until(async () => (await heldOf(deploys, 'as')) === 's')
  })
})
