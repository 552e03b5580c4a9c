import assert from 'node:assert/strict'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { brotliCompressSync } from 'node:zlib'
import express from 'express'
import serve from '../../src/middleware/index.js'
import { startListener } from '../support/listener.js'
import { mounts, NAVIGATION, named } from '../support/mounts.js'
import { makeSite, request, startApp } from '../support/site.js'

const FILES = named(`index.html about.html old.html kept.html 404.html files/a.txt files/.env
  files/secret.txt empty/a.txt`)

for (const { name, start } of mounts) {
  describe(name, () => {
    test('redirects redirect, rewrite, and give way to files unless forced', async (t) => {
      const site = await start(t, FILES, {
        redirect: true,
        allowedPath: (path) => !path.includes('secret'),
        redirects: [
          { from: '/team', to: '/about.html' },
          { from: '/news/:year/:slug', to: '/blog/:slug?year=:year', status: 302 },
          { from: '/away/*', to: 'https://example.com/:splat', status: 308 },
          { from: '/go/*', to: '/:splat' },
          { from: '/kept.html', to: '/' },
          { from: '/old.html', to: '/', force: true },
          { from: '/alias', to: '/old.html', status: 200 },
          { from: '/get/*', to: '/files/:splat', status: 200 },
          { from: '/shop/*', to: '/404.html', status: 410 },
          { from: '/empty/', to: '/empty' },
        ],
      })
      await site.answers({
        '/team?a=1': '301 /about.html?a=1',
        '/team/': '301 /about.html',
        '/news/2024/a%26b': '302 /blog/a%26b?year=2024',
        '/away/a/b': '308 https://example.com/a/b',
        '/kept.html': '200 kept.html',
        '/old.html': '301 /',
        '/alias': '200 old.html',
        '/get/a.txt': '200 files/a.txt',
        '/shop/shoes': '410 404.html',
        '/empty': '404',

        '/get/.env': '404',
        '/get/secret.txt': '404',
        '/go/%2Fexample.com': '301 /%2Fexample.com',
        '/away/team%2Ftool/%41%2b': '308 https://example.com/team%2Ftool/%41%2b',
        '/news/2024%2Fa': '404',
        '/news/2024/a%2Fb': '302 /blog/a%2Fb?year=2024',
        '/shop%2Fshoes': '404',
        '/go/a%0D%0AX-Bad:%201': '301 /a%0D%0AX-Bad:%201',
      })
      assert.match(await site.summary('/get/..%2Fabout.html'), /^40[34]$/)
      assert.match(await site.summary('/go/%5Cexample.com'), /^(?:40[34]|301 \/%5Cexample\.com)$/)
    })

    const REDIRECTS = `# Moved
      /team\t/about.html
      /kept.html /about.html
      /all/* /_headers 200
      /api/* https://example.com/:splat 200
      /de /about.html 302 Country=de
      /last /about.html 307`
    const HEADERS = `/*\n  X-All: 1\n  X-Frame-Options: DENY\n/files/*\n  X-All: 2\n  ! X-Frame-Options
      Cache-Control: max-age=60`
    const crlf = (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`

    for (const [hostFiles, encoding, moved, kept, framing] of [
      ['netlify', 'utf8', '301 /about.html', '200 kept.html', 'DENY'],
      ['cloudflare', 'utf16le', '302 /about.html', '302 /about.html', undefined],
    ]) {
      test(`reads the files of ${hostFiles}, in ${encoding} with a BOM and CRLF`, async (t) => {
        const _redirects = Buffer.from(crlf(REDIRECTS), encoding)
        const _headers = Buffer.from(crlf(HEADERS), encoding)
        const site = await start(t, { ...FILES, _redirects, _headers }, { hostFiles })
        await site.answers({
          '/team': moved,
          '/kept.html': kept,
          '/last': '307 /about.html',
          '/api/a': '404',
          '/de': '404',
          '/_redirects': '404',
          '/%5Fheaders': '404',
          '/all/a': '404',
        })
        const { headers } = await site.get('/files/a.txt')
        assert.deepEqual(
          [headers['x-all'], headers['x-frame-options'], headers['cache-control']],
          ['1, 2', framing, 'max-age=60'],
        )
        const again = await site.get('/files/a.txt', { 'if-none-match': headers.etag })
        assert.deepEqual([again.status, again.headers['x-all']], [304, '1, 2'])
        const warnings = site.warnings().filter((text) => text.includes('_redirects'))
        assert.equal(warnings.length, 2)
        assert.match(warnings[0], /_redirects:5: .*proxying/)
        assert.match(warnings[1], /_redirects:6: .*Country/)
      })
    }

    test('a rule with a host applies to that host alone, however often a file is asked for', async (t) => {
      const _headers = 'https://:branch.preview.test/*\n  X-Branch: :branch'
      const redirects = [{ from: 'http://old.test/*', to: 'https://new.test/:splat', force: true }]
      const site = await start(t, { ...FILES, _headers }, { hostFiles: 'cloudflare', redirects })
      for (let round = 0; round < 3; round++) {
        for (const [host, expected, branch] of [
          ['new.test', '200 about.html'],
          ['OLD.test:80', '301 https://new.test/about.html'],
          ['old.test:81', '200 about.html'],
          ['one.preview.test', '200 about.html', 'one'],
          ['Two.preview.test:8080', '200 about.html', 'two'],
        ]) {
          await site.answers({ '/about.html': expected }, { host })
          assert.equal((await site.get('/about.html', { host })).headers['x-branch'], branch)
        }
      }
      assert.equal((await site.get('/about.html', { host: 'old.test' }, 'POST')).status, 404)
    })

    test('no page answers for a missing script, or for the paths of a skipped proxy', async (t) => {
      const files = {
        ...named('de/index.html de/main-5INURTSO.js api/schema.json'),
        'index.html': '<script src="/de/main-5INURTSO.js"></script>',
        _headers: '/*.js\n  Cache-Control: public, max-age=31536000, immutable',
        _redirects: `/api/* https://api.test/:splat 200
          /fn/* /.netlify/functions/:splat 200
          /v/:version/* /de/:splat 200
          /:locale/* /:locale/index.html 200
          /* /index.html 200`,
      }
      const site = await start(t, files, { preset: 'spa', fingerprints: '**/*-????????.js' })
      const expected = {
        '/de/orders/7': '200 de/index.html',
        '/de/chunk-Q7ZK2M4X.js': '404',
        '/v/3/main-5INURTSO.js': '200 de/main-5INURTSO.js',
        '/api/schema.json': '200 api/schema.json',
        '/api/orders': '404',
        '/fn/hello': '404',
      }
      await site.answers(expected)
      await site.answers(expected, NAVIGATION)
      assert.match(await site.policy('/de/plain.js'), /no-cache/)
      assert.match(site.warnings().join(), /_redirects:1: .* --proxy \/api=https:\/\/api.test\//)
    })

    test('Content-Encoding in _headers labels a stored file, and no page in its place', async (t) => {
      const stored = brotliCompressSync('x'.repeat(5000))
      const _headers = '/*.js.br\n  Content-Encoding: br\n  Content-Type: text/javascript'
      const files = {
        ...FILES,
        'game.js.br': stored,
        _headers,
        _redirects: '/app/* /index.html 200',
      }
      const site = await start(t, files, { preset: 'site' })
      const accepts = { 'accept-encoding': 'gzip, br' }
      const { headers, body } = await site.get('/game.js.br', accepts)
      assert.deepEqual([headers['content-encoding'], body], ['br', stored])
      for (const path of ['/gone.js.br', '/app/gone.js.br']) {
        assert.equal((await site.get(path, accepts)).headers['content-encoding'], undefined)
      }
    })

    test('lists neither file', async (t) => {
      const files = { _redirects: '', _headers: '', 'a.txt': '' }
      const site = await start(t, files, { hostFiles: 'netlify', list: 'auto' })
      const body = String((await site.get('/')).body)
      assert.doesNotMatch(body, /_redirects|_headers/)
      // Without the wildcard, only files have routes.
      if (name !== 'wildcard: false') assert.match(body, /a\.txt/)
    })
  })
}

