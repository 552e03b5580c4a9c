import assert from 'node:assert/strict'
import { utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { parse, serialize } from 'parse5'
import { raw } from '../../src/index.js'
import { resourcesOf } from '../../src/pipeline/html.js'
import { fromMemory } from '../../src/sources/index.js'
import { entryPoints } from '../support/entry-points.js'
import { mounts, NAVIGATION } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const BOTH = { env: { API: '/api' }, baseHref: true }
const SHELL = '<!doctype html><head><script src="./app.js"></script></head>'
const SCRIPT = /<script src="([^"]*)\/depot-env\.[\da-f]{16}\.js"( nonce="[^"]*")?><\/script>/g

/** With our script written as `[ENV]`, or with its prefix and nonce as `[ENV/docs nonce="n"]`. */
const marked = (body) => String(body).replace(SCRIPT, '[ENV$1$2]')

const LONG = 'x'.repeat(5000)
/** Each page as it is sent: `[ENV]` and `[BASE]` are added, and `{a|b}` is changed from a to b. */
const PAGES = [
  '<!doctype html><html lang="en"><head>[ENV][BASE]<script>1</script></head></html>',
  '<!DOCTYPE HTML>\r\n<HTML>\r\n<HEAD id=">">[ENV][BASE]\r\n</HEAD><BODY onload=go()>',
  '<!doctype html>[ENV][BASE]<title>No head</title><script src=a.js></script>',
  '<!doctype html><html>[ENV][BASE]<body><header>Not a head</header>',
  '[ENV][BASE]<script>1</script><head></head>',
  '[ENV][BASE]Only text',
  '[ENV][BASE]',
  '<!-- <head> 😀 --><!doctype html><head>[ENV][BASE]<!-- <base href="/no/"> -->',
  `<!-- ${LONG}> --><!doctype html><head>[ENV][BASE]`,
  '<?xml version="1.0"?>\n<html xmlns="http://www.w3.org/1999/xhtml"><head>[ENV][BASE]</head></html>',
  '<head><title>é</title><meta charset=utf-8>[ENV][BASE]<link rel=stylesheet href=a.css>',
  '<meta http-equiv=Content-Type content="text/html; charset=utf-8">[ENV][BASE]<p>',
  '<head>[ENV][BASE]<script>1</script><meta charset=utf-8>',
  '<head>[ENV][BASE]<meta http-equiv=content-security-policy content="script-src a"><meta charset=utf-8>',
  '<head>[ENV][BASE]<title><base href=a></title><script>"<base href=b>"</script>',
  '<head>[ENV][BASE]<noscript><base href=a></noscript><template><base href=b></template>',
  '[ENV][BASE]<svg><base href=a></base></svg><textarea><base href=b></textarea>',
  '<head>[ENV]<base{| href="/"} /></head>',
  '<head>[ENV]<BASE{| href="/"} target=_top>',
  `<head>[ENV]<base target="href" {HREF = '//cdn.test/>'|href="/"} id=b>`,
  '<head>[ENV]<base {href="/old/"|href="/"}target="_top">',
  '<head>[ENV]<base {href|href="/"}>',
  '<head>[ENV]<base target=_top><base {href=a|href="/"}><base href=b>',
  `<head>[ENV]<style>${LONG}</style><link href=/a.css><base {href=.|href="/"}>`,
  `<head>[ENV]%TAGS%<p>${LONG}</p><p>${LONG}</p><base {href=.|href="/"}>`,
  '<head>[ENV]{|<base id=b href="/">}<link href=a.css>{<base id=b href=.>|}</head>',
  `<head>[ENV nonce="a&#34;b"][BASE]<style nonce=s></style><p>${LONG}</p><script nonce='a"b'></script>`,
]

test('the script and the base go where a browser reads them first, and all else stays', async (t) => {
  const root = makeSite(t)
  const { get } = await startApp(t, { root, ...BOTH }, { keepAlive: true })
  for (const page of PAGES) {
    const either = (side) => page.replace(/\{(.*?)\|(.*?)\}/g, side)
    writeFileSync(join(root, 'index.html'), either('$1').replace(/\[(ENV|BASE).*?\]/g, ''))
    assert.equal(marked((await get('/')).body), either('$2').replace('[BASE]', '<base href="/" />'))
  }
})

test('whatever a page holds, it parses to the same tree but for the script, which is first', async (t) => {
  const pieces = `<!doctype html>|<html>|<head>|</head>|<body>|</html>|<!-- c -->|text|<p>|<table>|<svg>|
    <meta charset=utf-8>|<title>t</title>|<script>1</script>|<base href=a>|<frameset>|<noscript>|
    <template>|</template>|<style>${'x'.repeat(1000)}</style>|<link href=a>|&amp;|<|😀`
  const pages = fc.array(fc.constantFrom(...pieces.split(/\|\s*/))).map((each) => each.join(''))
  const root = makeSite(t)
  const { get } = await startApp(t, { root, env: {} }, { keepAlive: true })
  const property = fc.asyncProperty(pages, async (page) => {
    writeFileSync(join(root, 'index.html'), page)
    const sent = String((await get('/')).body)
    assert.equal(sent.replace(SCRIPT, ''), page)
    const [before, after] = [parse(page), parse(sent)]
    assert.equal(after.mode, before.mode)
    assert.equal(serialize(after).replace(SCRIPT, ''), serialize(before))
    assert.match(marked(serialize(after)), /<head>(?:(?!<script|<base|<\/head).)*\[ENV\]/)
  })
  await fc.assert(property, { seed: 24, numRuns: 150 })
})

