import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { closeSync, openSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, toNamespacedPath } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { brotliDecompressSync, gzipSync } from 'node:zlib'
import { fromMemory } from 'fastify-depot/sources'
import { AS_PAGE, makeFolder, shortNameOf, startMiddleware, startPlugin } from './support.mjs'

const STYLES = 'a { top: 0 }\n'.repeat(500)
const SITE = { 'index.html': 'home', 'a/b/c.txt': 'c', 'a/index.html': 'a', 'é ü.txt': 'accents' }

async function until(check) {
  const deadline = Date.now() + 30_000
  while (!(await check())) {
    assert.ok(Date.now() < deadline, `Gave up waiting for ${check}`)
    await sleep(50)
  }
}

for (const [name, start] of Object.entries({
  'the plugin': startPlugin,
  'wildcard: false': (t, options) => startPlugin(t, { ...options, wildcard: false }),
  'the middleware': startMiddleware,
})) {
  describe(name, () => {
    test('serves a root however the app spells it', async (t) => {
      const folder = join(makeFolder({ 'a long name/a/b.txt': 'b' }), 'a long name')
      for (const root of [
        folder,
        `${folder}\\`,
        folder.replaceAll('\\', '/'),
        folder.toLowerCase(),
        join(dirname(folder), shortNameOf(folder)),
        toNamespacedPath(folder),
        pathToFileURL(folder),
      ]) {
        const { expect } = await start(t, { root })
        await expect({ '/a/b.txt': 'b', '/a/none.txt': 404 })
      }
    })

    test('serves indexes, nested files and names beyond ASCII', async (t) => {
      const { expect } = await start(t, { root: makeFolder(SITE), redirect: true })
      await expect({ '/': 'home', '/a': '/a/', '/a/': 'a', '/a/b/c.txt': 'c' })
      await expect({ '/%C3%A9%20%C3%BC.txt': 'accents' })
    })

    test('compresses, validates, and streams ranges of a large file', async (t) => {
      const large = randomBytes(5_000_000)
      const { get } = await start(t, { root: makeFolder({ 'a.css': STYLES, 'a.bin': large }) })
      const { body } = await get('/a.css', { 'accept-encoding': 'br' })
      assert.equal(String(brotliDecompressSync(body)), STYLES)
      const { etag } = (await get('/a.css')).headers
      assert.equal((await get('/a.css', { 'if-none-match': etag })).status, 304)
      assert.ok((await get('/a.bin')).body.equals(large))
      assert.deepEqual((await get('/a.bin', { range: 'bytes=-9' })).body, large.subarray(-9))
    })

    test('shows a file that was rewritten, replaced or deleted', async (t) => {
      const root = makeFolder({ 'a.txt': 'one', next: 'new' })
      const { expect } = await start(t, { root })
      await expect({ '/a.txt': 'one' })
      writeFileSync(join(root, 'a.txt'), 'two')
      await expect({ '/a.txt': 'two' })
      renameSync(join(root, 'next'), join(root, 'a.txt'))
      await expect({ '/a.txt': 'new' })
      rmSync(join(root, 'a.txt'))
      await expect({ '/a.txt': 404 })
    })

    test('treats a URL that can name no file like any other', async (t) => {
      const root = makeFolder(SITE)
      const redirects = [{ from: '/old/*', to: '/new/:splat' }]
      const plain = await start(t, { root, redirects })
      const app = await start(t, { root, spa: true })
      for (const path of ['/events/2026-12-21T10:00', '/wiki/Acme_Inc.', '/a%20', '/a./b', '/a*']) {
        await plain.expect({ [path]: 404, [`/old${path}`]: `/new${path}` })
        await app.expect({ [path]: 'home' }, AS_PAGE)
      }
    })
  })
}

test('a name that Windows cannot hold is served from memory, by rewrite, or as a page', async (t) => {
  const root = [makeFolder({ 'Acme_Inc..html': 'Acme', 'a.txt': 'a' }), fromMemory({ '1:2': 'm' })]
  const rewrite = (path) => (path === '/a:b' ? '/a.txt' : path)
  const { expect } = await startPlugin(t, { root, rewrite, cleanUrls: true })
  await expect({ '/1:2': 'm', '/a:b': 'a', '/Acme_Inc.': 'Acme' })
})

test('a file is cached, and can be purged by its path', async (t) => {
  const { app, expect } = await startPlugin(t, { root: makeFolder(SITE) })
  await until(async () => {
    await expect({ '/a/b/c.txt': 'c' })
    return app.depot.stats().hits > 0
  })
  await app.depot.purge('/a/b')
  assert.equal(app.depot.stats().entries, 0)
})

