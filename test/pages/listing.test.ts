import assert from 'node:assert/strict'
import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp } from '../support/site.js'
import { withoutLinks } from '../support/systems.js'

const files = { 'a.txt': 'aa', '.env': '', 'd/b.txt': 'bbb', 'd/e/c.txt': 'cccc', 'd/e/f/g': 'g' }
const top = { dirs: ['d'], files: ['a.txt'] }
const render = (dirs, entries) => `<p>${[...dirs, ...entries].map((e) => e.href).join(' ')}</p>`

async function mount(t, options) {
  const root = makeSite(t, files)
  const server = await startApp(t, { root, index: false, ...options })
  return {
    ...server,
    root,
    json: async (path) => JSON.parse((await server.get(path)).body.toString()),
  }
}

test('folders are not listed unless asked for', async (t) => {
  const { get } = await mount(t, { index: undefined })
  assert.ok([403, 404].includes((await get('/d/')).status))
})

test('list: true gives current names as JSON', async (t) => {
  const { get, json, root } = await mount(t, { list: true, prefix: '/p/' })
  assert.match((await get('/p/')).headers['content-type'], /^application\/json/)
  assert.deepEqual(await json('/p/'), top)
  assert.deepEqual(await json('/p/d'), { dirs: ['e'], files: ['b.txt'] })
  writeFileSync(join(root, 'd/new.txt'), '')
  assert.deepEqual(await json('/p/d/'), { dirs: ['e'], files: ['b.txt', 'new.txt'] })
  assert.equal((await get('/p/none/')).status, 404)
})

test('an index file wins over the listing', async (t) => {
  const { get, json } = await mount(t, { list: true, index: 'b.txt' })
  assert.equal((await get('/d/')).body.toString(), 'bbb')
  assert.deepEqual(await json('/'), top)
})

test('dotfiles are listed only when allowed', async (t) => {
  for (const dotfiles of ['ignore', 'deny', 'allow']) {
    const { json } = await mount(t, { list: true, dotfiles })
    assert.equal((await json('/')).files.includes('.env'), dotfiles === 'allow')
  }
})

test('hidden and refused folders are not listed', async (t) => {
  const root = makeSite(t, { '.git/config': '', 'priv/s.txt': '', 'open/a.txt': '' })
  const allowedPath = (path) => !path.startsWith('/priv')
  const { get } = await mount(t, { root, list: { names: ['index'] }, allowedPath })
  assert.equal((await get('/open/index')).status, 200)
  for (const path of ['/.git/', '/.git', '/.git/index', '/priv/', '/priv', '/priv/index']) {
    assert.equal((await get(path)).status, 404, path)
  }
})

test('render gets links below the prefix, and ?format overrides the format', async (t) => {
  const html = await mount(t, { prefix: '/p', list: { format: 'html', render } })
  const page = await html.get('/p/d/')
  assert.match(page.headers['content-type'], /^text\/html/)
  assert.equal(page.body.toString(), '<p>/p/d/e /p/d/b.txt</p>')
  assert.deepEqual(await html.json('/p/?format=json'), top)

  const data = await mount(t, { list: { format: 'json', render } })
  assert.equal((await data.get('/?format=html')).body.toString(), '<p>/d /a.txt</p>')
})

test('renderJson shapes the JSON', async (t) => {
  const renderJson = (dirs, entries) => ({ all: [...dirs, ...entries].map((entry) => entry.name) })
  const { json } = await mount(t, { list: { format: 'json', renderJson } })
  assert.deepEqual(await json('/'), { all: ['d', 'a.txt'] })
})

test('list.names answer with the listing, unless a file has the name', async (t) => {
  const list = { format: 'json', names: ['index', 'index.json', '/', 'b.txt'] }
  const { json, get } = await mount(t, { prefix: '/p', prefixAvoidTrailingSlash: true, list })
  for (const path of ['/p', '/p/', '/p/index', '/p/index.json', '/p/b.txt']) {
    assert.deepEqual(await json(path), top, path)
  }
  assert.equal((await get('/p/d/b.txt')).body.toString(), 'bbb')
  assert.equal((await get('/p/other')).status, 404)
})

test('extended JSON has stats and folder totals', async (t) => {
  const list = { format: 'json', jsonFormat: 'extended', extendedFolderInfo: true }
  const listing = await (await mount(t, { list })).json('/')
  assert.deepEqual([listing.files[0].name, listing.files[0].stats.size], ['a.txt', 2])
  const { lastModified, ...totals } = listing.dirs[0].extendedInfo
  assert.ok(lastModified > 0)
  assert.deepEqual(totals, {
    fileCount: 1,
    totalFileCount: 3,
    folderCount: 1,
    totalFolderCount: 2,
    totalSize: 8,
  })
})

test('link loops and dangling links do not break a listing', { skip: withoutLinks }, async (t) => {
  const { json, root } = await mount(t, { list: { format: 'json', extendedFolderInfo: true } })
  symlinkSync('..', join(root, 'd/up'))
  symlinkSync('nowhere', join(root, 'dangling'))
  assert.deepEqual(await json('/'), top)
})

test('a render that throws gives a 500', async (t) => {
  const { get } = await mount(t, { list: { format: 'html', render: () => assert.fail('mine') } })
  assert.equal((await get('/')).status, 500)
})

test('a folder of more than 100,000 entries is refused', async (t) => {
  const readdir = async (path) => Array(100_001).fill((await disk.readdir(path))[0])
  const { get } = await mount(t, { list: true, [storageKey]: { ...disk, readdir } })
  const res = await get('/d/')
  assert.deepEqual(
    [res.status, JSON.parse(res.body.toString()).code],
    [403, 'FST_DEPOT_LISTING_TOO_LARGE'],
  )
})
