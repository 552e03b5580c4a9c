import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import depot, { json } from '../../src/index.js'
import { fromMemory } from '../../src/sources/index.js'
import { writeFiles } from '../support/deploys.js'
import { FOREVER, mounts, NAVIGATION, named } from '../support/mounts.js'
import { makeSite, startApp, until } from '../support/site.js'

const ENTRY = '/assets/index-DiwrgTda.js'
const LAZY = '/assets/About-Bx7aQp1d.js'
const SHELL = `<script src="${ENTRY}"></script>`
const PLAIN = 'public, max-age=0'
const BUILD = {
  ...named(`assets/Roboto-Semibold.woff2 assets/photo-20240101.jpg assets/logo-C_9x-Qz2.svg
    assets/page-Bx7aQp1d.html sw.js .well-known/security.txt .env`),
  'index.html': SHELL,
  [ENTRY]: `import('${LAZY}'); '/assets/Roboto-Semibold.woff2'; '/assets/photo-20240101.jpg'`,
  [LAZY]: 'about',
}

for (const { name, base, start } of mounts) {
  describe(name, () => {
    test("'spa' keeps hashed files for a year, and answers deep links", async (t) => {
      const site = await start(t, BUILD, { preset: 'spa' })
      await site.policies({
        [ENTRY]: FOREVER,
        [`${LAZY}?v=1`]: FOREVER,
        '/assets/logo-C_9x-Qz2.svg': FOREVER,
        '/assets/Roboto-Semibold.woff2': PLAIN,
        '/assets/photo-20240101.jpg': PLAIN,
        '/sw.js': PLAIN,
        '/': 'no-cache',
        '/index.html': 'no-cache',
        '/assets/page-Bx7aQp1d.html': 'no-cache',
      })
      const shell = `200 ${SHELL}`
      await site.answers(
        { '/users/7': shell, '/users/jane.doe': shell, '/assets': shell },
        NAVIGATION,
      )
      await site.answers({
        '/missing.js': '404',
        '/.env': '404',
        '/.well-known/security.txt': '200 .well-known/security.txt',
        ...(base && { '?a=1': '301 /?a=1' }),
      })
      const { etag } = (await site.get(LAZY, {}, 'HEAD')).headers
      for (const [headers, status] of [
        [{ 'if-none-match': etag }, 304],
        [{ range: 'bytes=0-1' }, 206],
      ]) {
        const answer = await site.get(LAZY, headers)
        assert.deepEqual([answer.status, answer.headers['cache-control']], [status, FOREVER])
      }
      // The shell names its script from the top of the host. Only the plugin knows its own URL.
      const isMisplaced = base !== '' && !name.includes('middleware')
      assert.match(
        site.warnings().join(),
        isMisplaced ? /^[^\n]*built for \/, .*for \/docs\/$/ : /^$/,
      )
    })

    for (const [how, files, options] of [
      ['the shell', {}, { preset: 'spa' }],
      ['a splat', { _redirects: '/* /index.html 200' }, { preset: 'spa' }],
      ['a forced splat', { _redirects: '/* /index.html 200!' }, { preset: 'spa' }],
      ['placeholders', { _redirects: '/:a/:b /index.html 200' }, { preset: 'spa' }],
      [
        'a 404 page with _headers',
        { '404.html': 'gone', _headers: '/assets/*\n  Cache-Control: max-age=99' },
        { preset: 'site' },
      ],
    ]) {
      test(`a missing hashed file is a 404 that nobody keeps, despite ${how}`, async (t) => {
        const site = await start(t, { ...BUILD, ...files }, { ...options, maxAge: '1h' })
        for (const path of ['/assets/Cart-kQzXwPvb.js', '/assets/index-deadbeef.css']) {
          for (const headers of [{}, NAVIGATION]) {
            const answer = await site.get(path, headers)
            assert.deepEqual([answer.status, answer.headers['cache-control']], [404, 'no-cache'])
          }
        }
      })
    }

    test('a page that is written by hand makes no odd name immutable', async (t) => {
      const names = 'style-12feb2024.css assets/menu-Xk3Fq9Zw.js'
      const site = await start(t, { ...named(names), 'index.html': names }, { preset: 'site' })
      await site.policies({ '/style-12feb2024.css': PLAIN, '/assets/menu-Xk3Fq9Zw.js': PLAIN })
    })

    test('an option that is given wins over the preset', async (t) => {
      const files = { ...BUILD, ...named('about.html 404.html _redirects') }
      const off = { fingerprints: false, cleanUrls: false, notFound: false, wellKnown: false }
      const site = await start(t, files, { preset: 'site', ...off, hostFiles: false })
      await site.policies({ [ENTRY]: PLAIN })
      await site.answers({
        '/about': '404',
        '/about.html': '200 about.html',
        '/_redirects': '200 _redirects',
        '/.well-known/security.txt': '404',
      })
    })

    test('rules and setHeaders win, and maxAge leaves pages and hashed files alone', async (t) => {
      const site = await start(t, BUILD, {
        preset: 'spa',
        maxAge: '1h',
        rules: [{ match: '**/About-*', maxAge: '1m' }],
        setHeaders: (response, path) =>
          path.endsWith('.svg') && response.setHeader('cache-control', 'no-store'),
      })
      await site.policies({
        [ENTRY]: FOREVER,
        [LAZY]: 'public, max-age=60',
        '/assets/logo-C_9x-Qz2.svg': 'no-store',
        '/sw.js': 'public, max-age=3600',
        '/': 'no-cache',
      })
    })

    test('globs and RegExps name the hashed files, but never a page', async (t) => {
      const fingerprints = ['assets/**', '!**/*.jpg', /^\/sw\.js$/]
      const site = await start(t, BUILD, { fingerprints })
      await site.policies({
        '/assets/Roboto-Semibold.woff2': FOREVER,
        '/sw.js': FOREVER,
        '/assets/photo-20240101.jpg': PLAIN,
        '/assets/page-Bx7aQp1d.html': PLAIN,
        '/assets/missing.js': 'no-cache',
        '/missing.js': undefined,
      })
    })

    for (const [mode, cache] of [
      ['cached', true],
      ['streamed', { maxFileSize: 1 }],
    ]) {
      test(`a ${mode} file whose bytes change stops being immutable, with one warning`, async (t) => {
        const site = await start(t, BUILD, { fingerprints: true, cache })
        for (const [text, policy] of [
          ['about', FOREVER],
          ['about', FOREVER],
          ['ABOUT', PLAIN],
          ['third', PLAIN],
        ]) {
          writeFiles(site.root, { [LAZY]: text })
          const { body, headers } = await site.get(LAZY)
          assert.deepEqual([String(body), headers['cache-control']], [text, policy])
        }
        assert.equal(site.warnings().length, 1)
        assert.match(site.warnings()[0], /About-Bx7aQp1d\.js.*no longer immutable/)
      })
    }

    test('run-time settings in the shell leave the bundles immutable', async (t) => {
      const files = { ...BUILD, 'index.html': `<script>settings = @{settings}</script>${SHELL}` }
      const template = { data: { settings: json({ api: '</script>' }) } }
      const site = await start(t, files, { preset: 'spa', template })
      const { body } = await site.get('/users/7', NAVIGATION)
      assert.deepEqual(JSON.parse(/= (.*?)<\/script>/.exec(body)[1]), { api: '</script>' })
      await site.policies({ [ENTRY]: FOREVER, '/': 'no-cache' })
    })
  })
}