test("check: 'watch' shows a change", async (t) => {
  const root = makeFolder(SITE)
  const { get, expect } = await startPlugin(t, { root, cache: { check: 'watch' } })
  await expect({ '/a/b/c.txt': 'c' })
  writeFileSync(join(root, 'a/b/c.txt'), 'changed')
  await until(async () => String((await get('/a/b/c.txt')).body) === 'changed')
})

test('listings, sidecars, bundles and hashed names work in subfolders', async (t) => {
  const root = makeFolder({
    'js/lib/a.js': 'a()',
    'js/b.txt.gz': gzipSync('b'),
    'pages/a.html': '@{../js/lib/a.hash.js}',
  })
  const bundles = { 'all.js': ['js/**/*.js'] }
  const options = { root, bundles, list: true, preCompressed: true, template: true, hash: true }
  const { get, expect } = await startPlugin(t, options)
  assert.deepEqual(JSON.parse((await get('/js/lib/')).body), { dirs: [], files: ['a.js'] })
  assert.deepEqual((await get('/js/b.txt', { 'accept-encoding': 'gzip' })).body, gzipSync('b'))
  assert.match(String((await get('/all.js')).body), /a\(\)/)
  const link = String((await get('/pages/a.html')).body)
  assert.match(link, /^\.\.\/js\/lib\/a\.\w{7}\.js$/)
  await expect({ [link.slice('..'.length)]: 'a()' })
})

describe('sendFile', () => {
  async function statusesOf(t, options, names) {
    const { get } = await startPlugin(t, { serve: false, ...options }, (app) => {
      app.get('/:number', ({ params }, reply) => reply.sendFile(names[params.number]))
    })
    const answers = await Promise.all(names.map((_name, number) => get(`/${number}`)))
    return answers.map(({ status }) => status)
  }

  test('takes either slash below a root, but no other letter case', async (t) => {
    const names = ['a/b/c.txt', 'a\\b\\c.txt', '.\\a\\b\\c.txt', 'a\\b\\C.TXT', '..\\a']
    const statuses = await statusesOf(t, { root: makeFolder(SITE) }, names)
    assert.deepEqual(statuses, [200, 200, 200, 403, 403])
  })

  test('takes an absolute path however the app spells it', async (t) => {
    const base = makeFolder({ 'runneradmin/a.txt': 'a' })
    const file = join(base, 'runneradmin/a.txt')
    const names = [
      file,
      file.replaceAll('\\', '/'),
      file.toUpperCase(),
      file.slice('C:'.length).replaceAll('\\', '/'),
      join(base, shortNameOf(dirname(file)), 'a.txt'),
      toNamespacedPath(file),
    ]
    assert.deepEqual(await statusesOf(t, {}, names), Array(names.length).fill(200))
  })

  test('gives no dotfile and no stream by an absolute path', async (t) => {
    const base = makeFolder({ '.env': 'secret', 'a.txt': 'a' })
    const names = ['.env', shortNameOf(join(base, '.env')), 'a.txt::$DATA']
    const paths = names.map((name) => `${base}\\${name}`)
    assert.deepEqual(await statusesOf(t, {}, paths), [404, 403, 404])
  })

  test('download names the file without its folders', async (t) => {
    const { get } = await startPlugin(t, { root: makeFolder(SITE) }, (app) => {
      app.get('/save', (_request, reply) => reply.download('a\\b\\c.txt'))
    })
    assert.match((await get('/save')).headers['content-disposition'], /filename="?c\.txt"?$/)
  })
})

test('a folder keeps the files of an earlier release, until they are withdrawn', async (t) => {
  const releases = makeFolder()
  function deploy(script) {
    const page = `<script src="${script}"></script>`
    const root = makeFolder({ 'index.html': page, [script]: script })
    return startPlugin(t, { root, releases, preset: 'spa' })
  }
  const [older, newer] = ['/assets/index-B7x9Qk2a.js', '/assets/index-Dm4Zp8Lc.js']
  await (await deploy(older)).app.close()
  const { app, get, expect } = await deploy(newer)
  await expect({ [older]: older, [newer]: newer })
  assert.match((await get(older)).headers['cache-control'], /immutable/)
  await app.depot.withdraw(older)
  await expect({ [older]: 404 })
})

test('a record in the store is replaced though somebody has it open for a moment', async (t) => {
  const warnings = t.mock.method(process, 'emitWarning')
  const releases = makeFolder()
  const root = makeFolder({ 'index.html': 'home', 'assets/index-B7x9Qk2a.js': 'run()' })
  const { app } = await startPlugin(t, { root, releases, preset: 'spa' })
  const open = readdirSync(releases, { recursive: true })
    .filter((name) => name.endsWith('.json'))
    .map((name) => openSync(join(releases, name)))
  assert.ok(open.length > 0)
  const closed = app.close()
  await sleep(200)
  for (const descriptor of open) closeSync(descriptor)
  await closed
  assert.deepEqual(
    warnings.mock.calls.map((call) => call.arguments[0]),
    [],
  )
})
