import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { basename, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { test } from 'node:test'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp, until } from '../support/site.js'

async function start(t, files, options, before) {
  const root = makeSite(t, files)
  const calls = []
  const noting =
    (name) =>
    (path, ...rest) => {
      calls.push(`${name} ${basename(path)}`)
      return disk[name](path, ...rest)
    }
  const storage = Object.fromEntries(Object.keys(disk).map((name) => [name, noting(name)]))
  const setup = { before: (app) => before?.(app, root) }
  const site = await startApp(t, { root, ...options, [storageKey]: storage }, setup)
  const settle = (path) =>
    until(async () => {
      calls.length = 0
      await site.get(path)
      return !calls.some((call) => call.startsWith('open'))
    }, 'a hit')
  /** Sends the requests in one packet, so that they arrive in one turn. */
  async function together(...paths) {
    const heads = paths.map((path, index) => {
      const connection = index === paths.length - 1 ? 'close' : 'keep-alive'
      return `GET ${path} HTTP/1.1\r\nhost: a\r\nconnection: ${connection}\r\n\r\n`
    })
    const socket = connect(site.port, '127.0.0.1')
    socket.write(heads.join(''))
    return (await text(socket)).match(/<.*?>/g)
  }
  return { ...site, root, calls, settle, together }
}

test('start-up looks at the root and the possible shells, and no further', async (t) => {
  const options = { hash: true, template: true, minify: true, list: 'auto', spa: true }
  const { calls, root } = await start(t, { 'a.js': '', 'd/b.js': '' }, options)
  assert.deepEqual(
    calls,
    [basename(root), 'index.html', '__spa-fallback.html', 'index.csr.html', '200.html'].map(
      (name) => `statSync ${name}`,
    ),
  )
})

test('a file is traced to its real path once, in one call', async (t) => {
  const { get, calls } = await start(t, { 'd/a': 'a' })
  calls.length = 0
  await get('/d/a')
  await get('/d/a')
  assert.deepEqual(
    calls.filter((call) => call.startsWith('realpath')),
    ['realpathSync a'],
  )
})

test('requests that arrive together share one stat for each file', async (t) => {
  const { settle, together, calls } = await start(t, { a: '<a>', b: '<b>' })
  await settle('/a')
  await settle('/b')
  calls.length = 0
  assert.deepEqual(await together('/a', '/b', '/a', '/a'), ['<a>', '<b>', '<a>', '<a>'])
  assert.deepEqual(calls, ['statSync a', 'statSync b'])
})

for (const writer of ['onRequest', 'rewrite', 'allowedPath']) {
  test(`a write by ${writer} shows, though an earlier request of the turn wants the file too`, async (t) => {
    const write = ({ query }) => query.write && writeFileSync(join(site.root, 'a'), '<new>')
    const options = {
      onRequest: { hooks: { onRequest: async (request) => void write(request) } },
      rewrite: { rewrite: (_path, request) => void write(request) },
      allowedPath: { allowedPath: (_path, _root, request) => !write(request) },
    }
    const site = await start(t, { a: '<old>' }, options[writer])
    await site.settle('/a')
    assert.equal((await site.together('/a', '/a?write=1'))[1], '<new>')
  })
}

test('each request of a turn keeps its own async context', async (t) => {
  const context = new AsyncLocalStorage()
  const { settle, together } = await start(t, { a: 'a' }, {}, (app) => {
    app.addHook('onRequest', (request, _reply, done) => context.run(request.query.id, done))
    app.addHook('onSend', (_request, _reply, _body, done) => done(null, `<${context.getStore()}>`))
  })
  await settle('/a')
  assert.deepEqual(await together('/a?id=1', '/a?id=2'), ['<1>', '<2>'])
})
