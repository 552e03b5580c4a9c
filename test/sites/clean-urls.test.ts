import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import fc from 'fast-check'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { fromMemory } from '../../src/sources/index.js'
import { mounts, NAVIGATION, named } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const FILES = named(`index.html about.html release-1.2.html guide/index.html guide/start.html
  blog.html blog/first.html both.html both/index.html café.html 100%.html a?b.html app.js
  images/a.png 404.html guide/404.html guide/deep/404.html`)

for (const { name, base, start } of mounts) {
  describe(name, () => {
    for (const options of [{ preset: 'site' }, { cleanUrls: true, notFound: true }]) {
      test(`each page has one URL with ${Object.keys(options)}`, async (t) => {
        const site = await start(t, FILES, options)
        await site.answers({
          '/': '200 index.html',
          '/about': '200 about.html',
          '/release-1.2': '200 release-1.2.html',
          '/blog': '200 blog.html',
          '/guide/': '200 guide/index.html',
          '/caf%C3%A9': '200 café.html',
          '/100%25': '200 100%.html',
          '/a%3Fb': '200 a?b.html',
          '/app.js': '200 app.js',
          '/both/': '200 both/index.html',
          '/both.html': '200 both.html',

          ...(base && { '': '301 /' }),
          '/index': '301 /',
          '/index.html?a=1&b=%20': '301 /?a=1&b=%20',
          '/about.html?a=1': '301 /about?a=1',
          '/about/?a=1': '301 /about?a=1',
          '/release-1.2/': '301 /release-1.2',
          '/blog/': '301 /blog',
          '/guide?a=1': '301 /guide/?a=1',
          '/guide/index': '301 /guide/',
          '/guide/index.html': '301 /guide/',
          '/both': '301 /both/',
          '/caf%C3%A9.html': '301 /caf%C3%A9',
          '/100%25.html': '301 /100%25',
          '/a%3Fb.html': '301 /a%3Fb',

          '/missing.html': '404 404.html',
          '/images': '404 404.html',
          '/app.js/': '404 404.html',
          '/blog/missing': '404 404.html',
          '/guide/missing': '404 guide/404.html',
          '/guide/a/b/c': '404 guide/404.html',
          '/guide/deep/': '404 guide/deep/404.html',
          '/guide%2Fmissing': '404 404.html',
        })
        assert.equal((await site.get('/about.html', {}, 'HEAD')).status, 301)
        await site.policies({ '/guide/missing': 'no-cache' })
      })
    }

    for (const [cleanUrls, expected] of [
      [
        { trailingSlash: true },
        {
          '/about/': '200 about.html',
          '/blog/': '200 blog.html',
          '/guide/': '200 guide/index.html',
          '/both/': '200 both/index.html',
          '/both.html': '200 both.html',
          '/about?a=1': '301 /about/?a=1',
          '/about.html': '301 /about/',
          '/release-1.2': '301 /release-1.2/',
          '/blog': '301 /blog/',
          '/guide': '301 /guide/',
          '/guide/index.html': '301 /guide/',
          '/guide/index/': '301 /guide/',
          '/index.html': '301 /',
        },
      ],
      [
        { trailingSlash: false },
        {
          '/about': '200 about.html',
          '/guide': '200 guide/index.html',
          '/both': '200 both/index.html',
          '/both.html': '200 both.html',
          '/about/': '301 /about',
          '/guide/?a=1': '301 /guide?a=1',
          '/guide/index.html': '301 /guide',
          '/guide/index': '301 /guide',
          '/index.html': '301 /',
        },
      ],
      [
        { redirect: false },
        {
          '/about': '200 about.html',
          '/about.html': '200 about.html',
          '/index.html': '200 index.html',
          '/guide/index.html': '200 guide/index.html',
          '/guide': '301 /guide/',
          '/about/': '404',
        },
      ],
      [
        { redirect: false, trailingSlash: false },
        { '/guide': '200 guide/index.html', '/guide/': '200 guide/index.html' },
      ],
      [
        { redirect: false, trailingSlash: true },
        { '/about': '200 about.html', '/about/': '200 about.html' },
      ],
    ]) {
      test(`cleanUrls: ${JSON.stringify(cleanUrls)}`, async (t) => {
        const site = await start(t, FILES, { cleanUrls })
        await site.answers({
          ...(base && { '': '301 /' }),
          '/': '200 index.html',
          '/app.js': '200 app.js',
          '/app.js/': '404',
          '/images': '404',
          ...expected,
        })
      })
    }

    test('a redirect that follows from the layout is not kept, unlike that of a rule', async (t) => {
      const redirects = [{ from: '/team', to: '/about' }]
      const site = await start(t, FILES, { cleanUrls: true, maxAge: '1d', redirects })
      await site.policies({
        '/about.html': 'no-cache',
        '/about/': 'no-cache',
        '/guide': 'no-cache',
        '/team': undefined,
      })
      const plain = await start(t, FILES, { redirect: true })
      await plain.policies({ '/guide': 'no-cache' })
    })

    test('a fetch of a file name gets the page itself, with its headers', async (t) => {
      const _headers = '/about\n  X-Frame-Options: DENY'
      const site = await start(t, { ...FILES, _headers }, { preset: 'site' })
      const fetching = { 'sec-fetch-mode': 'cors' }
      for (const [path, file, url] of [
        ['/about.html', 'about.html', '/about'],
        ['/index.html', 'index.html', '/'],
        ['/guide/index.html', 'guide/index.html', '/guide/'],
      ]) {
        for (const headers of [fetching, fetching, NAVIGATION, {}]) {
          await site.answers(
            { [path]: headers === fetching ? `200 ${file}` : `301 ${url}` },
            headers,
          )
          assert.equal((await site.get(path, headers)).headers.vary, 'sec-fetch-mode')
          assert.equal((await site.get(url, headers)).headers.vary, undefined)
        }
      }
      assert.equal((await site.get('/about.html', fetching)).headers['x-frame-options'], 'DENY')
      const others = {
        '/about/': '301 /about',
        '/guide': '301 /guide/',
        '/guide/index': '301 /guide/',
      }
      await site.answers(others, fetching)
    })

    test('a folder is not redirected to a page that a rule hides', async (t) => {
      const redirects = [{ from: '/guide/index.html', to: '/404.html', status: 410, force: true }]
      const site = await start(t, FILES, { cleanUrls: { redirect: false }, redirects })
      await site.answers({ '/guide': '410 404.html', '/guide/index': '410 404.html' })
    })

    test('allowedPath sees the real name of a page, and of a 404 page', async (t) => {
      const refused = ['/about.html', '/guide/index.html', '/guide/404.html']
      const allowedPath = (path) => !refused.includes(path)
      const site = await start(t, FILES, { preset: 'site', allowedPath })
      const paths = [
        '/about',
        '/about/',
        '/about.html',
        '/guide/',
        '/guide/index',
        '/guide/missing',
      ]
      await site.answers(Object.fromEntries(paths.map((path) => [path, '404 404.html'])))
    })

    test('without any 404.html, a miss is passed on', async (t) => {
      const site = await start(t, named('index.html'), { preset: 'site' })
      await site.answers({ '/a/b': '404' })
      assert.deepEqual(site.warnings(), [])
    })
  })
}

