import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { renameSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib'
import { writeFiles } from '../support/deploys.js'
import { makeSite, startApp, until } from '../support/site.js'
import { withoutRepointing } from '../support/systems.js'

const CHUNK = '/assets/index-DiwrgTda.js'
const GZIP = { 'accept-encoding': 'gzip' }
const build = (chunk) => ({ 'index.html': `<script src="${chunk}"></script>`, [chunk]: 'code' })

for (const setHeaders of [undefined, () => {}]) {
  test(`what a hook adds to a list of header values stays with its request (callback: ${!!setHeaders})`, async (t) => {
    const options = { root: makeSite(t, { a: 'a' }), headers: { link: ['<a>', '<b>'] }, setHeaders }
    const after = (app) =>
      void app.addHook('onSend', async (request, reply) => {
        reply.getHeader('link').push(`<${request.query.user}>`)
      })
    const { get } = await startApp(t, options, { after })
    for (const user of ['ann', 'bob', 'cy']) {
      assert.equal((await get(`/a?user=${user}`)).headers.link, `<a>, <b>, <${user}>`)
    }
  })
}

test("a Vary in _headers is added to the app's", async (t) => {
  const root = makeSite(t, { a: 'a', _headers: '/*\n  Vary: Accept-Language' })
  const before = (app) =>
    app.addHook('onRequest', async (_, reply) => void reply.header('vary', 'Origin'))
  const { get } = await startApp(t, { root, hostFiles: 'netlify' }, { before })
  assert.equal((await get('/a')).headers.vary, 'Accept-Language, origin')
})

test('an empty sidecar is passed over', async (t) => {
  const empty = { 'a.js.gz': '', 'a.js.br': '', 'a.js.zst': '', 'b.js.br': '', 'c.js.gz': '' }
  const root = makeSite(t, { 'a.js': 'a', 'b.js': 'b', 'b.js.gz': gzipSync('b'), ...empty })
  const { get } = await startApp(t, { root, preCompressed: true })
  const any = { 'accept-encoding': 'br, zstd, gzip' }
  assert.equal(String((await get('/a.js', any)).body), 'a')
  assert.equal(String(gunzipSync((await get('/b.js', any)).body)), 'b')
  assert.equal((await get('/c.js', any)).status, 404)
})

test('a kept file is refused to whoever may not have one of the roots', async (t) => {
  const [open, closed] = [makeSite(t), makeSite(t, { 'admin.js': 'secret' })]
  const allowedPath = (_path, root, request) => root !== closed || 'key' in request.headers
  const options = { root: [open, closed], hash: true, releases: makeSite(t), allowedPath }
  const { app, get } = await startApp(t, options)
  const url = await app.depot.url('admin.js')
  assert.ok(url.includes(createHash('sha256').update('secret').digest('hex').slice(0, 7)))
  assert.equal((await get(url)).status, 404)
  rmSync(join(closed, 'admin.js'))
  await until(async () => (await get(url, { key: '1' })).status === 200, 'the kept file')
  assert.equal((await get(url)).status, 404)
})

test('a file that has only a sidecar is kept, and withdrawn by its own name', async (t) => {
  const root = makeSite(t, { [`${CHUNK}.gz`]: gzipSync('code') })
  const options = { root, preCompressed: true, fingerprints: 'assets/**', releases: makeSite(t) }
  const { app, get } = await startApp(t, options)
  rmSync(join(root, 'assets'), { recursive: true })
  assert.equal(String(gunzipSync((await get(CHUNK, GZIP)).body)), 'code')
  await app.depot.withdraw(CHUNK)
  for (const path of [CHUNK, `${CHUNK}.gz`]) assert.equal((await get(path, GZIP)).status, 404)
})

test('kept sidecars are chosen by the client’s weights, as those of the root are', async (t) => {
  const root = makeSite(t, {
    [`${CHUNK}.gz`]: gzipSync('code'),
    [`${CHUNK}.br`]: brotliCompressSync('code'),
  })
  const options = { root, preCompressed: true, fingerprints: 'assets/**', releases: makeSite(t) }
  const { get } = await startApp(t, options)
  const expected = { 'gzip, br;q=0.1': 'gzip', 'gzip, br': 'br', 'zstd, gzip;q=0.5': 'gzip' }
  for (const place of ['root', 'store']) {
    for (const [accepted, encoding] of Object.entries(expected)) {
      const { headers } = await get(CHUNK, { 'accept-encoding': accepted })
      assert.equal(headers['content-encoding'], encoding, `${accepted} from the ${place}`)
    }
    rmSync(join(root, 'assets'), { recursive: true, force: true })
  }
})

test('changed bytes end immutability in every encoding, with one warning', async (t) => {
  const root = makeSite(t, build(CHUNK))
  const write = (text) =>
    writeFiles(root, {
      [CHUNK]: text,
      [`${CHUNK}.br`]: brotliCompressSync(text),
      [`${CHUNK}.gz`]: gzipSync(text),
    })
  write('code')
  const { get, logs } = await startApp(t, { root, preset: 'spa', preCompressed: true })
  const isImmutable = async (encoding) =>
    (await get(CHUNK, { 'accept-encoding': encoding })).headers['cache-control'].includes(
      'immutable',
    )
  for (const encoding of ['br', 'identity']) assert.ok(await isImmutable(encoding))
  write('other code')
  for (const encoding of ['br', 'identity', 'gzip']) assert.ok(!(await isImmutable(encoding)))
  assert.equal(logs.length, 1)
})

test('with wildcard: false, the chunks of a repointed root come from the store', {
  skip: withoutRepointing,
}, async (t) => {
  const next = '/assets/index-Bx7aQp1d.js'
  const link = join(makeSite(t), 'current')
  symlinkSync(makeSite(t, build(CHUNK)), link)
  const options = { root: link, preset: 'spa', wildcard: false, releases: makeSite(t) }
  const { get } = await startApp(t, options)
  symlinkSync(makeSite(t, build(next)), `${link}.next`)
  renameSync(`${link}.next`, link)
  await until(async () => (await get(next)).status === 200, 'the new chunk')
})
