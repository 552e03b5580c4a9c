import assert from 'node:assert/strict'
import { symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib'
import Fastify from 'fastify'
import depot, { errors } from '../src/index.js'
import { makeSite, startApp } from './support/site.js'

const files = {
  'index.html': 'home',
  'a.txt': 'alpha',
  'page.html': 'page',
  'd/index.html': 'd home',
  'd/b.txt': 'beta',
  '.env': 'env',
  '.hidden/c.txt': 'gamma',
}

async function mount(t, options = {}, before = undefined) {
  const root = makeSite(t, files)
  const server = await startApp(t, { root, ...options }, { before })
  /** The body of a 200, or else the status. */
  const read = async (path, headers = {}) => {
    const res = await server.get(path, headers)
    return res.status === 200 ? res.body.toString() : res.status
  }
  return { ...server, root, read }
}

describe('roots and prefixes', () => {
  test('the defaults', async (t) => {
    const { request, get, read, root } = await mount(t)
    utimesSync(join(root, 'a.txt'), 1e9, 1e9)
    const { headers, body } = await get('/a.txt?ignored=1')
    assert.equal(body.toString(), 'alpha')
    assert.equal(headers['content-type'], 'text/plain; charset=utf-8')
    assert.equal(headers['cache-control'], 'public, max-age=0')
    assert.equal(headers['accept-ranges'], 'bytes')
    assert.equal(headers['last-modified'], 'Sun, 09 Sep 2001 01:46:40 GMT')
    assert.match(headers.etag, /^"[^"]+"$/)
    assert.equal(await read('/'), 'home')
    assert.equal(await read('/d/'), 'd home')
    assert.equal((await request('/a.txt', { method: 'DELETE' })).status, 404)
  })

  for (const wildcard of [true, false]) {
    test(`several roots: first found, first served, wildcard ${wildcard}`, async (t) => {
      const first = makeSite(t, { 'a.txt': 'first', 'd/x.txt': 'x' })
      const second = makeSite(t, { 'a.txt': 'second', 'b.txt': 'b', 'd/index.html': 'index' })
      const { read } = await mount(t, { root: [first, pathToFileURL(second)], wildcard })
      assert.equal(await read('/a.txt'), 'first')
      assert.equal(await read('/b.txt'), 'b')
      assert.equal(await read('/d/'), 'index')
      assert.equal(await read('/none.txt'), 404)
    })
  }

  test('a file that appears in an earlier root takes over', async (t) => {
    const first = makeSite(t, {})
    const { read } = await mount(t, { root: [first, makeSite(t, { 'a.txt': 'second' })] })
    assert.equal(await read('/a.txt'), 'second')
    writeFileSync(join(first, 'a.txt'), 'first')
    assert.equal(await read('/a.txt'), 'first')
  })

  test('a URL as root', async (t) => {
    const base = makeSite(t, { 'x y/a.txt': 'by URL' })
    const { read } = await mount(t, { root: pathToFileURL(join(base, 'x y')) })
    assert.equal(await read('/a.txt'), 'by URL')
  })

  for (const prefix of ['/s', '/s/', 's']) {
    test(`prefix '${prefix}'`, async (t) => {
      const { read } = await mount(t, { prefix })
      assert.equal(await read('/s/a.txt'), 'alpha')
      assert.equal(await read('/s/'), 'home')
      for (const path of ['/a.txt', '/sa.txt', '/s']) assert.equal(await read(path), 404, path)
    })
  }

  test('prefixAvoidTrailingSlash', async (t) => {
    const { read } = await mount(t, { prefix: '/s', prefixAvoidTrailingSlash: true })
    assert.equal(await read('/s'), 'home')
    assert.equal(await read('/s/a.txt'), 'alpha')
  })

  test('a second mount with decorateReply: false', async (t) => {
    const other = makeSite(t, { 'a.txt': 'other' })
    const { read } = await mount(t, {}, (app) => {
      app.register(depot, { root: other, prefix: '/other/', decorateReply: false })
      app.get('/send', (_request, reply) => reply.sendFile('a.txt'))
    })
    assert.equal(await read('/a.txt'), 'alpha')
    assert.equal(await read('/other/a.txt'), 'other')
    assert.equal(await read('/send'), 'alpha')
  })

  test('decorateReply: false adds no reply methods', async (t) => {
    const { app } = await mount(t, { decorateReply: false })
    assert.equal(app.hasReplyDecorator('sendFile'), false)
    assert.equal(app.hasReplyDecorator('download'), false)
  })

  test('serve: false adds no route and needs no root', async (t) => {
    const root = makeSite(t, files)
    const { read } = await mount(t, { serve: false, root: undefined }, (app) => {
      app.get('/rooted', (_request, reply) => reply.sendFile('a.txt', root))
      app.get('/absolute', (_request, reply) => reply.sendFile(join(root, 'd/b.txt')))
    })
    assert.equal(await read('/a.txt'), 404)
    assert.equal(await read('/rooted'), 'alpha')
    assert.equal(await read('/absolute'), 'beta')
  })

  for (const suppressWarning of [false, true]) {
    test(`a missing root, suppressWarning ${suppressWarning}`, async (t) => {
      const root = join(makeSite(t, {}), 'missing')
      const { read, logs } = await mount(t, { root, suppressWarning })
      assert.equal(await read('/a.txt'), 404)
      assert.equal(logs.filter((line) => line.level === 40).length, suppressWarning ? 0 : 1)
    })
  }
})

describe('routes', () => {
  test('wildcard: false serves the files found at the start', async (t) => {
    const { read, root, app } = await mount(t, { wildcard: false })
    writeFileSync(join(root, 'late.txt'), 'late')
    assert.ok(app.hasRoute({ method: 'GET', url: '/d/b.txt' }))
    assert.equal(await read('/d/b.txt'), 'beta')
    assert.equal(await read('/d/'), 'd home')
    assert.equal(await read('/'), 'home')
    assert.equal(await read('/late.txt'), 404)
  })

  test('wildcard: false follows links and survives loops', async (t) => {
    const root = makeSite(t, files)
    symlinkSync('..', join(root, 'd/up'))
    symlinkSync('self', join(root, 'self'))
    symlinkSync('nowhere', join(root, 'dangling'))
    symlinkSync('d', join(root, 'linked'))
    const { read } = await mount(t, { root, wildcard: false })
    assert.equal(await read('/d/b.txt'), 'beta')
    assert.equal(await read('/linked/b.txt'), 'beta')
    assert.equal(await read('/self'), 404)
  })

  test('wildcard: false in a scope with its own not-found page', async (t) => {
    const root = makeSite(t, { 'index.html': 'docs', '404.html': 'lost' })
    const { read, get } = await mount(t, { serve: false, decorateReply: false }, (app) => {
      const docs = async (scope) => {
        scope.register(depot, { root, wildcard: false })
        scope.setNotFoundHandler((_, reply) =>
          reply.code(404).type('text/html').sendFile('404.html'),
        )
      }
      app.register(docs, { prefix: 'docs' })
    })
    for (const path of ['/docs', '/docs/', '/docs/index.html']) {
      assert.equal(await read(path), 'docs', path)
    }
    const lost = await get('/docs/none')
    assert.deepEqual([lost.status, lost.body.toString()], [404, 'lost'])
  })

  test('globIgnore', async (t) => {
    const { read } = await mount(t, { wildcard: false, globIgnore: ['d/**', '**/page.*'] })
    assert.equal(await read('/a.txt'), 'alpha')
    for (const path of ['/d/b.txt', '/d/', '/page.html']) assert.equal(await read(path), 404, path)
  })

  for (const serveDotFiles of [true, false]) {
    test(`serveDotFiles: ${serveDotFiles}`, async (t) => {
      const { read } = await mount(t, { wildcard: false, dotfiles: 'allow', serveDotFiles })
      assert.equal(await read('/.hidden/c.txt'), serveDotFiles ? 'gamma' : 404)
    })
  }

  for (const wildcard of [true, false]) {
    test(`redirect, wildcard ${wildcard}`, async (t) => {
      const { get, read } = await mount(t, { prefix: '/s', redirect: true, wildcard })
      for (const path of ['/s', '/s/d']) {
        const res = await get(path)
        assert.deepEqual([res.status, res.headers.location], [301, `${path}/`])
      }
      assert.equal(await read('/s/d/'), 'd home')
      assert.equal(await read('/s/none'), 404)
    })

    test(`constraints, wildcard ${wildcard}`, async (t) => {
      const { read } = await mount(t, { wildcard, constraints: { version: '1.0.0' } })
      assert.equal(await read('/a.txt', { 'accept-version': '1.x' }), 'alpha')
      assert.equal(await read('/a.txt', { 'accept-version': '2.x' }), 404)
    })
  }

  test('without redirect, a folder with no index is a miss', async (t) => {
    const { read } = await mount(t, { root: makeSite(t, { 'd/b.txt': 'b' }) })
    assert.equal(await read('/d'), 404)
  })

  for (const [options, hide, logLevel] of [
    [{ logLevel: 'warn' }, true, 'warn'],
    [{ schemaHide: false, logLevel: 'error', wildcard: false }, false, 'error'],
  ]) {
    test(`routes carry ${JSON.stringify(options)}`, async (t) => {
      const app = Fastify()
      t.after(() => app.close())
      const routes = []
      app.addHook('onRoute', (route) => {
        routes.push(route)
      })
      await app.register(depot, { root: makeSite(t, files), ...options })
      assert.ok(routes.length > 0)
      for (const route of routes) {
        assert.deepEqual([route.schema.hide, route.logLevel], [hide, logLevel])
      }
    })
  }

  test("misses and refusals reach the app's handlers", async (t) => {
    const { get } = await mount(t, { dotfiles: 'deny' }, (app) => {
      app.setNotFoundHandler((_request, reply) => reply.code(404).send('my miss'))
      app.setErrorHandler((error, _request, reply) => reply.code(418).send(`${error.statusCode}`))
    })
    assert.equal((await get('/none')).body.toString(), 'my miss')
    const denied = await get('/.env')
    assert.deepEqual([denied.status, denied.body.toString()], [418, '403'])
  })
})

describe('choosing the file', () => {
  for (const [options, path, expected] of [
    [{ index: 'page.html' }, '/', 'page'],
    [{ index: ['none.html', 'a.txt', 'index.html'] }, '/', 'alpha'],
    [{ index: ['b.txt'], wildcard: false }, '/d/', 'beta'],
    [{ index: false }, '/index.html', 'home'],
    [{}, '/page', 404],
    [{ extensions: ['htm', 'html'] }, '/page', 'page'],
    [{ extensions: 'txt' }, '/d/b', 'beta'],
    [{ extensions: ['html'] }, '/a', 404],
    [{}, '/.env', 404],
    [{}, '/.hidden/c.txt', 404],
    [{ dotfiles: 'ignore' }, '/.env', 404],
    [{ dotfiles: 'deny' }, '/.env', 403],
    [{ dotfiles: 'deny' }, '/.hidden/c.txt', 403],
    [{ dotfiles: 'deny' }, '/.absent', 403],
    [{ dotfiles: 'allow' }, '/.env', 'env'],
    [{ dotfiles: 'allow' }, '/.hidden/c.txt', 'gamma'],
  ]) {
    test(`${JSON.stringify(options)}: ${path} gives ${expected}`, async (t) => {
      const { read } = await mount(t, options)
      assert.equal(await read(path), expected)
    })
  }

  test('index: false serves no index', async (t) => {
    const { read } = await mount(t, { index: false })
    assert.ok([403, 404].includes(await read('/d/')))
  })

  test('the root may lie inside a hidden folder', async (t) => {
    const { read } = await mount(t, { root: join(makeSite(t, files), '.hidden'), dotfiles: 'deny' })
    assert.equal(await read('/c.txt'), 'gamma')
  })

  test('preCompressed picks a sidecar that the client accepts', async (t) => {
    const bodies = {
      'a.js': Buffer.from('plain'),
      'a.js.br': brotliCompressSync('br'),
      'a.js.gz': gzipSync('gz'),
      'a.js.deflate': deflateSync('deflate'),
      'a.js.zst': Buffer.from('stands for zstd bytes'),
    }
    const { get } = await mount(t, { root: makeSite(t, bodies), preCompressed: true })
    for (const [accept, encoding, name] of [
      ['gzip, br', 'br', 'a.js.br'],
      ['gzip', 'gzip', 'a.js.gz'],
      ['br;q=0, gzip', 'gzip', 'a.js.gz'],
      ['br;q=0.1, gzip;q=0.9', 'gzip', 'a.js.gz'],
      ['deflate', 'deflate', 'a.js.deflate'],
      ['zstd', 'zstd', 'a.js.zst'],
      ['identity', undefined, 'a.js'],
      ['unheard-of', undefined, 'a.js'],
    ]) {
      const { headers, body } = await get('/a.js', { 'accept-encoding': accept })
      assert.equal(headers['content-encoding'], encoding, accept)
      assert.deepEqual(body, bodies[name], accept)
      assert.match(headers['content-type'], /javascript/)
      assert.match(headers.vary, /accept-encoding/i)
    }
  })

  test('preCompressed falls back to the next sidecar, and is off by default', async (t) => {
    const root = makeSite(t, { 'a.js': 'plain', 'a.js.gz': gzipSync('gz') })
    const accept = { 'accept-encoding': 'br, gzip' }
    const on = await mount(t, { root, preCompressed: true })
    assert.equal((await on.get('/a.js', accept)).headers['content-encoding'], 'gzip')
    assert.equal(await (await mount(t, { root })).read('/a.js', accept), 'plain')
  })
})

describe('headers and callbacks', () => {
  for (const [options, name, value] of [
    [{ acceptRanges: false }, 'accept-ranges', undefined],
    [{ cacheControl: false, maxAge: 5000 }, 'cache-control', undefined],
    [{ etag: false }, 'etag', undefined],
    [{ lastModified: false }, 'last-modified', undefined],
    [{ maxAge: 5500 }, 'cache-control', 'public, max-age=5'],
    [{ maxAge: '30d', immutable: true }, 'cache-control', 'public, max-age=2592000, immutable'],
  ]) {
    test(`${JSON.stringify(options)}, for the mount and for one call`, async (t) => {
      const mounted = await mount(t, options)
      assert.equal((await mounted.get('/a.txt')).headers[name], value)

      const { get } = await mount(t, {}, (app) => {
        app.get('/send', (_request, reply) => reply.sendFile('a.txt', options))
        app.get('/download', (_request, reply) => reply.download('a.txt', options))
      })
      for (const path of ['/send', '/download']) {
        const res = await get(path)
        assert.deepEqual([res.body.toString(), res.headers[name]], ['alpha', value])
        assert.notEqual((await get('/a.txt')).headers[name], value)
      }
    })
  }

  test('acceptRanges: false ignores Range', async (t) => {
    const { read } = await mount(t, { acceptRanges: false })
    assert.equal(await read('/a.txt', { range: 'bytes=0-1' }), 'alpha')
  })

  test("contentType: false keeps the handler's type", async (t) => {
    const { get } = await mount(t, {}, (app) => {
      app.get('/send', (_, reply) => reply.type('x/mine').sendFile('a.txt', { contentType: false }))
    })
    assert.equal((await get('/send')).headers['content-type'], 'x/mine')
  })

  test('setHeaders and onFile get the path and stat of the chosen file, every time', async (t) => {
    const calls = []
    const { read, root } = await mount(t, {
      onFile: async (path, stat) => {
        await new Promise(setImmediate)
        calls.push(['onFile', path, stat.size, stat.isFile()])
      },
      setHeaders: (_reply, path, stat) =>
        calls.push(['setHeaders', path, stat.size, stat.isFile()]),
    })
    await read('/d/')
    await read('/d/')
    await read('/none')
    const once = ['onFile', 'setHeaders'].map((name) => [name, join(root, 'd/index.html'), 6, true])
    assert.deepEqual(calls, [...once, ...once])
  })

  for (const [name, options] of Object.entries({
    'onFile throws': { onFile: () => assert.fail('mine') },
    'onFile rejects': { onFile: async () => assert.fail('mine') },
    'setHeaders throws': { setHeaders: () => assert.fail('mine') },
    'allowedPath rejects': { allowedPath: async () => assert.fail('mine') },
  })) {
    test(`the error handler hears when ${name}`, async (t) => {
      const { get } = await mount(t, options, (app) => {
        app.setErrorHandler((error, _request, reply) => reply.code(418).send(error.message))
        app.get('/send', (_request, reply) => {
          reply.sendFile('a.txt')
        })
      })
      for (const path of ['/a.txt', '/a.txt', '/send']) {
        const res = await get(path)
        assert.deepEqual([res.status, res.body.toString()], [418, 'mine'])
      }
    })
  }

  for (const cache of [true, false]) {
    test(`onSend hooks see payload.path, cache ${cache}`, async (t) => {
      const paths = []
      const { get, root } = await mount(t, { cache }, (app) => {
        app.addHook('onSend', async (_request, _reply, payload) => {
          paths.push(payload.path)
        })
      })
      await get('/a.txt')
      await get('/a.txt')
      await get('/a.txt', { range: 'bytes=0-1' })
      assert.deepEqual(paths, Array(3).fill(join(root, 'a.txt')))
    })
  }
})

describe('reply methods', () => {
  test('sendFile with another root, with and without options', async (t) => {
    const other = makeSite(t, { 'a.txt': 'other' })
    const { get, read } = await mount(t, {}, (app) => {
      app.get('/other', (_request, reply) => reply.sendFile('a.txt', other))
      app.get('/both', (_request, reply) => reply.sendFile('a.txt', other, { maxAge: '1m' }))
    })
    assert.equal(await read('/a.txt'), 'alpha')
    assert.equal(await read('/other'), 'other')
    const both = await get('/both')
    assert.deepEqual(
      [both.body.toString(), both.headers['cache-control']],
      ['other', 'public, max-age=60'],
    )
  })

  test('sendFile takes look-up options for one call', async (t) => {
    const { read } = await mount(t, {}, (app) => {
      app.get('/dot', (_request, reply) => reply.sendFile('.env', { dotfiles: 'allow' }))
      app.get('/ext', (_request, reply) => reply.sendFile('page', { extensions: ['html'] }))
      app.get('/idx', (_request, reply) => reply.sendFile('d/', { index: 'b.txt' }))
    })
    assert.deepEqual([await read('/dot'), await read('/.env')], ['env', 404])
    assert.deepEqual([await read('/ext'), await read('/page')], ['page', 404])
    assert.deepEqual([await read('/idx'), await read('/d/')], ['beta', 'd home'])
  })

  test('download names the attachment', async (t) => {
    const { get } = await mount(t, {}, (app) => {
      app.get('/own', (_request, reply) => reply.download('d/b.txt'))
      app.get('/named', (_request, reply) => reply.download('d/b.txt', 'my report.txt'))
      app.get('/wide', (_request, reply) => reply.download('d/b.txt', '€.txt', { maxAge: 1000 }))
      app.get('/gone', (_request, reply) => reply.download('none.txt'))
    })
    const own = await get('/own')
    assert.equal(own.body.toString(), 'beta')
    assert.match(own.headers['content-disposition'], /^attachment; filename="?b\.txt"?$/)
    const named = await get('/named')
    assert.equal(named.headers['content-disposition'], 'attachment; filename="my report.txt"')
    const wide = await get('/wide')
    assert.match(wide.headers['content-disposition'], /filename\*=UTF-8''%E2%82%AC\.txt/i)
    assert.equal(wide.headers['cache-control'], 'public, max-age=1')
    assert.equal((await get('/d/b.txt')).headers['content-disposition'], undefined)
    const gone = await get('/gone')
    assert.deepEqual([gone.status, gone.headers['content-disposition']], [404, undefined])
  })

  test('a not-found handler whose own page is missing still answers', async (t) => {
    const { read } = await mount(t, {}, (app) => {
      app.setNotFoundHandler((_request, reply) => reply.code(404).sendFile('none.html'))
    })
    assert.equal(await read('/none'), 404)
  })
})

describe('error codes', () => {
  test('each code is exported', () => {
    for (const [code, status] of Object.entries({
      FST_STATIC_INVALID_OPTION: 500,
      FST_STATIC_INVALID_OPTION_VALUE: 500,
      FST_STATIC_MULTIROOT_LIST_CONFLICT: 500,
      FST_STATIC_INVALID_REDIRECT_URL: 400,
      FST_STATIC_FORBIDDEN_PATH: 403,
    })) {
      const error = new errors[code]()
      assert.deepEqual([error.code, error.statusCode], [code, status])
    }
  })

  const invalid = /^FST_STATIC_INVALID_OPTION(_VALUE)?$/
  for (const [name, options, code] of [
    ['no root', () => ({ root: undefined }), /^FST_STATIC_INVALID_OPTION$/],
    ['a number as root', () => ({ root: 42 }), /^FST_STATIC_INVALID_OPTION_VALUE$/],
    ['a relative root', () => ({ root: 'public' }), invalid],
    ['a file as root', (root) => ({ root: join(root, 'a.txt') }), invalid],
    ['no roots', () => ({ root: [] }), invalid],
    ['one root twice', (root) => ({ root: [root, root] }), invalid],
    ['text as setHeaders', () => ({ setHeaders: 'x' }), /^FST_STATIC_INVALID_OPTION_VALUE$/],
    ['an unknown list format', () => ({ list: { format: 'xml' } }), invalid],
    ['an HTML list with no render', () => ({ list: { format: 'html' } }), invalid],
    ['list names that are no array', () => ({ list: { names: 'x' } }), invalid],
    [
      'a list over several roots',
      (root) => ({ root: [root, join(root, 'd')], list: true }),
      /^FST_STATIC_MULTIROOT_LIST_CONFLICT$/,
    ],
  ]) {
    test(`registration refuses ${name}`, async (t) => {
      const root = makeSite(t, files)
      const app = Fastify()
      t.after(() => app.close())
      await assert.rejects(async () => app.register(depot, { root, ...options(root) }), { code })
    })
  }

  test('a path that leaves the root is FST_STATIC_FORBIDDEN_PATH', async (t) => {
    const { get } = await mount(t, {}, (app) => {
      app.get('/send', (_request, reply) => reply.sendFile('../a.txt'))
    })
    for (const path of ['/../a.txt', '/send']) {
      const res = await get(path)
      assert.deepEqual(
        [res.status, JSON.parse(res.body.toString()).code],
        [403, 'FST_STATIC_FORBIDDEN_PATH'],
      )
    }
  })
})
