import assert from 'node:assert/strict'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import Fastify from 'fastify'
import depot, { getFilename } from '../src/index.js'
import { makeSite, startApp, until } from './support/site.js'

const html = { accept: 'text/html,*/*;q=0.8' }
const files = {
  'index.html': 'shell',
  'a.txt': 'plain text',
  'about.html': 'about',
  '404.html': 'lost '.repeat(500),
  'assets/app.js': 'script',
  'priv/s.txt': 'secret',
  '.env': 'secret',
  '.well-known/ok.txt': 'ok',
  '.well-known/.no': 'secret',
  'latin.html': Buffer.from('caf\xe9', 'latin1'),
  'b.Scene': 'scene '.repeat(500),
}
const refusal = (options) =>
  Fastify()
    .register(depot, { serve: false, ...options })
    .ready()

for (const [maxAge, seconds] of Object.entries({
  'two days': 172800,
  'five weeks and one minute and ten seconds': 3024070,
  '5 years and sixteen days': 31536000,
  '2 months': 5184000,
  'Ninety-Nine SECONDS': 99,
  'an hour, twenty one minutes': 4860,
  '1h30m': 5400,
  '1.5h': 5400,
})) {
  test(`the duration "${maxAge}"`, async (t) => {
    const { get } = await startApp(t, { root: makeSite(t, files), maxAge })
    assert.equal((await get('/a.txt')).headers['cache-control'], `public, max-age=${seconds}`)
  })
}

test('what cannot be read wholly is refused at registration, by name', async () => {
  for (const maxAge of ['', 'soon', 'two', 'two days and', '2 dayz', 'two two days', '-1d']) {
    await assert.rejects(refusal({ maxAge }), /"maxAge"/, maxAge)
  }
  await assert.rejects(refusal({ headers: { 'x-a': 'a\r\nb' } }), /"headers"/)
  await assert.rejects(refusal({ rules: [{ match: '*', headers: { 'a b': 'c' } }] }), /rules\[0\]/)
  await assert.rejects(refusal({ rules: [{ maxAge: 1 }] }), /rules\[0\]\.match/)
  await assert.rejects(refusal({ notFound: '../x' }), /"notFound"/)
  await assert.rejects(refusal({ mimeTypes: { a: 'b' } }), /media type/)
})

