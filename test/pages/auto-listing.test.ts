import assert from 'node:assert/strict'
import { statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp } from '../support/site.js'
import { withoutLinks } from '../support/systems.js'

test('it merges roots in natural order, and shows only what can be fetched', {
  skip: withoutLinks,
}, async (t) => {
  const first = makeSite(t, {
    'f10.txt': '1',
    'F2.txt': '333',
    '.env': '',
    'no.txt': '',
    'priv/a': '',
  })
  const second = makeSite(t, { 'f10.txt': '', 'f3.txt': '22', 'z/index.html': 'index' })
  symlinkSync(join(second, 'f3.txt'), join(first, 'link.txt'))
  const { get } = await startApp(
    t,
    {
      root: [first, second],
      list: 'auto',
      symlinks: 'deny',
      allowedPath: (path) => path !== '/no.txt',
    },
    { after: (app) => void app.get('/priv/*', (_request, reply) => reply.code(401).send()) },
  )
  const json = async (path) => JSON.parse((await get(path)).body.toString())
  assert.deepEqual(await json('/'), { dirs: ['z'], files: ['F2.txt', 'f3.txt', 'f10.txt'] })
  assert.deepEqual((await json('/?sort=size')).files, ['f10.txt', 'f3.txt', 'F2.txt'])
  assert.deepEqual((await json('/?q=f1')).files, ['f10.txt'])
  assert.equal((await get('/z')).body.toString(), 'index')
  assert.equal((await get('/priv')).status, 404)
  const { headers } = await get('/', { accept: 'text/html' })
  assert.match(headers['content-security-policy'], /^default-src 'none'/)
  assert.equal(headers.vary, 'accept, accept-encoding')
})

test('a folder of 50,000 files is paged, and other requests go on meanwhile', async (t) => {
  const root = makeSite(t, { 'a.txt': 'a', 'big/file': '' })
  const stat = statSync(join(root, 'a.txt'))
  const names = Array.from({ length: 50_000 }, (_, number) => ({ name: `n${number}` }))
  const began = {}
  began.promise = new Promise((resolve) => {
    began.resolve = resolve
  })
  const storage = {
    ...disk,
    readdir: async () => {
      began.resolve()
      return names
    },
    statSync: (path) => (/n\d+$/.test(path) && path.includes('big') ? stat : disk.statSync(path)),
    realpathSync: (path) => path,
  }
  const { get } = await startApp(t, { root, list: 'auto', [storageKey]: storage })
  const listing = get('/big/?page=2')
  await began.promise
  assert.equal((await Promise.race([listing, get('/a.txt')])).body.toString(), 'a')
  const { files, next } = JSON.parse((await listing).body.toString())
  assert.deepEqual([files.length, files[0], files[999]], [1000, 'n1000', 'n1999'])
  assert.equal(next, '/big/?sort=name&order=asc&page=3')
})
