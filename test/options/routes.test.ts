import assert from 'node:assert/strict'
import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { files, mount } from '../support/sample-site.js'
import { makeSite } from '../support/site.js'
import { withoutLinks } from '../support/systems.js'

test('wildcard: false serves the files found at the start', async (t) => {
  const { read, root, app } = await mount(t, { wildcard: false })
  writeFileSync(join(root, 'late.txt'), 'late')
  assert.ok(app.hasRoute({ method: 'GET', url: '/d/b.txt' }))
  assert.equal(await read('/d/b.txt'), 'beta')
  assert.equal(await read('/d/'), 'd home')
  assert.equal(await read('/'), 'home')
  assert.equal(await read('/late.txt'), 404)
})

test('wildcard: false follows links and survives loops', { skip: withoutLinks }, async (t) => {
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
      scope.setNotFoundHandler((_, reply) => reply.code(404).type('text/html').sendFile('404.html'))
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