for (const mount of mounts) {
  test(`every page gets the script, and only the shell a base: ${mount.name}`, async (t) => {
    const untouched = {
      'app.js': 'document.write("<head>")',
      'logo.svg': '<svg><script>1</script></svg>',
      'row.html': '<tr><td>A piece of another page</td></tr>',
      'icon.html': '<button onclick="go()"><svg><title>Close</title><script/></svg></button>',
      'quoted.html': '<!-- <html> --><p title="<body>"><textarea><head></textarea>',
      'proof.html': 'site-verification: proof.html',
    }
    const files = { 'index.html': SHELL, 'help/index.html': SHELL, ...untouched }
    const { get } = await mount.start(t, files, { ...BOTH, spa: true })
    const { base } = mount
    const page = SHELL.replace('<head>', `<head>[ENV${base}]`)
    const shell = page.replace(']', `]<base href="${base}/" />`)
    for (const path of ['/', '/index.html', '/orders/7']) {
      assert.equal(marked((await get(path, NAVIGATION)).body), shell, path)
    }
    assert.equal(marked((await get('/help/')).body), page)
    for (const [name, text] of Object.entries(untouched)) {
      assert.equal(String((await get(`/${name}`)).body), text)
    }
  })
}

test('a page that leaves out its optional tags still gets the script', async (t) => {
  const root = makeSite(t)
  const { get } = await startApp(t, { root, env: {} }, { keepAlive: true })
  for (const page of [
    '<!-- a --><!doctype html><p>',
    '<title>A</title>',
    '<body onload="go()">',
    `<svg><title>A</title></svg><p>${LONG}</p><script>go()</script>`,
  ]) {
    writeFileSync(join(root, 'a.html'), page)
    assert.match(marked((await get('/a.html')).body), /\[ENV\]/, page)
  }
})

test('a page that loads the script itself gets no second one', async (t) => {
  const root = makeSite(t, { 'help/a.html': '' })
  const { get } = await startApp(t, { root, prefix: '/é/', env: {} }, { keepAlive: true })
  const tag = (url) => `<script src="${url}"></script>`
  for (const [body, loadsIt] of [
    [tag('/é/depot-env.js'), true],
    [tag('/%c3%a9/depot-env.js?v=1'), true],
    [`<p>${LONG}</p>${tag('../depot-env.js')}`, true],
    [`<base href="/é/">${tag('depot-env.js')}`, true],
    [tag('depot-env.js'), false],
    [tag('/depot-env.js'), false],
    [tag('/é/my-depot-env.js'), false],
    [tag('https://other.test/é/depot-env.js'), false],
    [`<!-- ${tag('/é/depot-env.js')} --><template>${tag('/é/depot-env.js')}</template>`, false],
    ['<script type="text/plain" src="/é/depot-env.js"></script>', false],
  ]) {
    const page = `<!doctype html>${body}`
    writeFileSync(join(root, 'help/a.html'), page)
    assert.equal(String((await get('/%C3%A9/help/a.html')).body) === page, loadsIt, body)
  }
})

test('a shell that loads the script itself still gets its base', async (t) => {
  const page = (base) => `<head><base href="${base}"><script src="depot-env.js"></script>`
  const root = makeSite(t, { 'index.html': page('/') })
  const { get } = await startApp(t, { root, env: {}, baseHref: '/shop/' })
  assert.equal(String((await get('/')).body), page('/shop/'))
})

for (const entry of entryPoints) {
  test(`a page keeps its encoding, and loses its date and its sidecar: ${entry.name}`, async (t) => {
    const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le')
    const forms = {
      'bom.html': (text) => Buffer.from(`\ufeff${text}`),
      'latin1.html': (text) => Buffer.from(text, 'latin1'),
      'le.html': utf16,
      'be.html': (text) => utf16(text).swap16(),
    }
    const page = (script) => `<!doctype html>\r\n<head>${script}<title>Grüße</title>`
    const root = makeSite(t, {
      ...Object.fromEntries(Object.entries(forms).map(([name, save]) => [name, save(page(''))])),
      'index.html': page(''),
      'index.html.gz': gzipSync(page('')),
    })
    const options = { root, env: { NAME: 'Zoë' }, preCompressed: true }
    const { get } = await entry.start(t, options)
    const { body, headers } = await get('/index.html', { 'accept-encoding': 'gzip' })
    assert.equal(marked(body), page('[ENV]'))
    assert.equal(headers['last-modified'], undefined)
    for (const [name, save] of Object.entries(forms)) {
      assert.deepEqual((await get(`/${name}`)).body, save(String(body)), name)
    }

    const ifChanged = { 'if-none-match': headers.etag }
    const same = await entry.start(t, options)
    const other = await entry.start(t, { ...options, env: { NAME: 'Max' } })
    assert.equal((await same.get('/index.html', ifChanged)).status, 304)
    assert.equal((await other.get('/index.html', ifChanged)).status, 200)
  })
}

