// What the app and the header options say of a file, and which of them counts.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import express from 'express'
import { assertFile } from '../support/answers.js'
import {
  entryPoints,
  fastifyEntryPoints,
  inEveryMode,
  middleware,
  route,
  setHeader,
} from '../support/entry-points.js'
import { FOREVER, NAVIGATION } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const TEXT = 'A line of text.\n'.repeat(500)
const HASHED = '/assets/index-DiwrgTda.js'
const MISSING = '/assets/gone-Bx7aQp1d.js'
const files = {
  'a.txt': TEXT,
  upload: '<script>',
  'index.html': `<script type="module" crossorigin src="${HASHED}"></script>`,
  'user.html': 'Hello @{name}',
  '404.html': 'Lost',
  [HASHED]: TEXT,
}
const siteOf = (t, more = {}) => ({ root: makeSite(t, { ...files, ...more }) })
const policyOf = (answer) => answer.headers['cache-control']

test("on our own route, a hook's type and validators say nothing of a file", async (t) => {
  const labels = { 'content-type': 'text/html', etag: '"all"', 'last-modified': 'never' }
  const guard = (_request, reply) => reply.headers(labels)
  const { get } = await route.start(t, siteOf(t), { guard })
  const { status, headers } = await get('/upload', { 'if-none-match': '"all"' })
  assert.equal(status, 200)
  assert.equal(headers['content-type'], 'application/octet-stream')
  assert.ok(headers.etag !== '"all"' && Date.parse(headers['last-modified']))

  const beforeSend = (_request, reply) => void reply.header('etag', '"this"')
  const told = await (await route.start(t, { ...siteOf(t), beforeSend }, { guard })).get('/upload')
  assert.equal(told.headers.etag, '"this"')
  assert.equal(told.headers['content-type'], 'application/octet-stream')
})

for (const { name, start } of fastifyEntryPoints) {
  test(`a header that an option names wins over an earlier onSend hook (${name})`, async (t) => {
    const named = { 'cache-control': 'no-store', 'content-type': 'text/x-a', etag: '"rule"' }
    const late = { 'cache-control': 'public', 'content-type': 'text/x-b', etag: '"b"', vary: 'b' }
    const before = (app) => app.addHook('onSend', async (_, reply) => void reply.headers(late))
    const rules = [{ match: '*.txt', headers: { ...named, vary: 'cookie' } }]
    const { get } = await start(t, { ...siteOf(t), rules, compress: false }, { before })
    const { headers } = await get('/a.txt')
    assert.deepEqual({ ...headers, ...named, vary: 'cookie, b' }, headers)
    assert.equal(policyOf(await get('/a.txt', { 'if-none-match': '*' })), 'no-store')
    assert.equal(policyOf(await get('/upload')), 'public')
  })

  test(`an onSend hook wins over setHeaders, whatever other options say (${name})`, async (t) => {
    const late = { 'cache-control': 'private', 'x-by': 'the hook' }
    const before = (app) => app.addHook('onSend', async (_, reply) => void reply.headers(late))
    const setHeaders = (reply) => reply.headers({ 'cache-control': 'public', 'x-by': 'a callback' })
    for (const more of [{}, { headers: { 'x-other': '1' } }]) {
      const { get } = await start(t, { ...siteOf(t), setHeaders, ...more }, { before })
      const { headers } = await get('/a.txt')
      assert.deepEqual({ ...headers, ...late }, headers)
    }
  })
}

for (const { name, start } of inEveryMode()) {
  test(`setHeaders can remove the length, and the body is then chunked (${name})`, async (t) => {
    const setHeaders = (response) => void response.removeHeader('content-length')
    const { get } = await start(t, { ...siteOf(t), setHeaders })
    for (const headers of [{}, { 'accept-encoding': 'gzip' }]) {
      const answer = await get('/a.txt', headers)
      assertFile(answer, TEXT)
      assert.equal(answer.headers['content-length'], undefined)
      assert.equal(answer.headers['transfer-encoding'], 'chunked')
    }
  })
}