for (const trustProxy of [true, false]) {
  const redirects = [
    { from: 'http://a.test/*', to: 'https://a.test/:splat', force: true },
    { from: 'https://old.test/*', to: 'https://a.test/:splat', force: true },
    { from: '/team', to: '/about.html' },
  ]
  for (const [name, start] of Object.entries({
    Fastify: (t, root) => startApp(t, { root, redirects }, { fastify: { trustProxy } }),
    Express: (t, root) =>
      startListener(t, express().set('trust proxy', trustProxy).use(serve(root, { redirects }))),
  })) {
    test(`${name} decides whom we believe, and HTTPS makes no loop (trust: ${trustProxy})`, async (t) => {
      const { port } = await start(t, makeSite(t, FILES))
      const get = async (headers, path = '/about.html') => {
        const answer = await request(port, path, { headers: { host: 'a.test', ...headers } })
        return answer.headers
      }
      const secure = { 'x-forwarded-proto': 'https' }
      for (let round = 0; round < 2; round++) {
        assert.equal((await get(secure)).location, undefined)
        assert.equal((await get({ forwarded: 'for=a;proto=https' })).location, undefined)
        const plain = await get({})
        assert.equal(plain.location, 'https://a.test/about.html')
        assert.match(plain.vary, /x-forwarded-proto/)
      }
      const moved = { ...secure, host: 'inner', 'x-forwarded-host': 'old.test' }
      assert.equal(
        (await get(moved)).location,
        trustProxy ? 'https://a.test/about.html' : undefined,
      )
      const local = await get({ host: 'other.test' }, '/team')
      assert.deepEqual([local.location, local.vary], ['/about.html', undefined])
    })
  }
}