test('the base is the public path, and the shell’s own folder below it', async (t) => {
  const root = makeSite(t, { 'index.html': '<head>', 'my app/shell.html': '<head>' })
  for (const [options, url, expected] of [
    [{ baseHref: '/shop' }, '/', '<base href="/shop/" />'],
    [{ baseHref: '/', prefix: '/in/' }, '/in/', '<base href="/" />'],
    [{ baseHref: '/é "<$&/' }, '/', '<base href="/%C3%A9%20%22%3C%24%26/" />'],
    [{ baseHref: '/shop/', env: {} }, '/', '[ENV/shop]<base href="/shop/" />'],
    [{ baseHref: true, spa: 'my app/shell.html' }, '/a/b', '<base href="/my%20app/" />'],
    [{ baseHref: true, spa: 'my app/shell.html' }, '/', ''],
  ]) {
    const { get } = await startApp(t, { root, ...options })
    assert.equal(marked((await get(url, NAVIGATION)).body), `<head>${expected}`)
  }
})

test('a prefix with a parameter gives each request its own base, as text', async (t) => {
  const root = makeSite(t, { 'index.html': '<head>' })
  const { get } = await startApp(t, { root, prefix: '/:shop/', ...BOTH })
  for (const base of ['/a', '/b', '/a', '/%22%3E%3Cb%3E']) {
    assert.equal(marked((await get(`${base}/`)).body), `<head>[ENV${base}]<base href="${base}/" />`)
  }
})

test('a page is prepared once for each version', async (t) => {
  const root = makeSite(t, { 'index.html': '<head>1' })
  const { app, get } = await startApp(t, { root, env: {} })
  for (let round = 0; round < 3; round++) await get('/')
  assert.equal(app.depot.stats().misses, 1)
  writeFileSync(join(root, 'index.html'), '<head>2')
  utimesSync(join(root, 'index.html'), 1, 1)
  assert.equal(marked((await get('/')).body), '<head>[ENV]2')
})

test('a template is edited once it is rendered, so the script gets each request’s nonce', async (t) => {
  let count = 0
  const data = { top: raw('<!doctype html><head>'), nonce: () => `n${++count}` }
  const root = fromMemory({ 'index.html': '@{top}<script nonce="@{nonce}"></script>' })
  const { get } = await startApp(t, { root, env: {}, template: { data } })
  for (const nonce of ['nonce="n1"', 'nonce="n2"']) {
    const expected = `<!doctype html><head>[ENV ${nonce}]<script ${nonce}></script>`
    assert.equal(marked((await get('/')).body), expected)
  }
})

test('a page that is only there compressed is sent as it is, with one warning', async (t) => {
  const root = makeSite(t, { 'index.html.gz': gzipSync(SHELL) })
  const { get, logs } = await startApp(t, { root, env: {}, preCompressed: true })
  for (let round = 0; round < 2; round++) {
    assert.deepEqual((await get('/', { 'accept-encoding': 'gzip' })).body, gzipSync(SHELL))
  }
  assert.deepEqual(
    logs.map(({ msg }) => msg),
    ['"/index.html.gz" is stored compressed, so it gets no env or baseHref'],
  )
})

test('wrong values stop the start, and no message shows a setting', async (t) => {
  const root = makeSite(t)
  const circle = { secret: 'hunter2' }
  circle.self = circle
  const notJson = [() => 'hunter2', 1n, Number.NaN, new Map(), [Symbol('hunter2')], circle]
  for (const [options, reason] of [
    ...notJson.map((KEY) => [{ env: { KEY } }, /"env.KEY" option must be JSON/]),
    [{ env: process.env }, /must not be all of process.env/],
    [{ env: 'APP_' }, /"env" option must be an object/],
    [{ env: {}, root: undefined, serve: false }, /"root" .*env and baseHref/],
    ...['shop', './', '//cdn.test/', 'https://cdn.test/', '/a?b', '/\\a', ''].map((baseHref) => [
      { baseHref },
      /"baseHref" option must be a boolean, or a URL path/,
    ]),
  ]) {
    await assert.rejects(startApp(t, { root, ...options }), ({ message }) => {
      assert.match(message, reason)
      return !message.includes('hunter2')
    })
  }
})

test('the resources of a page are those that a browser would load', () => {
  const page = `<base href="/app/"><script src="a.js?x&amp;y"></script><!-- <script src=no.js> -->
    <script type=module src=/b.js></script><script type=text/plain src=no.js></script>
    <script>"<script src=no.js>"</script><template><script src=no.js></script></template>
    <link rel=icon href=no.png><LINK REL=StyleSheet HREF=a.css><p><link rel=modulepreload href=c.js>`
  assert.deepEqual(resourcesOf(Buffer.from(page)), {
    base: '/app/',
    scripts: ['a.js?x&y', '/b.js'],
    links: ['a.css', 'c.js'],
  })
})
