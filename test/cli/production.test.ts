import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { parseArguments } from '../../src/cli/arguments.js'
import { createApp } from '../../src/cli/serve/app.js'
import { createLog } from '../../src/cli/serve/log.js'
import { pluginOptions } from '../../src/cli/serve/plugin-options.js'
import { appSetUpOf } from '../../src/cli/serve/set-up.js'
import { serve } from '../support/cli.js'
import { makeSite } from '../support/site.js'

const HTML = { accept: 'text/html' }
const LOGIN = 'zoë:open: sesame'
const basic = (text) => ({ authorization: `Basic ${Buffer.from(text).toString('base64')}` })
const SITE = { 'site/index.html': 'shell', 'site/docs/a.txt': 'a', 'site/app-0a1b2c3d.js': 'app' }

/** The command's app for the folder `site`, without a server. */
async function appFor(t, line, { config = '', login = LOGIN } = {}) {
  const folder = makeSite(t, { ...SITE, 'c.mjs': config || 'export default {}' })
  const args = [join(folder, 'site'), '--quiet', '--config', join(folder, 'c.mjs')]
  const invocation = parseArguments([...args, ...line.split(' ').filter(Boolean)])
  process.env.DEPOT_TEST_LOGIN = login
  t.after(() => delete process.env.DEPOT_TEST_LOGIN)
  const { flags } = invocation
  const options = await pluginOptions(invocation, () => {})
  const app = await createApp(options, appSetUpOf(flags, options), createLog(flags))
  t.after(() => app.close())
  return (url, headers, method = 'GET') => app.inject({ url, headers, method })
}

test('--auth-env guards every answer, and keeps it out of shared caches', async (t) => {
  const config = `
    export const setup = (app) => app.get('/metrics', async () => 'figures')
    export default {
      headers: { 'CDN-Cache-Control': 'max-age=60', 'Surrogate-Control': 'max-age=60' },
      rules: [{ match: '**/*.txt', headers: { 'cache-control': 'public, s-maxage=9, max-age=5' } }],
    }`
  const line = '--auth-env DEPOT_TEST_LOGIN --prefix /app --fingerprints=*.js --cors'
  const ask = await appFor(t, line, { config, login: `${LOGIN}\n` })
  const wrong = [{}, basic('zoë:open'), basic(`${LOGIN} `), basic(':'), { authorization: 'Basic' }]
  for (const [url, status, policy, headers, method] of [
    ['/app/', 200],
    ['/app/app-0a1b2c3d.js', 200, 'private, max-age=31536000, immutable'],
    ['/app/docs/a.txt', 200, 'private, max-age=5'],
    ['/app/docs/a.txt', 304, 'private, max-age=5', { 'if-none-match': '*' }],
    ['/app/docs/a.txt', 206, 'private, max-age=5', { range: 'bytes=0-0' }],
    ['/app/docs/a.txt', 200, 'private, max-age=5', {}, 'HEAD'],
    ['/app/docs/a.txt', 404, 'private', {}, 'POST'],
    ['/app/docs/', 200],
    ['/app/docs', 301],
    ['/app/missing', 404, undefined, HTML],
    ['/app/%zz', 400],
    ['/metrics', 200],
    ['/', 302],
  ]) {
    const answer = await ask(url, { ...headers, ...basic(LOGIN) }, method)
    assert.equal(answer.statusCode, status, url)
    assert.match(answer.headers['cache-control'], new RegExp(policy ? `^${policy}$` : '^private'))
    assert.doesNotMatch(Object.keys(answer.headers).join(), /cdn-|surrogate/)
    for (const login of wrong) {
      const refusal = await ask(url, { ...headers, ...login }, method)
      assert.deepEqual([refusal.statusCode, refusal.headers.etag], [401, undefined], url)
      assert.match(refusal.headers['www-authenticate'], /^Basic realm=/)
      assert.match(refusal.headers['cache-control'], /^private/)
    }
  }
  assert.match((await ask('/app/', HTML)).body, /You need to sign in/)
  assert.equal((await ask('/app/', basic(LOGIN.normalize('NFD')))).body, 'shell')
  // A browser sends no password with a preflight.
  assert.equal((await ask('/app/', {}, 'OPTIONS')).statusCode, 204)
})

