import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { runInThisContext } from 'node:vm'
import fc from 'fast-check'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { inEveryMode } from '../support/entry-points.js'
import { mounts, NAVIGATION } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const FILES = {
  'index.html': '<!doctype html><script src="app.js"></script>',
  'depot-env.js': 'for development',
}
const FIXED = '/depot-env.js'
const REFRESHED = 'max-age=0, stale-while-revalidate=31536000'
const OTHER = '/depot-env.0123456789abcdef.js'
const env = { API: '/api' }

const scriptOf = ({ body }) => /<script src="([^"]+)"/.exec(String(body))[1]
const settingsOf = ({ body }) => runInThisContext(`(self) => { ${body}; return self.env }`)({})

async function assertServesScript(get, base = '') {
  const path = scriptOf(await get('/index.html')).slice(base.length)
  for (const url of [path, OTHER, FIXED]) {
    const script = await get(url)
    const { status, headers } = script
    const expected = [200, url === FIXED ? 'no-cache' : REFRESHED, env]
    assert.deepEqual([status, headers['cache-control'], settingsOf(script)], expected, url)
    assert.match(headers['content-type'], /^text\/javascript/)
    assert.equal((await get(url, { 'if-none-match': headers.etag })).status, 304)
  }
}

const SET_UPS = {
  'no other option': {},
  'a preset and a lifetime': { preset: 'spa', maxAge: '1y', immutable: true },
  'the whole pipeline': { hash: true, template: true, minify: true, preCompressed: true },
  'a rule that takes every path': {
    redirects: [{ from: '/*', to: '/', status: 200, force: true }],
  },
  'a year for every script': {
    fingerprints: '**/*.js',
    rules: [{ match: '**', maxAge: '1y' }],
    setHeaders: (reply) => void reply.setHeader('cache-control', 'max-age=31536000'),
  },
  'a rewrite of every path': { rewrite: () => '/index.html' },
}

for (const mount of mounts) {
  for (const [name, options] of Object.entries(SET_UPS)) {
    test(`the script is served under any hash or none, with ${name}: ${mount.name}`, async (t) => {
      const { get } = await mount.start(t, FILES, { env, ...options })
      await assertServesScript(get, mount.base)
    })
  }

  test(`only its names at the top are the script, and only with env: ${mount.name}`, async (t) => {
    const site = await mount.start(t, FILES, { env })
    await site.answers({ [`/a${FIXED}`]: '404', '/depot-env.0.js': '404', [`/a${OTHER}`]: '404' })
    await (await mount.start(t, FILES, { baseHref: true })).answers({
      [OTHER]: '404',
      [FIXED]: '200 for development',
    })
  })

  test(`a stricter policy holds for the script: ${mount.name}`, async (t) => {
    for (const [given, hashed, fixed] of [
      ['private, max-age=3600', `private, ${REFRESHED}`, 'private, no-cache'],
      ['private, no-cache', 'private, no-cache', 'private, no-cache'],
      ['no-store', 'no-store', 'no-store'],
      ['no-cache', REFRESHED, 'no-cache'],
    ]) {
      const site = await mount.start(t, FILES, { env, headers: { 'cache-control': given } })
      await site.policies({ [OTHER]: hashed, [FIXED]: fixed })
    }
  })

  test(`a rule that refuses the script holds for all its names: ${mount.name}`, async (t) => {
    for (const from of [FIXED, '/*']) {
      const redirects = [{ from, to: '/index.html', status: 403, force: true }]
      const site = await mount.start(t, FILES, { env, redirects })
      await site.answers({ [OTHER]: '404', [FIXED]: '404' })
    }
  })
}

for (const entry of inEveryMode()) {
  test(`the script is served: ${entry.name}`, async (t) => {
    await assertServesScript((await entry.start(t, { root: makeSite(t, FILES), env })).get)
  })
}

test('with serve: false, the script gets the only route', async (t) => {
  const options = { root: makeSite(t, FILES), env, serve: false, prefix: '/static/' }
  const after = (app) => app.get('/orders/:id', (_request, reply) => reply.sendFile('index.html'))
  const { get } = await startApp(t, options, { after })
  assert.deepEqual(settingsOf(await get(scriptOf(await get('/orders/7')))), env)
  assert.deepEqual(settingsOf(await get(`/static${FIXED}`)), env)
  assert.equal((await get('/static/index.html')).status, 404)
  assert.equal((await get('/static/depot-env.x.js')).status, 404)
})

