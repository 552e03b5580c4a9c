// A page has one set of guards, under all its URLs.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { entryPoints, middleware, route, sendFile } from '../support/entry-points.js'
import { mounts, named } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const pages = named('index.html 404.html draft.html secret/index.html about.html')

for (const wildcard of [true, false]) {
  test(`a route at a page's clean URL guards its file name (wildcard: ${wildcard})`, async (t) => {
    const after = (app) => {
      for (const url of ['/draft', '/secret/']) app.get(url, (_, reply) => reply.code(401).send())
    }
    // A folder's index would have a route of ours at that very URL.
    const files = { ...pages }
    if (!wildcard) delete files['secret/index.html']
    const options = { root: makeSite(t, files), cleanUrls: true, wildcard }
    const { get } = await startApp(t, options, { after })
    for (const path of ['/draft.html', '/secret/index.html']) {
      assert.equal((await get(path)).status, 404, path)
    }
    assert.equal((await get('/about')).status, 200)
  })
}

test('without a wildcard, a page gives the folder of its name no listing', async (t) => {
  const root = makeSite(t, named('lib.html lib/a.js'))
  const options = { root, wildcard: false, list: 'auto', cleanUrls: { redirect: false } }
  const { get } = await startApp(t, options)
  assert.deepEqual([(await get('/lib')).status, (await get('/lib/')).status], [200, 404])
})

for (const prefix of ['/', '/app/']) {
  test(`a route at the top path guards the top index (prefix ${prefix})`, async (t) => {
    const before = (app) => app.get(prefix, (_, reply) => reply.code(401).send())
    const { get } = await startApp(
      t,
      { root: makeSite(t, pages), prefix, preset: 'site' },
      { before },
    )
    const { status, body } = await get(`${prefix}index.html`, { 'sec-fetch-mode': 'cors' })
    assert.deepEqual([status, String(body)], [404, '404.html'])
  })
}

test('without a wildcard, a route guards a file whose name needs a pattern', async (t) => {
  const root = makeSite(t, named('@me/index.html c++.html @you/index.html a+b.html'))
  const before = (app) => {
    for (const url of ['/@me/index.html', '/c++.html'])
      app.get(url, (_, reply) => reply.code(401).send())
  }
  const { get } = await startApp(t, { root, wildcard: false, cleanUrls: true }, { before })
  const expected = { '/@me/': 404, '/%40me/': 404, '/c++': 404, '/@you/': 200, '/a+b': 200 }
  for (const [path, status] of Object.entries(expected))
    assert.equal((await get(path)).status, status, path)
})

test('without a wildcard, a file that has no route does not stand in the way of a page', async (t) => {
  const root = makeSite(t, named('config.php config.php.html'))
  const { get } = await startApp(t, {
    root,
    wildcard: false,
    globIgnore: ['*.php'],
    cleanUrls: true,
  })
  for (const _ of ['first', 'second'])
    assert.equal(String((await get('/config.php')).body), 'config.php.html')
})

for (const { name, start } of mounts.filter((mount) => mount.name !== 'wildcard: false')) {
  test(`a listing leaves out what a forced rule covers, but not what one tidies (${name})`, async (t) => {
    const _redirects = `/salaries.csv /a.txt 404!
      /hr/* /a.txt 302!
      /about.html /about 301!
      /b.txt /a.txt 301`
    const files = {
      ...named('salaries.csv a.txt b.txt about.html hr/x.txt open/x.txt'),
      _redirects,
    }
    const { get } = await start(t, files, { list: 'auto', hostFiles: 'netlify', cleanUrls: true })
    const listing = JSON.parse((await get('/')).body)
    const names = [...listing.dirs, ...listing.files].map((entry) => entry.name ?? entry)
    assert.deepEqual(names, ['open', 'a.txt', 'about.html', 'b.txt'])
  })
}

