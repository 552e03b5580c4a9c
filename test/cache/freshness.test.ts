import assert from 'node:assert/strict'
import { EventEmitter } from 'node:events'
import { renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp } from '../support/site.js'
import { withoutRepointing } from '../support/systems.js'

function write(path, content) {
  writeFileSync(path, content)
  utimesSync(path, 1, 1)
}

// Each change to a site whose root is a link, then a path and what it must give.
const changes = {
  'same length and mtime': [(dir) => write(join(dir, 'r1/a'), 'v2'), '/a', 'v2'],
  growth: [(dir) => write(join(dir, 'r1/a'), 'longer'), '/a', 'longer'],
  'a rename over it': [(dir) => renameSync(join(dir, 'r2/a'), join(dir, 'r1/a')), '/a', 'r2'],
  removal: [(dir) => rmSync(join(dir, 'r1/a')), '/a', 404],
  'a new file': [(dir) => write(join(dir, 'r1/b'), 'new'), '/b', 'new'],
  'a new index': [(dir) => write(join(dir, 'r1/index.html'), 'home'), '/', 'home'],
  'a deploy by link': [
    (dir) => {
      symlinkSync('r2', join(dir, 'next'))
      renameSync(join(dir, 'next'), join(dir, 'current'))
    },
    '/a',
    'r2',
  ],
}
const deaf = { ...disk, watch: () => Object.assign(new EventEmitter(), { close() {} }) }
const modes = [
  ['by default', {}, 0],
  ['without a cache', { cache: false }, 0],
  ['when watching', { cache: { check: 'watch' } }, 1050],
  ['when the watcher misses it', { cache: { check: 'watch' }, [storageKey]: deaf }, 1050],
]

test('changes are seen', { skip: withoutRepointing, concurrency: true }, async (t) => {
  const run = async (t, options, delay, age, [change, path, expected]) => {
    const dir = makeSite(t, { 'r1/': '', 'r2/': '' })
    write(join(dir, 'r1/a'), 'v1')
    write(join(dir, 'r2/a'), 'r2')
    symlinkSync('r1', join(dir, 'current'))
    const { get } = await startApp(t, { root: join(dir, 'current'), ...options })
    await sleep(age)
    await get(path)
    const { etag = '"none"' } = (await get(path)).headers
    change(dir)
    if (delay) await sleep(delay)
    const { status, body } = await get(path, { 'if-none-match': etag })
    assert.equal(status === 200 ? String(body) : status, expected)
  }
  await Promise.all(
    modes.flatMap(([mode, options, delay]) =>
      Object.entries(changes).flatMap(([name, change]) => [
        t.test(`${name}, ${mode}, young file`, (t) => run(t, options, delay, 0, change)),
        t.test(`${name}, ${mode}, old file`, (t) => run(t, options, delay, 2200, change)),
      ]),
    ),
  )
})

test('writes within one tick of the clock are seen, in every encoding', async (t) => {
  const root = makeSite(t, { 'a.txt': 'x'.repeat(2000) })
  const file = join(root, 'a.txt')
  // A disk whose clock has not ticked: every stat is the first one.
  const stat = disk.statSync(file)
  const storage = {
    ...disk,
    statSync: (path) => (path === file ? stat : disk.statSync(path)),
    open: async (path) => Object.assign(await disk.open(path), { stat: async () => stat }),
  }
  t.mock.method(Date, 'now', () => Math.ceil(stat.ctimeMs))
  const { get } = await startApp(t, { root, [storageKey]: storage })
  for (const letter of 'abcde') {
    const content = letter.repeat(2000)
    writeFileSync(file, content)
    assert.equal(
      String(gunzipSync((await get('/a.txt', { 'accept-encoding': 'gzip' })).body)),
      content,
    )
    assert.equal(String((await get('/a.txt')).body), content)
  }
})

test("check: 'never' keeps the first bytes until a purge", async (t) => {
  const root = makeSite(t, { a: 'v1' })
  const { app, get } = await startApp(t, { root, cache: { check: 'never' } })
  await get('/a')
  write(join(root, 'a'), 'longer')
  assert.equal(String((await get('/a')).body), 'v1')
  await app.depot.purge('/a')
  assert.equal(String((await get('/a')).body), 'longer')
})

test('without watchers to spare, it warns once and checks each request', async (t) => {
  const root = makeSite(t, { a: 'v0', 'd/a': 'v0' })
  const watch = () => {
    throw Object.assign(new Error('no watchers left'), { code: 'ENOSPC' })
  }
  const options = { root, cache: { check: 'watch' }, [storageKey]: { ...disk, watch } }
  const { get, logs } = await startApp(t, options)
  for (const content of ['v1', 'v2', 'v3']) {
    for (const path of ['/a', '/d/a']) {
      write(join(root, path), content)
      assert.equal(String((await get(path)).body), content)
    }
  }
  assert.deepEqual(
    logs.map((line) => line.level),
    [40],
  )
})
