import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { readdirSync, truncateSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { join, relative } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import compression from 'compression'
import { build } from 'esbuild'
import express from 'express'
import serve, { json, Server } from '../../src/middleware/index.js'
import { IMPORT_TSX, reservePort } from '../support/cli.js'
import { startListener } from '../support/listener.js'
import { cacheModes, makeSite, until } from '../support/site.js'
import { onWindows } from '../support/systems.js'

const TEXT = 'A line of text.\n'.repeat(500)
const files = {
  'index.html': 'home',
  'a.txt': TEXT,
  'about.html': 'about',
  '50%.txt': 'half',
  'd/index.html': 'inner',
  'd/other.htm': 'other',
  'bare/x.txt': 'x',
  '.env': 'secret',
}

/** What the middleware passes on is answered with status 299, or 298 and the error's status. */
async function startExpress(t, middleware, before = []) {
  const app = express()
  app.use('/static', ...before, middleware)
  app.use((_req, res) => res.status(299).end())
  app.use((error, _req, res, _next) => res.status(298).end(String(error.status)))
  t.after(() => middleware.close?.())
  return startListener(t, app)
}

async function start(t, options, content = files, before = undefined) {
  const root = makeSite(t, content)
  const middleware = serve(root, options)
  return { root, middleware, ...(await startExpress(t, middleware, before)) }
}

const PATHS = [
  ...['', '?q=1', '/', '/a.txt', '/a.txt/', '/about', '/missing', '/50%25.txt', '/50%.txt'],
  ...['/d', '/d?k=1', '/d/', '/bare', '/bare/', '/.env', '/.none', '/../a.txt', '/a%00'],
]
const REQUESTS = [
  ...PATHS.map((path) => [path, {}]),
  ['/a.txt', { method: 'HEAD' }],
  ['/a.txt', { method: 'POST' }],
  ['/a.txt', { headers: { range: 'bytes=1-3' } }],
  ['/a.txt', { headers: { range: 'bytes=99999-' } }],
  ['/a.txt', { headers: { 'if-match': '"other"' } }],
  ['/a.txt', { headers: { 'if-modified-since': 'Fri, 01 Jan 2100 00:00:00 GMT' } }],
]
const custom = (res, path, stat) => {
  res.setHeader('Cache-Control', 'private')
  res.setHeader('X-File', `${path} ${stat.size}`)
}

for (const options of [
  undefined,
  { fallthrough: false },
  { fallthrough: false, redirect: false, dotfiles: 'deny' },
  { redirect: false, dotfiles: 'allow', extensions: ['htm', 'html'] },
  { index: false, maxAge: '1d', immutable: true },
  { index: ['other.htm', 'index.html'], maxage: 5000, setHeaders: null },
  { acceptRanges: false, cacheControl: false, etag: false },
  { lastModified: false, setHeaders: custom },
]) {
  test(`answers as express.static does with ${JSON.stringify(options)}`, async (t) => {
    const root = relative('.', makeSite(t, files))
    const ours = await startExpress(t, serve(root, options))
    const theirs = await startExpress(t, express.static(root, options))
    const gist = ({ status, headers, body }) => {
      const isFile = status === 200 || status === 206
      const names = isFile
        ? ['accept-ranges', 'cache-control', 'content-length', 'content-range', 'content-type']
        : ['location', 'allow']
      return {
        status,
        headers: [...names, ...(isFile ? ['last-modified', 'x-file'] : [])].map((n) => headers[n]),
        hasTag: isFile && 'etag' in headers,
        body: status === 301 ? '' : String(body),
      }
    }
    for (const [path, init] of REQUESTS) {
      const [got, expected] = await Promise.all(
        [ours, theirs].map(({ request }) => request(`/static${path}`, init)),
      )
      assert.deepEqual(gist(got), gist(expected), `${path} ${JSON.stringify(init)}`)
    }
  })
}

test('a 416 that reaches Express’s own handler keeps its Content-Range', async (t) => {
  const app = express()
    .set('env', 'test')
    .use(serve(makeSite(t, files)))
  const { get } = await startListener(t, app)
  const { status, headers } = await get('/a.txt', { range: 'bytes=99999-' })
  assert.deepEqual([status, headers['content-range']], [416, `bytes */${TEXT.length}`])
})

test('headers that the app has set stay, and its ETag is the one that revalidates', async (t) => {
  const preset = (_req, res, next) => {
    res.setHeader('Cache-Control', 'no-store').setHeader('Content-Type', 'text/x-mine')
    next()
  }
  const setHeaders = (res) => res.setHeader('ETag', '"mine"')
  const { get } = await start(t, { setHeaders }, files, [preset])
  const { headers } = await get('/static/a.txt')
  assert.deepEqual([headers['cache-control'], headers['content-type']], ['no-store', 'text/x-mine'])
  assert.equal((await get('/static/a.txt', { 'if-none-match': '"mine"' })).status, 304)
})

test('another spelling does not get past the app’s guard', async (t) => {
  const app = express()
  app.use('/d', (_req, res) => res.status(401).end())
  app.use(serve(makeSite(t, files)))
  const { get } = await startListener(t, app)
  for (const path of ['/d%2Fother.htm', '/x/../d/other.htm', '//d/other.htm', '/./d/other.htm']) {
    assert.equal((await get(path)).status, 404, path)
  }
})

test('a root may be one file', async (t) => {
  const { get } = await startExpress(t, serve(join(makeSite(t, files), 'about.html')))
  assert.equal(String((await get('/static')).body), 'about')
  assert.equal((await get('/static/a.txt')).status, 299)
})

for (const { name, options } of cacheModes) {
  for (const [stack, before, own] of [
    ['alone', [], {}],
    ['behind compression', [compression()], {}],
    ['leaving it to compression', [compression()], { compress: false }],
  ]) {
    test(`${name}, ${stack}: a body is encoded once, under a tag of its own`, async (t) => {
      const { get } = await start(t, { ...options, ...own }, files, before)
      const plain = await get('/static/a.txt')
      for (const [encoding, decode] of Object.entries({
        gzip: gunzipSync,
        br: brotliDecompressSync,
      })) {
        const accept = { 'accept-encoding': encoding }
        const { headers, body } = await get('/static/a.txt', accept)
        assert.deepEqual([headers['content-encoding'], String(decode(body))], [encoding, TEXT])
        assert.match(headers.vary, /accept-encoding/i)
        assert.notEqual(headers.etag, plain.headers.etag)
        const again = await get('/static/a.txt', { ...accept, 'if-none-match': headers.etag })
        assert.deepEqual([again.status, again.headers.etag], [304, headers.etag])
        const part = await get('/static/a.txt', { ...accept, range: 'bytes=0-4999' })
        assert.deepEqual([part.status, String(part.body)], [206, TEXT.slice(0, 5000)])
      }
    })
  }
}

test('headers, rules and callbacks get Node’s request and response', async (t) => {
  const sent = []
  const { get } = await start(t, {
    headers: { 'x-base': (req, res) => `${req.baseUrl} ${res instanceof http.ServerResponse}` },
    rules: [{ match: '*.txt', maxAge: '1h' }],
    allowedPath: (path, _root, req) => path !== '/about.html' || 'key' in req.query,
    rewrite(path, _req, res) {
      if (path === '/old') return res.redirect('/new')
      if (path === '/locked') throw Object.assign(new Error('No'), { statusCode: 403 })
      return path.replace('/alias', '/a.txt')
    },
    beforeSend: (_req, _res, { path }) => path !== '/50%.txt',
    afterSend: (req, _res, file) => sent.push([req.originalUrl, file?.path]),
  })
  const { headers } = await get('/static/alias')
  assert.deepEqual(
    [headers['x-base'], headers['cache-control']],
    ['/static true', 'public, max-age=3600'],
  )
  await until(() => sent.length > 0)
  assert.deepEqual(sent, [['/static/alias', '/a.txt']])
  const expected = {
    'about.html': 299,
    'about.html?key': 200,
    old: 302,
    locked: 298,
    '50%25.txt': 299,
  }
  for (const [path, status] of Object.entries(expected)) {
    assert.equal((await get(`/static/${path}`)).status, status, path)
  }
})

test('a header callback that throws leaves no header of the file behind', async (t) => {
  const headers = () => {
    throw new Error('No')
  }
  const response = await (await start(t, { headers })).get('/static/a.txt')
  assert.deepEqual([String(response.body), response.headers.etag], ['500', undefined])
})

test('the shell, the 404 page and listings work below a mount path', async (t) => {
  const html = { accept: 'text/html' }
  const { get } = await start(t, { spa: true, notFound: 'about.html', list: 'auto' })
  assert.equal(String((await get('/static/deep/link', html)).body), 'home')
  const missing = await get('/static/gone.png')
  assert.deepEqual([missing.status, String(missing.body)], [404, 'about'])
  assert.match(String((await get('/static/bare/', html)).body), /href="\.\/x.txt"/)
  assert.deepEqual(JSON.parse((await get('/static/bare/?q=x')).body).files, ['x.txt'])

  const handled = await start(t, { notFound: (req, res) => res.json(req.path) })
  const { status, body } = await handled.get('/static/gone')
  assert.deepEqual([status, JSON.parse(body)], [404, '/gone'])
})

test('the pipeline works, and writes the mount path into absolute references', async (t) => {
  const content = {
    'index.html': '@{/all.hash.js} @{ip}',
    'js/a.js': 'var  a',
    'js/b.js': 'var  b',
  }
  const template = { data: { ip: (req) => json(req.ip) } }
  const options = { template, hash: true, minify: true, bundles: { 'all.js': ['js/*'] } }
  const { get, root } = await start(t, options, content)
  const [url, ip] = String((await get('/static/')).body).split(' ')
  assert.match(url, /^\/static\/all\.[\da-f]{7}\.js$/)
  assert.equal(ip, '"127.0.0.1"')
  const { headers, body } = await get(url)
  assert.deepEqual([String(body), /immutable/.test(headers['cache-control'])], ['var a,b;\n', true])
  writeFileSync(join(root, 'js/b.js'), 'var c')
  assert.equal((await get(url)).headers['cache-control'], 'no-cache')
})

test('output for one request is private, whatever the app has set before', async (t) => {
  const preset = (_req, res, next) =>
    next(void res.setHeader('Cache-Control', 'public, max-age=60'))
  const template = { data: { ip: (req) => req.ip } }
  const { get } = await start(t, { template }, { 'index.html': '@{ip}' }, [preset])
  assert.equal((await get('/static/')).headers['cache-control'], 'private, no-cache')
})

test('without next it is a whole request listener', async (t) => {
  const { get, request } = await startListener(t, serve(makeSite(t, files), { errorPages: true }))
  const post = await request('/a.txt', { method: 'POST' })
  assert.deepEqual([post.status, post.headers.allow], [405, 'GET, HEAD'])
  assert.equal((await get('/d')).headers.location, '/d/')
  for (const [path, status] of Object.entries({ '/gone': 404, '/../x': 403, '/%': 400 })) {
    const plain = await get(path)
    assert.deepEqual([plain.status, String(plain.body)], [status, http.STATUS_CODES[status]])
    const page = await get(path, { accept: 'text/html' })
    assert.deepEqual(
      [page.status, page.headers['content-type']],
      [status, 'text/html; charset=utf-8'],
    )
  }
})

test('serveFile keeps the status, takes a name as it is, and stays below the root', async (t) => {
  const server = new Server(makeSite(t, files))
  const { get } = await startListener(t, (req, res) => {
    res.statusCode = 410
    server.serveFile(req.headers['x-name'], req, res)
  })
  const { status, body } = await get('/', { 'x-name': '50%.txt', range: 'bytes=0-0' })
  assert.deepEqual([status, String(body)], [410, 'half'])
  assert.equal((await get('/', { 'x-name': '../x' })).status, 403)
  assert.equal((await get('/', { 'x-name': 'gone' })).status, 404)
})

test('purge and close let go of the cache', async (t) => {
  const { get, root, middleware } = await start(t, { cache: { check: 'never' } })
  const text = async () => String((await get('/static/')).body)
  assert.equal(await text(), 'home')
  writeFileSync(join(root, 'index.html'), 'second')
  assert.equal(await text(), 'home')
  await middleware.purge('index.html')
  assert.equal(await text(), 'second')
  await middleware.close()
  writeFileSync(join(root, 'index.html'), 'third')
  assert.equal(await text(), 'third')
})

for (const accept of ['identity', 'gzip']) {
  test(`a ${accept} download that is cut or dropped leaks no descriptor`, {
    skip: onWindows('cannot list open descriptors'),
  }, async (t) => {
    const size = 64 * 1024 * 1024
    const { port, root } = await start(t, {}, { 'big.txt': Buffer.alloc(size, TEXT) })
    const open = () =>
      new Promise((resolve) => {
        const headers = { 'accept-encoding': accept }
        http.get(
          { port, host: '127.0.0.1', path: '/static/big.txt', headers, agent: false },
          resolve,
        )
      })
    const descriptors = () => readdirSync('/dev/fd').length
    const before = descriptors()
    ;(await open()).destroy()
    const response = await open()
    truncateSync(join(root, 'big.txt'), size / 2)
    await assert.rejects(response.toArray(), /aborted/)
    await until(() => descriptors() <= before, 'the descriptors to close')
  })
}

test('an option that needs Fastify is refused by name', (t) => {
  const root = makeSite(t)
  for (const options of [
    { hooks: {} },
    { constraints: {} },
    { prefix: '/x' },
    { wildcard: false },
  ]) {
    const message = new RegExp(`^"${Object.keys(options)}" option needs Fastify`)
    assert.throws(() => serve(root, options), { message })
  }
  assert.throws(() => serve(), TypeError)
  assert.throws(() => serve(root, { setHeaders: 'x' }), TypeError)
  assert.throws(() => new Server(root, { fallthrough: 'no' }), /"fallthrough" option must be/)
})

test('neither form keeps a process alive, and neither loads Fastify', async (t) => {
  const script = `
    import { createServer } from 'node:http'
    import { createRequire } from 'node:module'
    import serve, { Server } from ${JSON.stringify(new URL('../../src/middleware/index.ts', import.meta.url))}
    const [root, redis] = process.argv.slice(1)
    const options = { cache: { check: 'watch', redis }, minify: true, suppressWarning: true }
    new Server(root, options)
    const server = createServer(serve(root, options)).listen(0, '127.0.0.1', async () => {
      const response = await fetch('http://127.0.0.1:' + server.address().port + '/a.js')
      const loaded = Object.keys(createRequire(process.cwd() + '/').cache)
      console.log(await response.text(), loaded.some((name) => name.includes('/node_modules/fastify/')))
      server.close()
    })`
  const args = [makeSite(t, { 'a.js': 'var  a' }), `redis://127.0.0.1:${await reservePort(t)}`]
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [IMPORT_TSX, '--input-type=module', '-e', script, ...args],
    { timeout: 60_000 },
  )
  assert.equal(stdout, 'var a;\n false\n')
})

test('the main entry point loads neither the middleware nor the input plugin', async () => {
  const { metafile } = await build({
    absWorkingDir: fileURLToPath(new URL('../../src', import.meta.url)),
    entryPoints: ['index.ts'],
    bundle: true,
    platform: 'node',
    packages: 'external',
    metafile: true,
    write: false,
  })
  const folders = new Set(Object.keys(metafile.inputs).map((file) => file.split('/')[0]))
  assert.deepEqual(
    ['plugin', 'middleware', 'input'].filter((name) => folders.has(name)),
    ['plugin'],
  )
})