for (const [line, setUp, message] of [
  ['--auth-env DEPOT_TEST_UNSET', {}, /DEPOT_TEST_UNSET is not set$/],
  ['--auth-env DEPOT_TEST_LOGIN', { login: '' }, /DEPOT_TEST_LOGIN is empty$/],
  ['--auth-env DEPOT_TEST_LOGIN', { login: 'hunter2' }, /must hold user:password$/],
  ['--auth-env DEPOT_TEST_LOGIN', { login: 'me:' }, /must hold user:password$/],
  ['--auth-env me:hunter2', {}, /the name of a variable that holds user:password$/],
  [
    '--auth-env DEPOT_TEST_LOGIN',
    { config: 'export default { env: { ...process.env } }' },
    /published/,
  ],
  ['--trust-proxy=1', {}, /takes addresses or ranges/],
  ['', { config: 'export const setup = 1' }, /"setup" must be a function/],
  ['', { config: 'export const setup = () => {}, root = "a"' }, /exports as its default/],
  ['', { config: 'export function setup() { throw new Error("no") }' }, /setup\(\) failed: no$/],
]) {
  test(`${line} with ${JSON.stringify(setUp)} stops the start`, (t) =>
    assert.rejects(appFor(t, line, setUp), { message }))
}

test('the hooks of setup() see wrong passwords, and --trust-proxy says whom they came from', async (t) => {
  const config = `export function setup(app) {
    app.addHook('onRoute', (route) => {
      route.onRequest = [route.onRequest ?? [], async (request, reply) => void reply.header('x-ip', request.ip)].flat()
    })
  }`
  for (const [flag, ip] of [
    ['', '127.0.0.1'],
    ['--trust-proxy', '203.0.113.9'],
    ['--trust-proxy=10.0.0.0/8', '127.0.0.1'],
  ]) {
    const ask = await appFor(t, `--auth-env DEPOT_TEST_LOGIN ${flag}`, { config })
    const { statusCode, headers } = await ask('/', { 'x-forwarded-for': '203.0.113.9' })
    assert.deepEqual([statusCode, headers['x-ip']], [401, ip])
  }
})

test('a malformed URL is no way to try passwords past the hooks of setup()', async (t) => {
  const config = `export function setup(app) {
    app.addHook('onRequest', async (request, reply) => reply.code(429).send())
  }`
  const ask = await appFor(t, '--auth-env DEPOT_TEST_LOGIN', { config })
  for (const url of ['/%zz', '/a/%E9', '/%', '/%c3%2f']) {
    for (const login of [LOGIN, 'a:b']) assert.equal((await ask(url, basic(login))).statusCode, 429)
  }
})

test('outside the prefix, a browser gets a redirect or a page', async (t) => {
  for (const [line, config] of [['--prefix /a/é/'], ['', 'export default { prefix: "/a/é/" }']]) {
    const ask = await appFor(t, line, { config })
    for (const url of ['/?x=1', '/a?x=1', '/a/?x=1']) {
      const { statusCode, headers } = await ask(url, HTML)
      assert.deepEqual(
        [statusCode, headers.location, headers['cache-control']],
        [302, '/a/%C3%A9/?x=1', 'no-cache'],
      )
    }
    const page = await ask('/elsewhere', HTML)
    assert.deepEqual([page.statusCode, page.headers.vary], [404, 'accept'])
    assert.match(page.body, /nothing at this address/)
    assert.equal((await ask('/elsewhere')).json().statusCode, 404)
  }
  const config = 'export const setup = (app) => app.get("/", async () => "own")'
  assert.equal((await (await appFor(t, '--prefix /app', { config }))('/')).body, 'own')
})

test('workers each call setup(), and answer --health with no password and no line', async (t) => {
  const config = `module.exports = {
    root: 'site',
    preset: 'spa',
    setup: (app) => app.register(require(${JSON.stringify(new URL(import.meta.resolve('@fastify/helmet')).pathname)})),
  }`
  const cwd = makeSite(t, { ...SITE, 'c.cjs': config })
  const args = '--config c.cjs --workers 2 --auth-env LOGIN --health /healthz --prefix /app'
  const cli = await serve(t, args.split(' '), { cwd, env: { LOGIN } })
  const check = await cli.get('/healthz?from=probe')
  assert.deepEqual([check.status, check.headers['cache-control']], [200, 'private, no-store'])
  assert.equal((await cli.get('/healthz/more')).status, 401)
  const { body, headers } = await cli.get('/app/', basic(LOGIN))
  assert.deepEqual([String(body), headers['x-frame-options']], ['shell', 'SAMEORIGIN'])
  assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  assert.doesNotMatch(cli.stdout, /GET \/healthz |sesame/)
})
