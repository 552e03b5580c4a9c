import assert from 'node:assert/strict'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { assertRefused, linesOf, serve } from '../support/cli.js'
import { FOREVER, NAVIGATION, named } from '../support/mounts.js'
import { makeSite } from '../support/site.js'

const ENTRY = '/assets/index-DiwrgTda.js'
const APP = {
  ...named('404.html lib/a.js'),
  'index.html': `<script src="${ENTRY}"></script>`,
  [ENTRY]: '',
  _redirects: '/old /new',
}
const SITE = { ...APP, ...named('guide/start.html') }

/** What each feature does to one request: the status, Location or Cache-Control that shows it. */
const FEATURES = {
  recognises: async (get) => (await get(ENTRY)).headers['cache-control'] === FOREVER,
  glob: async (get) => (await get('/lib/a.js')).headers['cache-control'] === FOREVER,
  shell: async (get) => (await get('/users/7', NAVIGATION)).status === 200,
  cleanUrls: async (get) => (await get('/guide/start.html')).headers.location === '/guide/start',
  page404: async (get) => String((await get('/missing.txt')).body) === '404.html',
  netlify: async (get) => (await get('/old')).status === 301,
  cloudflare: async (get) => (await get('/old')).status === 302,
  lists: async (get) => String((await get('/lib/')).body).includes('"a.js"'),
}