for (const mode of [{}, { wildcard: false }, { serve: false }]) {
  const name = JSON.stringify(mode)
  test(`the app’s own route at the script’s name guards the hashed ones, with ${name}`, async (t) => {
    const options = { root: makeSite(t, FILES), env, ...mode }
    const after = (app) =>
      void app.get(FIXED, (request, reply) =>
        request.query.key ? reply.sendFile('depot-env.js') : reply.code(401).send(),
      )
    const { get } = await startApp(t, options, { after })
    assert.deepEqual([(await get(FIXED)).status, (await get(OTHER)).status], [401, 404])
    assert.deepEqual(settingsOf(await get(`${FIXED}?key=1`)), env)
  })

  test(`a hook’s private holds for the script, with ${name}`, async (t) => {
    const hooks = { onRequest: async (_, reply) => void reply.header('cache-control', 'private') }
    const rules = [{ match: '**/*.js', maxAge: '1y' }]
    const options = { root: makeSite(t, FILES), env, prefix: '/:shop/', hooks, rules, ...mode }
    const { get } = await startApp(t, options)
    assert.equal((await get(`/a${OTHER}`)).headers['cache-control'], `private, ${REFRESHED}`)
    assert.equal((await get(`/a${FIXED}`)).headers['cache-control'], 'private, no-cache')
  })
}

test('a file of that name in another root is sent as it is', async (t) => {
  const uploads = makeSite(t, { 'depot-env.js': 'an upload' })
  const after = (app) => void app.get('/upload', (_, reply) => reply.sendFile(FIXED, uploads))
  const { get } = await startApp(t, { root: makeSite(t, FILES), env }, { after })
  assert.equal(String((await get('/upload')).body), 'an upload')
})

test('a root function’s sites get the script, and a host without a site does not', async (t) => {
  const folder = makeSite(t, FILES)
  const root = ({ headers }) => (headers['x-site'] === 'none' ? undefined : folder)
  const { get } = await startApp(t, { root, env })
  await assertServesScript(get)
  assert.equal((await get(OTHER, { 'x-site': 'none' })).status, 404)
})

const isLetIn = ({ headers }) => headers.cookie === 'in'
for (const [name, guard] of Object.entries({
  allowedPath: (path, _root, request) => path !== '/depot-env.js' || isLetIn(request),
  beforeSend: (request) => isLetIn(request),
  rewrite: (path, request, reply) => (isLetIn(request) ? path : reply.code(404).send()),
})) {
  test(`${name} guards the script on every request`, async (t) => {
    const { get } = await startApp(t, { root: makeSite(t, FILES), env, [name]: guard })
    for (const path of [scriptOf(await get('/', { cookie: 'in' })), OTHER, FIXED]) {
      for (const cookie of ['in', 'in', 'out']) {
        assert.equal((await get(path, { cookie })).status, cookie === 'in' ? 200 : 404)
      }
    }
  })
}

test('a release store never gets the settings, so a replica sends only its own', async (t) => {
  const [root, releases] = [makeSite(t, FILES), makeSite(t)]
  const options = { root, releases, deltas: false, hash: true, preset: 'spa' }
  const first = await startApp(t, { ...options, env: { NAME: 'the first replica' } })
  const path = scriptOf(await first.get('/orders/7', NAVIGATION))
  assert.equal((await first.get(path)).headers['cache-control'], REFRESHED)
  await first.app.close()
  const second = await startApp(t, { ...options, env })
  assert.deepEqual(settingsOf(await second.get(path)), env)
  for (const file of readdirSync(releases, { recursive: true, withFileTypes: true })) {
    const text = file.isFile() ? readFileSync(join(file.parentPath, file.name), 'utf8') : ''
    assert.doesNotMatch(text, /first replica|depot-env/)
  }
})

test('values stay data, whatever they hold, and their order does not change the URL', async (t) => {
  const root = makeSite(t, FILES)
  async function load(values) {
    const app = await Fastify().register(depot, { root, env: values })
    const url = scriptOf(await app.inject('/'))
    const script = await app.inject(url).finally(() => app.close())
    assert.match(script.body, /^[ -~]+\n$/)
    return { url, settings: settingsOf(script) }
  }
  const awkward = JSON.parse(
    '{"__proto__":{"a":1,"__proto__":2},"b,\\"__proto__":"\\u2028\\ud800</script>`$&@{x}\\\\"}',
  )
  const values = fc.dictionary(fc.string(), fc.jsonValue({ stringUnit: 'binary', maxDepth: 2 }))
  const property = fc.asyncProperty(values, async (given) => {
    assert.deepEqual((await load(given)).settings, JSON.parse(JSON.stringify(given)))
  })
  await fc.assert(property, { seed: 24, numRuns: 20, examples: [[awkward]] })
  assert.deepEqual(await load({ a: 1, b: 2, unset: undefined }), await load({ b: 2, a: 1 }))
})