test('a build that arrives while the server runs is recognised', async (t) => {
  const site = await mounts[0].start(t, BUILD, { preset: 'spa' })
  writeFileSync(join(site.root, 'assets/Cart-kQzXwPvb.js'), 'cart')
  await until(async () => (await site.policy('/assets/Cart-kQzXwPvb.js')) === FOREVER)
})

test('a chunk whose hash reads as words outlives a deploy, and is revalidated', async (t) => {
  const [chunk, options] = ['/assets/page27-7TRNUIE5.js', { preset: 'spa', releases: makeSite(t) }]
  await mounts[0].start(t, { ...BUILD, [chunk]: 'page 27' }, options)
  const next = await mounts[0].start(t, BUILD, options)
  await until(async () => (await next.get(chunk)).status === 200)
  await next.answers({ [chunk]: '200 page 27' })
  await next.policies({ [chunk]: PLAIN })
})

test('a forced catch-all still wins over a hashed file that is there', async (t) => {
  const files = { ...BUILD, _redirects: '/* /index.html 200!' }
  const site = await mounts[0].start(t, files, { preset: 'spa' })
  await site.answers({ [LAZY]: `200 ${SHELL}` })
  await site.policies({ [LAZY]: 'no-cache' })
})

test('requests read no folder', async (t) => {
  const memory = fromMemory(BUILD)
  const list = t.mock.fn((path) => memory.list(path))
  const root = { stat: (path) => memory.stat(path), open: (...args) => memory.open(...args), list }
  const { get } = await startApp(t, { root, preset: 'spa' })
  const atStart = list.mock.callCount()
  assert.equal((await get(ENTRY)).headers['cache-control'], FOREVER)
  for (const path of [...Object.keys(BUILD), 'assets/Cart-kQzXwPvb.js']) {
    await get(path.replace(/^\/?/, '/'))
  }
  assert.equal(list.mock.callCount(), atStart)
})

test('the prefix without its slash is redirected in a scope, unless it has a route', async (t) => {
  const options = { root: makeSite(t, BUILD), preset: 'spa', decorateReply: false }
  const { get } = await startApp(
    t,
    { ...options, prefix: '/taken/' },
    {
      before(app) {
        app.get('/taken', async () => 'mine')
        app.register(async (scope) => void (await scope.register(depot, options)), {
          prefix: '/app',
        })
      },
    },
  )
  assert.equal((await get('/app')).headers.location, '/app/')
  assert.equal(String((await get('/taken')).body), 'mine')
})

for (const { name, start } of mounts) {
  test(`a hashed file's sibling, which rewrite chooses, is immutable too (${name})`, async (t) => {
    const hero = '/assets/hero-Hg8cE1oD'
    const rewrite = (path) => (path.endsWith('.jpg') ? `${hero}.avif` : path)
    const options = { fingerprints: 'assets/**', rewrite }
    const { policies } = await start(t, named(`${hero}.jpg ${hero}.avif`), options)
    await policies({ [`${hero}.jpg`]: FOREVER, '/assets/hero.jpg': 'public, max-age=0' })
  })
}