test('a file that is edited, added or removed shows within a second', async (t) => {
  const sites = []
  for (const { start } of mounts.slice(0, -1)) {
    for (const cache of [true, { check: 'never' }]) {
      const files = { ...FILES, _redirects: '/a /one' }
      const edited = await start(t, files, { hostFiles: 'netlify', cache })
      const emptied = await start(t, files, { hostFiles: 'netlify', cache })
      await edited.answers({ '/a': '301 /one' })
      await emptied.answers({ '/a': '301 /one' })
      writeFileSync(join(edited.root, '_redirects'), '/a /two')
      writeFileSync(join(edited.root, '_headers'), '/*\n  X-New: 1')
      rmSync(join(emptied.root, '_redirects'))
      sites.push({ edited, emptied })
    }
  }
  await sleep(1000)
  for (const { edited, emptied } of sites) {
    await edited.answers({ '/a': '301 /two' })
    assert.equal((await edited.get('/')).headers['x-new'], '1')
    await emptied.answers({ '/a': '404' })
  }
})

test('the first and the last of 10,000 rules apply, after those of the option', async (t) => {
  const _redirects = Array.from({ length: 10_000 }, (_, n) => `/old/${n}/* /new/${n}/:splat`).join(
    '\n',
  )
  const redirects = [{ from: '/old/5/*', to: '/mine' }]
  const site = await mounts[0].start(t, { ...FILES, _redirects }, { preset: 'site', redirects })
  await site.answers({
    '/old/0/a': '301 /new/0/a',
    '/old/5/a': '301 /mine',
    '/old/9999/a': '301 /new/9999/a',
    '/about': '200 about.html',
  })
})

test('a wrong option stops the start, and is named', async (t) => {
  const root = makeSite(t)
  for (const [options, message] of [
    [{ preset: 'app' }, /preset/],
    [{ hostFiles: 'vercel' }, /hostFiles/],
    [{ fingerprints: 1 }, /fingerprints/],
    [{ redirects: [{ from: '/a' }] }, /redirects/],
    [{ redirects: [{ from: '/a', to: '/:b' }] }, /redirects\[0\].*:b/],
    [{ redirects: [{ from: '/a', to: 'https://example.com', status: 200 }] }, /proxying/],
  ]) {
    await assert.rejects(startApp(t, { root, ...options }), message)
  }
})