test("no other spelling leads past a route of the app's", async (t) => {
  const guarded = ['/about.html', '/guide/404.html', '/guide/start.html']
  const redirects = [{ from: '/open/*', to: '/guide/:splat', status: 200 }]
  const { get } = await startApp(
    t,
    { root: makeSite(t, FILES), preset: 'site', redirects },
    {
      after(app) {
        for (const url of guarded) app.get(url, (_request, reply) => reply.code(401).send())
      },
    },
  )
  for (const path of ['/about', '/about/', '/guide/missing', '/open/start', '/open/start.html']) {
    const { status, body } = await get(path)
    assert.deepEqual([status, String(body)], [404, '404.html'], path)
  }
})

for (const wildcard of [true, false]) {
  test(`a router that ignores trailing slashes makes no loop, with wildcard: ${wildcard}`, async (t) => {
    const options = { root: makeSite(t, FILES), prefix: '/docs', preset: 'site', wildcard }
    const fastify = { routerOptions: { ignoreTrailingSlash: true } }
    const { get } = await startApp(t, options, { fastify })
    for (const path of [
      '',
      '/',
      '/about',
      '/about/',
      '/about.html',
      '/guide',
      '/guide/index.html',
    ]) {
      const first = await get(`/docs${path}`)
      const { status } = first.headers.location ? await get(first.headers.location) : first
      assert.equal(status, 200, path)
    }
  })
}