for (const cache of [true, false]) {
  for (const via of ['', '/via']) {
    describe(`cache ${cache}, ${via ? 'through sendFile' : 'on the route'}`, () => {
      async function start(t, options) {
        const root = makeSite(t, files)
        const after = (app) => {
          app.get('/via/*', (request, reply) => reply.sendFile(request.params['*']))
          // An async hook keeps reply.sent false for a while after send().
          app.addHook('onSend', async () => {})
        }
        const { get, ...rest } = await startApp(t, { root, cache, ...options }, { after })
        return { ...rest, root, get: (path, headers) => get(via + path, headers) }
      }

      test('headers, rules and setHeaders apply in order, on 200, 206 and 304', async (t) => {
        const { get } = await start(t, {
          headers: { a: 'h', b: 'h', c: 'h', who: (request) => request.method, Expires: 60_000 },
          rules: [
            { match: 'assets/**', maxAge: '1d', headers: { b: 'r', c: 'r' } },
            { match: /\.js$/, immutable: true },
          ],
          setHeaders: (reply) => reply.header('c', 's'),
        })
        const { etag } = (await get('/assets/app.js')).headers
        const cases = { 200: {}, 206: { range: 'bytes=0-1' }, 304: { 'if-none-match': etag } }
        for (const [expected, sent] of Object.entries(cases)) {
          const { status, headers: h } = await get('/assets/app.js', sent)
          assert.deepEqual([status, h.a, h.b, h.c, h.who], [+expected, 'h', 'r', 's', 'GET'])
          assert.equal(h['cache-control'], 'public, max-age=86400, immutable')
          assert.ok(Math.abs(Date.parse(h.expires) - Date.now() - 60_000) < 20_000)
        }
        assert.equal((await get('/a.txt')).headers['cache-control'], 'public, max-age=0')
      })

      test('types, charsets and .well-known', async (t) => {
        const { get } = await start(t, { mimeTypes: { scene: 'model/x-scene' }, wellKnown: true })
        const typeOf = async (path) => (await get(path)).headers['content-type']
        assert.equal(await typeOf('/b.Scene'), 'model/x-scene')
        assert.equal(await typeOf('/latin.html'), 'text/html')
        assert.equal((await get('/.well-known/ok.txt')).body.toString(), 'ok')
        for (const path of ['/.env', '/.well-known/.no'])
          assert.equal((await get(path)).status, 404)
        for (const [charset, type] of [
          [false, 'text/plain'],
          ['latin1', 'text/plain; charset=latin1'],
        ]) {
          const other = await start(t, { charset })
          assert.equal((await other.get('/a.txt')).headers['content-type'], type)
        }
      })

      test('beforeSend may allow, cancel or answer; afterSend hears of each once', async (t) => {
        const seen = []
        const { get, logs } = await start(t, {
          async beforeSend(_request, reply, { path, stat }) {
            if (path === '/about.html') reply.code(402).send(`pay for ${stat.size}`)
            return path !== '/priv/s.txt'
          },
          afterSend: (_request, reply, file) => seen.push(`${reply.statusCode} ${file?.path}`),
        })
        assert.equal((await get('/a.txt')).body.toString(), 'plain text')
        assert.equal((await get('/about.html')).body.toString(), 'pay for 5')
        assert.equal((await get('/priv/s.txt')).status, 404)
        await until(() => seen.length >= 3)
        assert.deepEqual(seen, ['200 /a.txt', '402 undefined', '404 undefined'])
        assert.deepEqual(logs, [])
      })

      test('a callback that throws goes to the error handler, or later to the log', async (t) => {
        const fail = () => {
          throw new Error('boom')
        }
        const handle = (app) =>
          app.setErrorHandler((_e, _r, reply) => reply.code(555).send('handled'))
        for (const options of [{ beforeSend: fail }, { headers: fail }, { notFound: fail }]) {
          const app = Fastify()
          t.after(() => app.close())
          handle(app)
          app.register(depot, { root: makeSite(t, files), cache, ...options })
          app.get('/via/*', (request, reply) => reply.sendFile(request.params['*']))
          const res = await app.inject(`${via}/${options.notFound ? 'none' : 'a.txt'}`)
          assert.deepEqual(
            [res.statusCode, res.body, res.headers.etag],
            [555, 'handled', undefined],
          )
        }
        const { get, logs } = await start(t, { afterSend: fail })
        assert.equal((await get('/a.txt')).status, 200)
        await until(() => logs.some((line) => line.err?.message === 'boom'))
      })

      test('status events and getFilename', async (t) => {
        const names = []
        const afterSend = (request) => names.push(getFilename(request))
        const { app, get, root } = await start(t, { afterSend })
        const events = []
        const listener = (event) => events.push(event)
        app.depot.on(404, () => assert.fail('harms nothing'))
        for (const status of [200, 403, 404]) app.depot.on(status, listener)
        for (const path of ['/', '/none?x', '/a/../b']) await get(path, { 'x-a': '1' })
        await until(() => events.length === 3)
        assert.deepEqual(names, [join(root, 'index.html'), join(root, 'none'), null])
        const { headers, port, ...rest } = events[1]
        assert.deepEqual(rest, {
          status: 404,
          message: 'Not Found',
          url: `${via}/none?x`,
          method: 'GET',
          address: '127.0.0.1',
          path: '/none',
        })
        assert.deepEqual([headers['x-a'], typeof port], ['1', 'number'])
        app.depot.off(200, listener)
        await get('/a.txt')
        await until(() => names.length === 4)
        assert.equal(events.length, 3)
      })

      test('notFound is a file or a handler, and never loops', async (t) => {
        const { get } = await start(t, { notFound: '404.html', maxAge: '1y' })
        const res = await get('/none', { range: 'bytes=0-1', 'if-none-match': '*' })
        assert.deepEqual([res.status, `${res.body}`], [404, files['404.html']])
        assert.equal(res.headers['cache-control'], 'no-cache')
        const encoded = await get('/none', { 'accept-encoding': 'gzip' })
        assert.equal(encoded.headers['content-encoding'], cache || !via ? 'gzip' : undefined)

        const handled = await (await start(t, { notFound: async () => 'mine' })).get('/none')
        assert.deepEqual([handled.status, handled.body.toString()], [404, 'mine'])
        for (const notFound of ['gone.html', (_request, reply) => reply.sendFile('gone.html')]) {
          const missing = await (await start(t, { notFound })).get('/none')
          assert.deepEqual(
            [missing.status, JSON.parse(missing.body.toString()).error],
            [404, 'Not Found'],
          )
        }
      })

      test('errorPages are for clients that ask for HTML', async (t) => {
        const beforeSend = () => Promise.reject(new Error('private detail'))
        const { get } = await start(t, { errorPages: true, beforeSend })
        for (const [path, status] of Object.entries({
          '/none': 404,
          '/a/../b': 403,
          '/a.txt': 500,
        })) {
          const page = await get(path, html)
          assert.deepEqual([page.status, page.headers.vary], [status, 'accept'])
          assert.match(page.body.toString(), new RegExp(`<title>${status} `))
          assert.doesNotMatch(page.body.toString(), /private detail/)
          assert.equal(JSON.parse((await get(path)).body.toString()).statusCode, status)
        }
      })
    })
  }

  for (const wildcard of [true, false]) {
    describe(`cache ${cache}, wildcard ${wildcard}`, () => {
      const start = (t, options) =>
        startApp(
          t,
          { root: makeSite(t, files), cache, wildcard, globIgnore: ['priv/**'], ...options },
          {
            after: (app) =>
              void app.get('/priv/*', (_request, reply) => reply.code(401).send('no')),
          },
        )

      test('what rewrite returns is checked like a URL', async (t) => {
        const { get } = await start(t, { rewrite: async (_path, request) => request.query.to })
        const cases = { 'a.txt': 200, '/../a.txt': 403, '/.env': 404, '/priv/s.txt': 404 }
        for (const [to, status] of Object.entries(cases)) {
          assert.equal((await get(`/x?to=${to}`)).status, status, to)
        }
      })

      test('spa sends the shell to page navigations only', async (t) => {
        const { get } = await start(t, {
          spa: true,
          maxAge: '1y',
          rules: [{ match: '**', immutable: true }],
        })
        for (const path of ['/users/7', '/users/jane.doe']) {
          const { status, body, headers } = await get(path, html)
          assert.deepEqual(
            [status, `${body}`, headers['cache-control']],
            [200, 'shell', 'no-cache'],
          )
        }
        assert.equal((await get('/gone.js', html)).status, 404)
        assert.equal((await get('/api/users', { accept: 'application/json' })).status, 404)
        assert.equal((await get('/priv/x', html)).status, 401)
      })

      test('hooks run on the static routes only', async (t) => {
        const seen = []
        const note = (name) => async () => void seen.push(name)
        const { get } = await start(t, {
          hooks: {
            async onRequest(request, reply) {
              if (!request.headers.authorization) return reply.code(403).send()
            },
            preHandler: [note('preHandler')],
            onError: note('onError'),
            onSend: note('onSend'),
            onResponse: note('onResponse'),
          },
        })
        assert.equal((await get('/priv/x')).status, 401)
        assert.equal((await get('/a.txt', { authorization: 'x', 'if-match': '"x"' })).status, 412)
        await until(() => seen.includes('onResponse'))
        assert.deepEqual(seen, ['preHandler', 'onError', 'onSend', 'onResponse'])
        assert.equal((await get('/a.txt')).status, 403)
      })
    })
  }
}

describe('a fallback file is looked for at start', () => {
  for (const [options, ...warnings] of [
    [{ spa: 'shel.html' }, '"spa" names "/shel.html", which is not below the root'],
    [{ notFound: '44.html' }, '"notFound" names "/44.html", which is not below the root'],
    [{ spa: true, notFound: '404.html' }],
    [{ spa: 'about', extensions: ['html'] }],
    [{ spa: 'packed.html', preCompressed: true }],
    [{ spa: 'joined.html', bundles: { 'joined.html': ['about.html'] } }],
  ]) {
    test(JSON.stringify(options), async (t) => {
      const root = [makeSite(t, { 'packed.html.gz': '' }), makeSite(t, files)]
      const { logs } = await startApp(t, { root, ...options })
      assert.deepEqual(
        logs.map(({ msg }) => msg),
        warnings,
      )
    })
  }
})
