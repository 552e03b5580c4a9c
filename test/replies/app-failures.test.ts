// What the app does about a miss or an error is the app's own, as it is without the plugin.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { assertPlainError } from '../support/answers.js'
import {
  entryPoints,
  fastifyEntryPoints,
  route,
  sendFile,
  setHeader,
} from '../support/entry-points.js'
import { makeSite, until } from '../support/site.js'

const siteOf = (t) => ({ root: makeSite(t, { 'a.txt': 'some text' }) })

for (const { name, start } of fastifyEntryPoints) {
  test(`a status that is set after a miss stays on the error (${name})`, async (t) => {
    const handlers = [
      [404, (_request, reply) => reply.code(404).send(new Error('No page'))],
      [404, async (_request, reply) => Promise.reject(reply.code(404) && new Error('No page'))],
      [410, async (_request, reply) => Promise.reject(reply.code(410) && new Error('Gone'))],
      [500, async () => Promise.reject(new Error('A fault'))],
    ]
    for (const [status, handler] of handlers) {
      const after = (app) => app.setNotFoundHandler(handler)
      assertPlainError(await (await start(t, siteOf(t), { after })).get('/missing'), status)
      const withOption = await start(t, { ...siteOf(t), notFound: handler })
      assertPlainError(await withOption.get('/missing'), status)
    }
  })

  test(`a status that a hook sets before it fails stays (${name})`, async (t) => {
    const before = (app) =>
      app.addHook('onSend', async (_request, reply) => {
        if (reply.statusCode !== 503) throw reply.code(503) && new Error('Down')
      })
    const { get } = await start(t, siteOf(t), { before })
    assertPlainError(await get('/a.txt'), 503)
    assertPlainError(await get('/a.txt', { range: 'bytes=0-1' }), 503)
  })

  test(`the error handler can redirect, whatever we had begun (${name})`, async (t) => {
    const before = (app) => {
      app.setErrorHandler((_error, _request, reply) => reply.redirect('/oops'))
      app.setNotFoundHandler(async () => Promise.reject(new Error('No page')))
      app.addHook('onSend', async (_request, reply) => {
        if (!reply.hasHeader('location')) throw new Error('Down')
      })
    }
    const { get } = await start(t, { ...siteOf(t), setHeaders() {} }, { before })
    const ranges = [{}, { range: 'bytes=0-1' }, { range: 'bytes=99-' }, { 'if-none-match': '*' }]
    for (const headers of ranges) assert.equal((await get('/a.txt', headers)).status, 302)
    assert.equal((await get('/missing')).status, 302)
  })

  test(`what a hook throws reaches the error handler as it is (${name})`, async (t) => {
    for (const stage of ['onRequest', 'preHandler', 'onSend']) {
      const thrown = { statusCode: 429, message: 'Slow down' }
      const seen = []
      const before = (app) => {
        app.setErrorHandler((error, _request, reply) => {
          seen.push(error)
          reply.code(error.statusCode).send('Later')
        })
        app.addHook(stage, async () => {
          if (seen.length === 0) throw thrown
        })
      }
      const answer = await (await start(t, siteOf(t), { before })).get('/a.txt')
      assert.equal(answer.status, 429, stage)
      assert.equal(seen.length, 1)
      assert.equal(seen[0], thrown)
    }
  })
}

test('a second send is dropped while an answer without a length is in a slow hook', async (t) => {
  const endings = [() => {}, (reply) => reply.code(500).send('late'), () => assert.fail('late')]
  for (const ending of endings) {
    let isInHook = false
    let isHandlerDone = false
    const after = (app) => {
      app.addHook('onSend', (_request, _reply, payload, done) => {
        isInHook = true
        void until(() => isHandlerDone).then(() => done(null, payload))
      })
      app.get('/forgot', async (_request, reply) => {
        reply.sendFile('a.txt')
        await until(() => isInHook)
        setImmediate(() => (isHandlerDone = true))
        void ending(reply)
      })
    }
    const { get } = await route.start(t, siteOf(t), { after })
    const answer = await get('/forgot', { 'if-none-match': '*' })
    assert.equal(answer.status, ending.length > 0 ? 500 : 304)
    // A second way through the hook would end the process by now.
    await sleep(50)
  }
})

test('a second send is dropped while a miss, an error or a file is in a slow hook', async (t) => {
  const endings = [() => {}, () => assert.fail('late')]
  const again = (reply) => reply.sendFile('a.txt')
  const ownPage = (app) => app.setErrorHandler((_error, _, reply) => reply.code(418).send('Oh'))
  const cases = [
    ['/missing', {}, 404, endings],
    ['/a.txt', { range: 'bytes=99-' }, 416, endings],
    ['/a.txt', { 'if-match': '"other"' }, 418, endings, ownPage],
    ['/a.txt', {}, 200, [again]],
    ['/a.txt', { 'if-none-match': '*' }, 304, [again]],
  ] as const
  for (const [path, headers, status, lateCalls, before] of cases) {
    for (const lateCall of lateCalls) {
      let inHook = 0
      let isHandlerDone = false
      const after = (app) => {
        app.addHook('onSend', (_request, _reply, payload, done) => {
          inHook++
          void until(() => isHandlerDone).then(() => done(null, payload))
        })
        app.get('/forgot/*', async (request, reply) => {
          reply.sendFile(request.params['*'])
          await until(() => inHook > 0)
          // Later than the turn in which a second file would be sent.
          setImmediate(setImmediate, setImmediate, () => (isHandlerDone = true))
          void lateCall(reply)
        })
      }
      const { get } = await route.start(t, siteOf(t), { before, after })
      assert.equal((await get(`/forgot${path}`, headers)).status, status)
      assert.equal(inHook, 1)
    }
  }
})

for (const { name, start } of entryPoints) {
  test(`an error has no header of the file's, not even a cookie (${name})`, async (t) => {
    const guard = (_request, response) => setHeader(response, 'set-cookie', ['session=1'])
    const setHeaders = (response) => {
      setHeader(response, 'x-file', 'a')
      if (response.raw) response.header('set-cookie', 'file=1')
      else response.append('set-cookie', 'file=1')
    }
    const { get } = await start(t, { ...siteOf(t), setHeaders }, { guard })
    assert.deepEqual((await get('/a.txt')).headers['set-cookie'], ['session=1', 'file=1'])
    for (const failing of [{ range: 'bytes=99-' }, { 'if-match': '"other"' }]) {
      const { status, headers } = await get('/a.txt', failing)
      assert.ok(status > 400)
      assert.deepEqual([headers['set-cookie'], headers['x-file']], [['session=1'], undefined])
    }
  })
}

test("an error in sending a miss's answer is answered", async (t) => {
  // Fastify cannot send its JSON 404 as a page.
  const guard = (_request, reply) => reply.type('text/html')
  assertPlainError(await (await sendFile.start(t, siteOf(t), { guard })).get('/missing'), 500)
})