describe('any layout', () => {
  const STEMS = [
    '/a',
    '/a.b',
    '/a.html',
    '/index',
    '/a/a',
    '/a/index',
    '/a.b/index',
    '/index/index',
  ]
  const SPELLINGS = ['/', ...STEMS.flatMap((stem) => [stem, `${stem}/`, `${stem}.html`])]
  const layouts = fc.subarray([...STEMS.map((stem) => `${stem}.html`), '/a/x.png', '/index/x.png'])
  const rules = fc.record({
    from: fc.constantFrom(...SPELLINGS, '/*', '/a/*', '/:name'),
    to: fc.constantFrom(...SPELLINGS),
    status: fc.constantFrom(200, 302),
    force: fc.boolean(),
  })
  const styles = fc.record(
    { trailingSlash: fc.boolean(), redirect: fc.boolean() },
    { requiredKeys: [] },
  )
  const settings = fc.record({ wildcard: fc.boolean(), list: fc.constantFrom(false, 'auto') })

  /** Follows every spelling to its end, or to a URL that it has seen. Rules use 302, and we 301. */
  async function crawl(files, options) {
    const root = fromMemory(Object.fromEntries(files.map((path) => [path, path])))
    const app = await Fastify().register(depot, { root, prefix: '/p', cleanUrls: true, ...options })
    const answers = new Map()
    for (const path of SPELLINGS) {
      for (
        let url = `/p${path}?q`;
        url && !answers.has(url);
        url = answers.get(url).headers.location
      ) {
        answers.set(url, await app.inject(url))
      }
    }
    await app.close()
    return answers
  }

  test('gives each page one URL, and reaches it in one step', () =>
    fc.assert(
      fc.asyncProperty(layouts, settings, async (files, options) => {
        const answers = await crawl(files, options)
        for (const page of files.filter((path) => path.endsWith('.html'))) {
          const urls = [...answers].filter(([, { body }]) => body === page).map(([url]) => url)
          assert.equal(urls.length, 1, `${page} is at ${urls}`)
        }
        for (const [url, { headers }] of answers) {
          if (headers.location) assert.equal(answers.get(headers.location).statusCode, 200, url)
        }
      }),
      { seed: 15, numRuns: 25 },
    ))

  test("never takes part in a loop, whatever the user's rules are", () =>
    fc.assert(
      fc.asyncProperty(
        layouts,
        fc.array(rules, { maxLength: 6 }),
        settings,
        styles,
        async (files, redirects, options, cleanUrls) => {
          const answers = await crawl(files, { ...options, redirects, cleanUrls })
          for (const [start, { statusCode }] of answers) {
            if (statusCode !== 301) continue
            let url = start
            for (let step = 0; url && step < answers.size; step++) {
              url = answers.get(url).headers.location
              assert.notEqual(url, start)
            }
          }
        },
      ),
      { seed: 15, numRuns: 50 },
    ))

  const guards = fc.record({
    by: fc.constantFrom('route', 'rule', 'allowedPath'),
    url: fc.constantFrom(...SPELLINGS.slice(1)),
  })

  test('in any style, a redirect leads straight to its page, and a guard holds under every URL', async () => {
    const seen = { redirects: 0, guarded: 0 }
    async function answersOf(files, options, { by, url } = {}) {
      const app = Fastify()
      const stem = options.prefix.slice(0, -1)
      if (by === 'route') app.get(stem + url, (_request, reply) => reply.code(401).send())
      const hiding = by === 'rule' ? [{ from: url, to: '/none', status: 404, force: true }] : []
      await app.register(depot, {
        ...options,
        root: fromMemory(Object.fromEntries(files.map((path) => [path, path]))),
        redirects: [...hiding, ...options.redirects],
        allowedPath: by === 'allowedPath' ? (path) => path !== url : undefined,
      })
      const answers = new Map()
      for (const path of SPELLINGS) {
        const get = (url, headers?) => app.inject({ url, headers })
        const first = await get(stem + path)
        const isMoved = first.statusCode === 301
        const itself = isMoved ? await get(stem + path, { 'sec-fetch-mode': 'cors' }) : first
        const isOwn = first.statusCode === 200 || files.includes(path)
        answers.set(path, { isOwn, page: itself.statusCode === 200 && itself.body })
        if (!isMoved) continue
        seen.redirects++
        const next = await get(first.headers.location)
        assert.equal(next.statusCode, 200, `${path} → ${first.headers.location}`)
        const page = path.replace(/(?:\/index)*(?:\.html|\/)*$/, '')
        assert.ok(next.body.startsWith(page), `${path} led to ${next.body}`)
        if (itself.statusCode === 200) assert.equal(next.body, itself.body, path)
      }
      await app.close()
      return answers
    }

    const options = fc.record({
      prefix: fc.constantFrom('/', '/p/'),
      cleanUrls: styles,
      wildcard: fc.boolean(),
      redirects: fc.array(
        rules.map((rule) => ({ ...rule, status: 302 })),
        { maxLength: 2 },
      ),
    })
    await fc.assert(
      fc.asyncProperty(layouts, options, guards, async (files, options, guard) => {
        // Fastify refuses a second route for a file's URL.
        if (guard.by === 'route') options = { ...options, wildcard: true }
        const unguarded = await answersOf(files, { ...options, redirects: [] })
        const { isOwn, page } = unguarded.get(guard.url)
        const answers = [...(await answersOf(files, options, guard)).values()]
        if (!isOwn || !page) return
        seen.guarded++
        assert.ok(
          answers.every((each) => each.page !== page),
          `${page} is still served`,
        )
      }),
      { seed: 23, numRuns: 30, endOnFailure: true },
    )
    assert.ok(seen.redirects > 100 && seen.guarded > 5, JSON.stringify(seen))
  })
})