describe('the command and built sites', { concurrency: 2 }, () => {
  for (const [args, files, expected, hint] of [
    ['--preset spa', SITE, 'recognises shell page404 netlify'],
    ['--preset site', SITE, 'recognises cleanUrls page404 netlify'],
    ['--fingerprints --host-files cloudflare', SITE, 'recognises page404 cloudflare lists'],
    [
      '--fingerprints=lib/** --clean-urls --host-files',
      SITE,
      'glob cleanUrls page404 netlify lists',
    ],
    ['--quiet', APP, 'page404 lists', /built app; --preset spa /],
    ['--quiet', SITE, 'page404 lists', /built site; --preset site /],
    [
      '--quiet',
      { ...SITE, '__spa-fallback.html': '' },
      'page404 lists',
      /built app; --preset spa --spa=__spa-fallback\.html /,
    ],
    ['--quiet', { ...SITE, '200.html': '' }, 'page404 lists', /--preset spa --spa=200\.html /],
    ['--quiet', named('index.html lib/a.js assets/user-settings.js'), 'lists'],
  ]) {
    test(`${args} gives: ${expected}${hint ? ', and a hint' : ''}`, async (t) => {
      const cli = await serve(t, [...args.split(' '), '--', makeSite(t, files)])
      const working = []
      for (const [name, works] of Object.entries(FEATURES)) {
        if (await works(cli.get)) working.push(name)
      }
      assert.equal(working.join(' '), expected)
      await cli.stop()
      assert.equal(linesOf(cli.stderr).length, hint ? 1 : 0, cli.stderr)
      if (hint) assert.match(cli.stderr, hint)
    })
  }

  const PAGES = named(
    'index.html about.html v1.2.html blog.html blog/a.html guide/index.html 404.html',
  )
  async function assertAnswers(cli, expected) {
    const actual = {}
    for (const path of Object.keys(expected)) {
      const { status, headers, body } = await cli.get(path)
      actual[path] = `${status} ${headers.location ?? body}`
    }
    assert.deepEqual(actual, expected)
  }

  const MISS = '404 404.html'
  const BOTH = { '/about': '200 about.html', '/about.html': '200 about.html' }
  for (const [args, expected, config] of [
    ['--quiet', { ...BOTH, '/v1.2': '200 v1.2.html', '/guide': '301 /guide/', '/a': MISS }],
    ['--spa', { ...BOTH, '/blog': '200 blog.html', '/a/b': '200 index.html', '/a.js': MISS }],
    ['--preset spa', { ...BOTH, '/a/b': '200 index.html' }],
    [
      '--spa=about.html',
      { '/a': '200 about.html', '/api/a': MISS },
      { spa: { except: ['api/**'] } },
    ],
    ['--preset spa', { '/a': MISS }, { spa: true }],
    ['--quiet', { ...BOTH, '/guide': '200 guide/index.html' }, { redirect: false }],
    ['--trailing-slash', { '/about': '301 /about/', '/about/': '200 about.html' }],
    ['--preset site --no-trailing-slash', { '/guide/': '301 /guide', '/about.html': '301 /about' }],
    ['--preset site --clean-urls=both', BOTH],
    ['--preset site --no-clean-urls', { '/about': MISS, '/about.html': '200 about.html' }],
  ]) {
    test(`pages with ${args} ${JSON.stringify(config ?? {})}`, async (t) => {
      const cwd = makeSite(t, { ...PAGES, 'c.json': JSON.stringify(config ?? {}) })
      await assertAnswers(
        await serve(t, [...args.split(' '), '--config=c.json'], { cwd }),
        expected,
      )
    })
  }

  for (const flag of ['--spa', '--preset=spa']) {
    test(`with ${flag}, a browser can open a route that ends like a file`, async (t) => {
      const { get } = await serve(t, [flag, makeSite(t, PAGES)])
      for (const path of ['/users/ann.me', '/view/a.pdf', '/tags/node.js']) {
        const [page, other] = [await get(path, NAVIGATION), await get(path)]
        assert.deepEqual([String(page.body), other.status], ['index.html', 404], path)
        for (const { headers } of [page, other]) assert.match(headers.vary, /sec-fetch-mode/)
      }
      assert.doesNotMatch((await get('/users/ann')).headers.vary ?? '', /sec-fetch/)
    })
  }

  test('netlify.toml names the folder, and its rules come after those of the two files', async (t) => {
    const folder = makeSite(t, {
      'netlify.toml': `\ufeff[build]
        base = "/web"
        publish = "out/"
        [[redirects]]
        from = "/old"
        to = "/never"
        [[redirects]]
        from = "/api/*"
        to = "https://api.test/:splat"
        status = 200
        [[redirects]]
        from = "/*"
        to = "/index.html"
        status = 200
        [[headers]]
        for = "/*"
        values = { X-A = "toml", X-B = "toml" }`.replaceAll('\n', '\r\n'),
      'web/out/index.html': 'home',
      'web/out/404.html': '404.html',
      'web/out/_redirects': '/old /new',
      'web/out/_headers': '/*\n  X-A: file\n  X-C: file',
    })
    const cli = await serve(t, ['--config', join(folder, 'netlify.toml')])
    await assertAnswers(cli, { '/old': '301 /new', '/a/b': '200 home', '/api/a': MISS })
    const { headers } = await cli.get('/')
    assert.deepEqual([headers['x-a'], headers['x-b'], headers['x-c']], ['toml', 'toml', 'file'])
    await cli.stop()
    assert.match(cli.stderr, /netlify.toml:7: .*--proxy \/api=https:\/\/api.test\//)
  })

  for (const [build, files, expected] of [
    ['base = "web"\npublish = "web/out"', 'web/out/a.txt', 'web/out/a.txt'],
    ['base = "web"\npublish = "/web/out/"', 'web/out/a.txt', 'web/out/a.txt'],
    ['base = "web"\npublish = "out"', 'out/a.txt web/out/a.txt', 'web/out/a.txt'],
    ['base = "web"\npublish = "out"', 'out/a.txt', 'out/a.txt'],
    ['base = "web"\npublish = "./"', 'a.txt'],
    ['base = "web"', 'a.txt'],
  ]) {
    test(`${JSON.stringify(build)} beside ${files} serves ${expected ?? 'nothing'}`, async (t) => {
      const folder = makeSite(t, { ...named(files), 'netlify.toml': `[build]\n${build}` })
      const args = ['--config', join(folder, 'netlify.toml')]
      if (expected) assert.equal(await (await serve(t, args)).text('/a.txt'), expected)
      else await assertRefused(t, args, /web.*no such file/)
    })
  }

  test('a header’s path in netlify.toml may lack its first slash', async (t) => {
    const block = (path, name) => `[[headers]]\nfor = "${path}"\nvalues = { ${name} = "1" }\n`
    const toml = block('*.html', 'X-Page') + block('v1.2/*', 'X-Old') + block('*', 'X-All')
    const cwd = makeSite(t, { ...named('blog/a.html v1.2/a.js'), 'netlify.toml': toml })
    const { get } = await serve(t, ['--config', 'netlify.toml'], { cwd })
    const namesAt = async (path) =>
      Object.keys((await get(path)).headers)
        .filter((name) => name.startsWith('x-'))
        .sort()
    assert.deepEqual(await namesAt('/blog/a.html'), ['x-all', 'x-page'])
    assert.deepEqual(await namesAt('/v1.2/a.js'), ['x-all', 'x-old'])
  })

  test('without publish, the folder of netlify.toml is served, but not that file', async (t) => {
    const toml = '[[redirects]]\nfrom = "/old"\nto = "/about"'
    const folder = makeSite(t, { ...PAGES, 'netlify.toml': toml })
    const cli = await serve(t, ['--config', join(folder, 'netlify.toml')])
    await assertAnswers(cli, { ...BOTH, '/old': '301 /about', '/netlify.toml': MISS })
    await cli.stop()
    assert.match(cli.stderr, /has no publish/)
  })

  for (const [args, reason] of [
    ['--trailing-slash --no-trailing-slash', /cannot be combined/],
    ['--no-clean-urls --trailing-slash', /cannot be combined/],
    ['--clean-urls=all', /takes only "both"/],
    ['--config other.toml', /only TOML that is read is a netlify.toml/],
    ['--config broken.toml', /broken.toml.*line 2, column \d+/],
    ['--config netlify.toml --host-files cloudflare', /cannot be combined/],
  ]) {
    test(`${args} is refused`, (t) => {
      const cwd = makeSite(t, {
        'broken.toml': '[build]\npublish = dist',
        'netlify.toml': '',
        'other.toml': '[general]\nbasic-auth = "a:b"',
      })
      return assertRefused(t, args.split(' '), reason, { cwd })
    })
  }

  test('a wrong preset is refused', (t) =>
    assertRefused(t, ['--preset', 'app'], /preset.*spa.*site/, { cwd: makeSite(t) }))
})