for (const { name, base, start } of mounts) {
  test(`allowedPath guards a page under its other URL too (${name})`, async (t) => {
    const allowedPath = (path) => path !== '/draft' && path !== '/secret/'
    const { answers } = await start(t, pages, { cleanUrls: true, allowedPath })
    await answers({ '/draft.html': '404', '/secret/index.html': '404', '/about': '200 about.html' })
  })

  test(`a forced rule at one of a page's URLs holds at the others (${name})`, async (t) => {
    const hidden = ['/draft', '/draft.html', '/secret', '/secret/', '/secret/index.html']
    const ruleSets = [
      ['/draft.html', '/secret/index.html'],
      ['/draft', '/secret/'],
    ]
    for (const options of [{ cleanUrls: true }, { extensions: ['html'], redirect: true }]) {
      for (const froms of ruleSets) {
        const redirects = froms.map((from) => ({ from, to: '/404.html', status: 404, force: true }))
        const { summary } = await start(t, pages, { ...options, redirects })
        for (const path of hidden) {
          const answer = await summary(path)
          assert.match(answer, /^404|^301 \/secret\/$/, `${path} under rules for ${froms}`)
        }
      }
    }
  })

  test(`a forced redirect guards the page, unless it leads back to it (${name})`, async (t) => {
    const redirects = [
      { from: '/draft.html', to: '/login', status: 302, force: true },
      { from: '/about.html', to: '/about', force: true },
    ]
    const { answers } = await start(t, pages, { cleanUrls: true, redirects })
    await answers({ '/draft': '302 /login', '/about': '200 about.html' })
  })

  test(`a rule to a full URL leads back only on its own host (${name})`, async (t) => {
    const [home, sso] = [`https://site.test${base}/`, `https://sso.example${base}/draft`]
    const redirects = [
      { from: '/index.html', to: home, force: true },
      { from: '/draft', to: sso, status: 302, force: true },
    ]
    const { answers } = await start(t, pages, { cleanUrls: true, redirects })
    for (const _ of ['first', 'prepared']) {
      await answers({ '/': '200 index.html', '/draft.html': `302 ${sso}` }, { host: 'site.test' })
    }
    await answers({ '/': `301 ${home}` }, { host: 'other.test' })
  })

  test(`an escaped slash in a route of the app reaches a catch-all rule (${name})`, async (t) => {
    const { answers } = await start(
      t,
      { ...pages, _redirects: '/* /index.html 200' },
      { hostFiles: 'netlify' },
    )
    await answers({ '/view/a%2Fb': '200 index.html', '/secret%2Findex.html': '200 index.html' })
  })

  test(`rules that lead back to the page in several steps make no loop (${name})`, async (t) => {
    const _redirects = `/about.html /about-us 301!
      /about-us /team 301!
      /team /about
      /index.html /draft 302!
      /* / 302`
    const options = { cleanUrls: true, hostFiles: 'netlify' }
    const { answers } = await start(t, { ...pages, _redirects }, options)
    await answers({ '/about': '200 about.html', '/': '302 /draft' })
  })

  test(`a redirect that is taken over from a page's other URL is not kept (${name})`, async (t) => {
    const redirects = [{ from: '/draft.html', to: '/about', force: true }]
    const { policies } = await start(t, pages, { cleanUrls: true, redirects })
    await policies({ '/draft': 'no-cache', '/draft.html': undefined })
  })

  test(`a rule for any name in a folder does not move the folder's page (${name})`, async (t) => {
    const _redirects = `/blog/:slug /posts/:slug 301
      /users/:id /about.html 200
      /secret/index.html /login 302
      /*.html /old/:splat 301`
    const files = { ...pages, ...named('blog/index.html users/index.html'), _redirects }
    for (const cleanUrls of [true, { redirect: false }, { trailingSlash: true, redirect: false }]) {
      const { answers } = await start(t, files, { cleanUrls, hostFiles: 'cloudflare' })
      await answers({
        '/': '200 index.html',
        '/blog': '301 /blog/',
        '/blog/': '200 blog/index.html',
        '/blog/a': '301 /posts/a',
        '/users/': '200 users/index.html',
        '/secret/': '302 /login',
      })
    }
  })

  test(`a rule that hides a page's short URL holds for any of its extensions (${name})`, async (t) => {
    const redirects = [{ from: '/a', to: '/404.html', status: 404, force: true }]
    const files = named('404.html a.htm a.js')
    const { answers } = await start(t, files, { extensions: ['htm', 'js'], redirects })
    await answers({ '/a.htm': '404 404.html', '/a.js': '200 a.js' })
  })
}

for (const { name, start } of [route, sendFile, middleware]) {
  test(`a URL that the app rewrites to a folder gets one slash at most (${name})`, async (t) => {
    const fastify = { rewriteUrl: ({ url }) => (url.startsWith('/help') ? '/secret' : url) }
    const guard = (request) => {
      if (!request.raw) request.url = '/secret'
    }
    const options = { root: makeSite(t, pages), redirect: true }
    const { get } = await start(t, options, { fastify, guard })
    assert.equal((await get('/help')).headers.location, '/help/')
    assert.equal(String((await get('/help/')).body), 'secret/index.html')
  })
}

for (const { name, start } of entryPoints) {
  test(`the miss of a file that is there only as a sidecar varies (${name})`, async (t) => {
    const root = makeSite(t, { 'a.js.gz': gzipSync('a') })
    const { get } = await start(t, { root, preCompressed: true })
    assert.equal((await get('/a.js', { 'accept-encoding': 'gzip' })).status, 200)
    const { status, headers } = await get('/a.js')
    assert.deepEqual([status, headers.vary], [404, 'accept-encoding'])
    assert.equal((await get('/b.js')).headers.vary, undefined)
  })
}
