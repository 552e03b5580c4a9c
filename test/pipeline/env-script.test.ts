import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { runInThisContext } from 'node:vm'
import fc from 'fast-check'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { inEveryMode } from '../support/entry-points.js'
import { FOREVER, mounts, NAVIGATION } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const FILES = { 'index.html': '<!doctype html><script src="app.js"></script>' }
const OTHER = '/depot-env.0123456789abcdef.js'
const env = { API: '/api' }

const scriptOf = ({ body }) => /<script src="([^"]+)"/.exec(String(body))[1]
const settingsOf = ({ body }) => runInThisContext(`(self) => { ${body}; return self.env }`)({})

async function assertServesScript(get, base = '') {
  const path = scriptOf(await get('/index.html')).slice(base.length)
  const [own, other] = [await get(path), await get(OTHER)]
  assert.deepEqual([own.status, own.headers['cache-control'], settingsOf(own)], [200, FOREVER, env])
  assert.match(own.headers['content-type'], /^text\/javascript/)
  assert.deepEqual([other.status, settingsOf(other)], [200, env])
  assert.match(other.headers['cache-control'], /^(public, )?no-cache$/)
  assert.equal((await get(path, { 'if-none-match': own.headers.etag })).status, 304)
}

const SET_UPS = {
  'no other option': {},
  'a preset and a lifetime': { preset: 'spa', maxAge: '1y', immutable: true },
  'the whole pipeline': { hash: true, template: true, minify: true, preCompressed: true },
  'a rule that takes every path': {
    redirects: [{ from: '/*', to: '/', status: 200, force: true }],
  },
  'a rewrite of every path': { rewrite: () => '/index.html' },
}

for (const mount of mounts) {
  for (const [name, options] of Object.entries(SET_UPS)) {
    test(`the script is served under any hash, with ${name}: ${mount.name}`, async (t) => {
      const { get } = await mount.start(t, FILES, { env, ...options })
      await assertServesScript(get, mount.base)
    })
  }

  test(`only a hashed name at the top is the script, and only with env: ${mount.name}`, async (t) => {
    const site = await mount.start(t, FILES, { env })
    await site.answers({ '/depot-env.js': '404', '/depot-env.0.js': '404', [`/a${OTHER}`]: '404' })
    await (await mount.start(t, FILES, { baseHref: true })).answers({ [OTHER]: '404' })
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
  assert.equal((await get('/static/index.html')).status, 404)
  assert.equal((await get('/static/depot-env.x.js')).status, 404)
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
    for (const path of [scriptOf(await get('/', { cookie: 'in' })), OTHER]) {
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
  assert.equal((await first.get(path)).headers['cache-control'], FOREVER)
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
