import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromMemory } from '../../src/sources/index.js'
import { startApp } from '../support/site.js'

const FILE_SIZE = 30_000
/** With their records, sixty files fill it. */
const maxSize = 60 * (FILE_SIZE + 4096)
const paths = Array.from({ length: 200 }, (_, number) => `/${number}.html`)
const root = fromMemory(Object.fromEntries(paths.map((path) => [path, path.padEnd(FILE_SIZE)])))

async function start(t, cache = {}, options = {}) {
  const { app } = await startApp(t, { root, cache: { maxSize, ...cache }, ...options })
  return {
    app,
    entries: () => app.depot.stats().entries,
    /** Asks for each path once, and gives the number of hits. */
    async crawl(some, headers = {}) {
      const { hits } = app.depot.stats()
      for (const url of some) assert.equal((await app.inject({ url, headers })).statusCode, 200)
      return app.depot.stats().hits - hits
    },
  }
}

for (const [kind, options] of Object.entries({ files: {}, templates: { template: true } })) {
  test(`${kind} that were asked for once get a sixth of the cache, and the rest at their second request`, async (t) => {
    const { crawl, entries } = await start(t, {}, options)
    const some = paths.slice(0, 50)
    await crawl(some)
    assert.equal(entries(), 10)
    assert.deepEqual([await crawl(some), await crawl(some), entries()], [10, 50, 50])
  })
}

for (const bound of [{}, { maxSize: '100mb', maxKeys: 60 }]) {
  test(`no crawl pushes files in demand out of a full cache (${Object.keys(bound)})`, async (t) => {
    const { crawl } = await start(t, bound)
    const popular = paths.slice(0, 60)
    for (const _ of [1, 2]) await crawl(popular)
    for (const _ of [1, 2, 3]) assert.equal(await crawl(paths.slice(60)), 0)
    assert.equal(await crawl(popular), 60)
    // A file that comes into demand still gets in.
    const rising = [paths[60]]
    assert.deepEqual([await crawl(rising), await crawl(rising), await crawl(rising)], [0, 0, 1])
  })
}

test('large scripts that each visit asks for in turn get into a small, full cache', async (t) => {
  const scripts = ['/main.js', '/vendor.js']
  const pages = paths.slice(0, 60)
  const files = Object.fromEntries([
    ...scripts.map((path) => [path, path.padEnd(maxSize)]),
    ...pages.map((path) => [path, path.padEnd(FILE_SIZE)]),
  ])
  const { app, crawl } = await start(t, { maxFileSize: maxSize / 2 }, { root: fromMemory(files) })
  for (const _ of [1, 2]) await crawl(pages)
  for (const _ of [1, 2, 3]) await crawl(scripts, { 'accept-encoding': 'gzip' })
  assert.equal(app.depot.stats().compressions, scripts.length)
})

test('a file that is compressed for its first request is still a newcomer', async (t) => {
  const { crawl, entries } = await start(t)
  await crawl(paths, { 'accept-encoding': 'gzip' })
  assert.equal(entries(), 10)
})

test('newcomers that leave give their share back', async (t) => {
  const { app, crawl, entries } = await start(t)
  await crawl(paths.slice(0, 20))
  await app.depot.purge()
  await crawl(paths.slice(20, 40))
  assert.equal(entries(), 10)
})

test('a request that is older than `expire` is no sign of demand', async (t) => {
  const { crawl, entries } = await start(t, { expire: 50 })
  await crawl(paths.slice(0, 50))
  await sleep(100)
  await crawl(paths.slice(0, 50))
  assert.ok(entries() <= 10)
})

test('`warm` fills the whole cache, and a crawl leaves it so', async (t) => {
  const { crawl, entries } = await start(t, { warm: true })
  assert.equal(entries(), 60)
  assert.equal(await crawl(paths), 60)
})