for (const { name, start } of entryPoints) {
  test(`what an async setHeaders sets is on every answer (${name})`, async (t) => {
    const setHeaders = async (response) => {
      await sleep(5)
      setHeader(response, 'x-late', '1')
    }
    const { get } = await start(t, { ...siteOf(t), setHeaders })
    for (const headers of [{ 'accept-encoding': 'br' }, { 'accept-encoding': 'br' }, {}]) {
      assert.equal((await get('/a.txt', headers)).headers['x-late'], '1')
    }
  })

  test(`_headers applies by the URL (${name})`, async (t) => {
    const site = siteOf(t, { _headers: '/*\n  X-All: 1\n/a.txt\n  X-One: 1' })
    const { get } = await start(t, { ...site, hostFiles: 'netlify' })
    const { headers } = await get('/a.txt')
    assert.deepEqual([headers['x-all'], headers['x-one']], ['1', '1'])
    assert.equal((await get('/upload')).headers['x-one'], undefined)
  })

  test(`a hook's no-store is kept against our own policies (${name})`, async (t) => {
    const guard = (_request, response) => setHeader(response, 'cache-control', 'no-store')
    const { get } = await start(t, { ...siteOf(t), preset: 'spa', maxAge: '1d' }, { guard })
    for (const path of [HASHED, '/index.html']) assert.equal(policyOf(await get(path)), 'no-store')
    const plain = name === middleware.name ? 'no-store' : 'public, max-age=86400'
    assert.equal(policyOf(await get('/a.txt')), plain)
  })

  test(`a CDN is offered no page of one user's, and no stand-in (${name})`, async (t) => {
    const headers = { 'CDN-Cache-Control': 'max-age=600', 'Surrogate-Control': 'max-age=600' }
    const template = { data: { name: (request) => request.headers['x-user'] } }
    const { get } = await start(t, { ...siteOf(t), headers, template, notFound: true })
    const offered = { '/a.txt': 'max-age=600', '/user.html': 'no-store', '/missing': 'no-store' }
    for (const [path, policy] of Object.entries(offered)) {
      const sent = (await get(path, { 'x-user': 'Ann' })).headers
      assert.deepEqual([sent['cdn-cache-control'], sent['surrogate-control']], [policy, policy])
    }
  })
}

test('a setHeaders that returns the reply is not waited for', async (t) => {
  const callbacks = [
    (reply) => reply.header('x-a', '1'),
    async (reply) => reply.header('x-a', '1'),
    (reply) => sleep(5).then(() => reply.header('x-a', '1')),
  ]
  for (const setHeaders of callbacks) {
    const { get, logs } = await startApp(t, { ...siteOf(t), setHeaders })
    assert.equal((await get('/a.txt')).headers['x-a'], '1')
    assert.deepEqual(logs, [])
  }
})

test("what the app's not-found handler sends for a missing hashed name is not kept", async (t) => {
  const site = siteOf(t, { _headers: `/other/*\n  Cache-Control: ${FOREVER}` })
  const after = (app) => app.setNotFoundHandler((_, reply) => reply.code(404).sendFile('404.html'))
  const options = { ...site, fingerprints: true, hostFiles: 'netlify', maxAge: '1d' }
  const { get } = await route.start(t, options, { after })
  assert.equal(policyOf(await get(MISSING)), 'no-cache')
  assert.equal(policyOf(await get('/other/missing')), 'no-cache')
  assert.equal(policyOf(await get('/missing', NAVIGATION)), 'public, max-age=86400')
})

test("the middleware's miss leaves the policy to whoever answers next", async (t) => {
  const after = (app) => app.use(express.static(makeSite(t, { [MISSING]: 'a' }), { maxAge: '1h' }))
  const { get } = await middleware.start(t, { ...siteOf(t), fingerprints: true }, { after })
  assert.equal(policyOf(await get(MISSING)), 'public, max-age=3600')
})

test("after the middleware's miss, no page is kept, and no policy is made laxer", async (t) => {
  const answers = [
    [404, 'private, no-store', 'private, no-store'],
    [404, 'private, max-age=60', 'private, no-cache'],
    [404, FOREVER, 'no-cache'],
    [200, FOREVER, 'no-cache'],
  ]
  for (const [status, said, sent] of answers) {
    const after = (app) =>
      app.use((_req, res) => res.status(status).set('cache-control', said).send('<p>A page'))
    const { get } = await middleware.start(t, { ...siteOf(t), fingerprints: true }, { after })
    assert.equal(policyOf(await get(MISSING)), sent)
  }
})
