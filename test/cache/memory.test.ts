import assert from 'node:assert/strict'
import { basename } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp, until } from '../support/site.js'

const GZIP = { 'accept-encoding': 'gzip' }
const RECORD = 4096
const files = { a: 'a'.repeat(1000), b: 'b'.repeat(1000), 'd/c': 'c'.repeat(1000) }
const text = Array.from({ length: 2000 }, (_, i) => `line ${i * i}\n`).join('')

async function start(t, cache, root = makeSite(t, files)) {
  const opened = []
  const open = (path) => {
    opened.push(basename(path))
    return disk.open(path)
  }
  const options = { root, cache: cache && { check: 'never', ...cache } }
  const site = await startApp(t, { ...options, [storageKey]: { ...disk, open } })
  const visit = async (...paths) => {
    for (const path of paths) assert.equal((await site.get(path)).status, 200)
  }
  return { ...site, opened, visit, stats: () => site.app.depot.stats() }
}

test('a file is read once, whatever the query string', async (t) => {
  const { visit, opened, stats } = await start(t, {})
  await visit('/a', '/a?v=1', '/a?v=2')
  assert.deepEqual(opened, ['a'])
  const { hits, misses, entries, bytes } = stats()
  assert.deepEqual({ hits, misses, entries }, { hits: 2, misses: 1, entries: 1 })
  assert.ok(bytes >= 1000)
})

test('cache: false keeps nothing', async (t) => {
  const { visit, opened, stats } = await start(t, false)
  await visit('/a', '/a')
  assert.deepEqual([opened, stats().entries], [['a', 'a'], 0])
})

test('maxFileSize is the size of the largest file kept', async (t) => {
  const root = makeSite(t, { fits: 'x'.repeat(1024), over: 'x'.repeat(1025) })
  const { visit, opened } = await start(t, { maxFileSize: 1024 }, root)
  await visit('/fits', '/over', '/fits', '/over')
  assert.deepEqual(opened, ['fits', 'over', 'over'])
})

const big = Object.fromEntries(Object.keys(files).map((name) => [name, 'x'.repeat(100_000)]))
for (const bound of [{ maxKeys: 2 }, { maxSize: 250_000 }]) {
  test(`${Object.keys(bound)} drops the file used longest ago`, async (t) => {
    const { visit, opened, stats } = await start(t, bound, makeSite(t, big))
    await visit('/a', '/a', '/b', '/b', '/a', '/d/c', '/d/c')
    opened.length = 0
    await visit('/a', '/d/c', '/b')
    assert.deepEqual([opened, stats().entries], [['b'], 2])
  })
  test(`warm stays within ${Object.keys(bound)}`, async (t) => {
    const { stats } = await start(t, { warm: true, ...bound }, makeSite(t, big))
    assert.equal(stats().entries, 2)
  })
}

test('a file larger than the whole cache is still served', async (t) => {
  const { get, stats } = await start(t, { maxSize: 500 })
  assert.equal(String((await get('/a')).body), files.a)
  assert.equal(stats().entries, 0)
})

test('maxSize counts the records of each file', async (t) => {
  const names = Array.from({ length: 100 }, (_, number) => `${number}.txt`)
  const root = makeSite(t, Object.fromEntries(names.map((name) => [name, 'a'])))
  const { stats } = await start(t, { warm: true, maxSize: 10 * (RECORD + 1) }, root)
  assert.deepEqual([stats().entries, stats().bytes], [10, 10])
})

test('maxSize counts compressed variants', async (t) => {
  const root = makeSite(t, { 'a.txt': text, 'b.txt': text })
  const roomy = await start(t, {}, root)
  await roomy.visit('/a.txt', '/b.txt')
  const maxSize = roomy.stats().bytes + 2 * RECORD + 100
  const { get, visit, stats } = await start(t, { maxSize }, root)
  await visit('/a.txt', '/a.txt', '/b.txt')
  assert.equal(stats().entries, 2)
  await get('/b.txt', GZIP)
  assert.equal(stats().entries, 1)
  assert.ok(stats().bytes > text.length + 1000 && stats().bytes <= maxSize)
})

test('expire drops an idle file and keeps a busy one', async (t) => {
  const { visit, opened, stats } = await start(t, { expire: 1500 })
  await visit('/a', '/b')
  await until(async () => {
    await visit('/a')
    return stats().entries === 1
  }, 'the idle file to go')
  await visit('/a', '/b')
  assert.deepEqual(opened, ['a', 'b', 'b'])
})

test('warm loads the root at start, without hidden files', async (t) => {
  const { visit, opened } = await start(t, { warm: true }, makeSite(t, { ...files, '.env': 'x' }))
  assert.deepEqual(opened.toSorted(), ['a', 'b', 'c'])
  await visit('/a', '/b', '/d/c')
  assert.equal(opened.length, 3)
})

test('purge drops one file, or all', async (t) => {
  const { app, visit, opened, stats } = await start(t, {})
  await visit('/a', '/d/c')
  await app.depot.purge('/d/c')
  await visit('/a', '/d/c')
  assert.deepEqual(opened, ['a', 'c', 'c'])
  await app.depot.purge()
  assert.deepEqual([stats().entries, stats().bytes], [0, 0])
})

test('on files that have been left alone', async (t) => {
  const root = makeSite(t, { ...files, 'a.txt': text })
  await sleep(2200)

  for (const check of ['request', 'watch', 'never']) {
    await t.test(`a crowd causes one read and one compression (${check})`, async (t) => {
      const { get, opened, stats } = await start(t, { check }, root)
      const crowd = await Promise.all(Array.from({ length: 40 }, () => get('/a.txt', GZIP)))
      for (const { headers } of crowd) assert.equal(headers['content-encoding'], 'gzip')
      await get('/a.txt', GZIP)
      assert.deepEqual([opened, stats().compressions], [['a.txt'], 1])
    })
  }

  for (const check of ['watch', 'never']) {
    await t.test(`a hit does not touch the disk (${check})`, async (t) => {
      const storage = Object.fromEntries(Object.entries(disk).map(([k, f]) => [k, t.mock.fn(f)]))
      const calls = () => Object.values(storage).reduce((n, f) => n + f.mock.callCount(), 0)
      const { get } = await startApp(t, { root, cache: { check }, [storageKey]: storage })
      await until(async () => {
        const before = calls()
        for (let i = 0; i < 2; i++) assert.equal((await get('/a')).status, 200)
        return before > 0 && calls() === before
      }, 'hits without disk access')
    })
  }
})

test('close releases every watcher and handle', async (t) => {
  const watchers = new Set()
  const handles = []
  const watch = (folder, listener) => {
    const watcher = disk.watch(folder, listener)
    watchers.add(watcher)
    return watcher.on('close', () => watchers.delete(watcher))
  }
  const open = async (path) => {
    const handle = await disk.open(path)
    handles.push(handle)
    return handle
  }
  const root = makeSite(t, { ...files, large: text })
  const cache = { check: 'watch', maxFileSize: 2000 }
  const { app, get } = await startApp(t, { root, cache, [storageKey]: { ...disk, watch, open } })
  for (const path of ['/a', '/d/c', '/large']) await get(path)
  assert.ok(watchers.size > 0)
  await app.close()
  await until(() => watchers.size === 0 && handles.every(({ fd }) => fd === -1), 'the release')
  assert.equal(app.depot.stats().entries, 0)
})
