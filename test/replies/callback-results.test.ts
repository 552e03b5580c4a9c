// Whatever a callback gives, and however late, the answer is no more public than it meant.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { entryPoints, fastifyEntryPoints, middleware, setHeader } from '../support/entry-points.js'
import { makeSite, startApp, until } from '../support/site.js'

const siteOf = (t) => ({ root: makeSite(t, { 'a.txt': 'the file' }), maxAge: '1y' })
const summary = ({ status, body }) => `${status} ${body}`
const PRIVATE = { 'cache-control': 'private' }

/** Each option whose function gets the reply, made from a function of the reply alone. */
const options = {
  rewrite: (use) => ({ rewrite: (_path, _request, reply) => use(reply) }),
  beforeSend: (use) => ({ beforeSend: (_request, reply) => use(reply) }),
  headers: (use) => ({ headers: (_request, reply) => use(reply) }),
  'one header': (use) => ({ headers: { 'x-one': (_request, reply) => use(reply) } }),
  rules: (use) => ({ rules: [{ match: '*', headers: (_request, reply) => use(reply) }] }),
  setHeaders: (use) => ({ setHeaders: (reply) => use(reply) }),
}
const optionsFor = (name) =>
  Object.entries(options).filter(([option]) => option !== 'rewrite' || name !== 'sendFile')

for (const { name, start } of entryPoints) {
  for (const [option, withCallback] of optionsFor(name)) {
    test(`a setter's result is no result (${option}, ${name})`, async (t) => {
      const set = (reply) => (reply.raw ? reply.header('x-a', '1') : reply.setHeader('x-a', '1'))
      const chain = (reply) => (reply.raw ? set(reply).removeHeader('x-b').code(200) : set(reply))
      const callbacks = [
        set,
        chain,
        async (reply) => set(reply),
        (reply) => sleep(5, { reply }).then(() => set(reply)),
      ]
      for (const callback of callbacks) {
        const { get } = await start(t, { ...siteOf(t), ...withCallback(callback) })
        const answer = await get('/a.txt')
        assert.deepEqual([summary(answer), answer.headers['x-a']], ['200 the file', '1'])
        assert.match(answer.headers['cache-control'], /^public/)
      }
    })

    test(`a rejection is a 500, as a throw is (${option}, ${name})`, async (t) => {
      // biome-ignore lint/suspicious/noThenProperty: a promise of another library's
      const foreign = () => ({ then: (_resolve, reject) => reject(new Error('no')) })
      for (const callback of [async () => assert.fail('no'), foreign]) {
        const { get } = await start(t, { ...siteOf(t), ...withCallback(callback) })
        const { status, headers } = await get('/a.txt')
        assert.deepEqual(
          [status, headers['cache-control'], headers.etag],
          [500, undefined, undefined],
        )
      }
    })
  }

  test(`an async headers function is awaited in full (${name})`, async (t) => {
    const forms = [
      { headers: () => sleep(600, PRIVATE) },
      { headers: { 'cache-control': () => sleep(600, 'private') } },
      { rules: [{ match: '*', headers: () => sleep(600, PRIVATE) }] },
    ]
    const policies = forms.map(async (form) => {
      const { get } = await start(t, { ...siteOf(t), ...form })
      return (await get('/a.txt')).headers['cache-control']
    })
    assert.deepEqual(await Promise.all(policies), ['private', 'private', 'private'])
  })

  test(`a setHeaders that is late makes the answer private (${name})`, async (t) => {
    const setHeaders = () => new Promise(() => {})
    const headers = { 'cdn-cache-control': 'max-age=600' }
    const { get } = await start(t, { ...siteOf(t), headers, setHeaders, suppressWarning: true })
    const answer = await get('/a.txt')
    assert.equal(summary(answer), '200 the file')
    assert.equal(answer.headers['cache-control'], 'private, no-store')
    assert.equal(answer.headers['cdn-cache-control'], 'no-store')
  })

  for (const option of ['headers', 'setHeaders']) {
    test(`the app's own answer during the wait has no header of the file's (${option}, ${name})`, async (t) => {
      const callback = (reply) => {
        setHeader(reply, 'x-of-file', '1')
        setImmediate(() => {
          setHeader(reply, 'cdn-cache-control', 'max-age=999')
          setHeader(reply, 'retry-after', '5')
          setHeader(reply, 'content-type', 'text/x-busy')
          if (name === middleware.name) reply.writeHead(503).end('busy')
          else reply.code(503).send('busy')
        })
        return sleep(20)
      }
      // An answer that is still in the hooks when the callback ends must not be written to either.
      const before = (app) => app.addHook?.('onSend', () => sleep(60))
      const { get } = await start(t, { ...siteOf(t), ...options[option](callback) }, { before })
      const answer = await get('/a.txt')
      const {
        date,
        connection,
        'content-length': _,
        'transfer-encoding': __,
        ...rest
      } = answer.headers
      const { 'x-powered-by': ___, ...headers } = rest
      assert.equal(summary(answer), '503 busy')
      assert.deepEqual(headers, { 'retry-after': '5', 'content-type': 'text/x-busy' })
    })
  }
}

for (const { name, start } of fastifyEntryPoints) {
  test(`a beforeSend that returns the reply itself may answer later (${name})`, async (t) => {
    const later = (reply) => {
      reply.header('x-a', '1')
      setTimeout(() => reply.code(401).send('no'), 30)
      return reply
    }
    const refusing = (reply) => {
      setTimeout(() => reply.send('no'), 30)
      return reply.code(401).header('x-a', '1')
    }
    for (const callback of [later, async (reply) => later(reply), refusing]) {
      const { get } = await start(t, { ...siteOf(t), ...options.beforeSend(callback) })
      assert.equal(summary(await get('/a.txt')), '401 no')
    }
  })

  test(`a beforeSend that awaits a setter still has the last word (${name})`, async (t) => {
    async function beforeSend(_request, reply) {
      await reply.header('x-a', '1')
      return sleep(5, false)
    }
    const { get } = await start(t, { ...siteOf(t), beforeSend })
    assert.equal((await get('/a.txt')).status, 404)
  })

  test(`a setHeaders may return the reply itself, which is the app's own (${name})`, async (t) => {
    const seen = new Set()
    const setHeaders = async (reply) => {
      seen.add(reply)
      return reply
    }
    const guard = (_request, reply) => seen.add(reply)
    const { get } = await start(t, { ...siteOf(t), setHeaders }, { guard })
    assert.match((await get('/a.txt')).headers['cache-control'], /^public/)
    assert.equal(seen.size, 1)
  })

  test(`a header callback that ends with the reply holds no answer up (${name})`, async (t) => {
    const callback = async (reply) => {
      await sleep(5)
      return reply
    }
    const quick = await start(t, { ...siteOf(t), ...options.setHeaders(callback) })
    assert.match((await quick.get('/a.txt')).headers['cache-control'], /^public/)
    const { get } = await start(t, {
      ...siteOf(t),
      ...options.headers(callback),
      suppressWarning: true,
    })
    assert.equal(summary(await get('/a.txt')), '200 the file')
  })

  test(`a setHeaders that awaits the reply goes on once the file is out (${name})`, async (t) => {
    let wasSent: unknown
    const setHeaders = async (reply) => {
      await reply
      wasSent = reply.sent
    }
    const { get } = await start(t, { ...siteOf(t), setHeaders })
    assert.match((await get('/a.txt')).headers['cache-control'], /^public/)
    await until(() => wasSent !== undefined)
    assert.equal(wasSent, true)
  })

  test(`a template's function may return a setter's result (${name})`, async (t) => {
    const root = makeSite(t, { 'a.html': 'Hello @{name}' })
    const data = { name: (_request, reply) => reply.header('x-a', '1') }
    const { get } = await start(t, { root, template: { data } })
    assert.equal(summary(await get('/a.html')), '200 Hello ')
  })
}

test('an app that awaits its reply while a callback runs waits for the file', async (t) => {
  for (const option of ['beforeSend', 'headers']) {
    let isRunning = false
    const callback = async (reply) => {
      reply.header('x-a', '1')
      isRunning = true
      await sleep(80)
      reply.header('cache-control', 'private')
    }
    async function onRequest(_request, reply) {
      reply.sendFile('a.txt')
      await until(() => isRunning)
      return reply
    }
    const after = (app) => app.get('/guarded', { onRequest }, () => 'the secret')
    const { get } = await startApp(t, { ...siteOf(t), ...options[option](callback) }, { after })
    const answer = await get('/guarded')
    assert.equal(summary(answer), '200 the file')
    assert.match(answer.headers['cache-control'], /^private/)
  }
})

test('a wrapper that returns the reply while a callback runs gets no public answer', async (t) => {
  let isRunning = false
  const wrap = (route) => {
    const { handler } = route
    route.handler = async (request, reply) => {
      handler(request, reply)
      await until(() => isRunning)
      return reply
    }
  }
  const setHeaders = async (reply) => {
    isRunning = true
    await sleep(80)
    reply.header('cache-control', 'private')
  }
  const before = (app) => app.addHook('onRoute', wrap)
  const { get } = await startApp(t, { ...siteOf(t), setHeaders }, { before })
  const answer = await get('/a.txt')
  assert.equal(summary(answer), '200 the file')
  assert.match(answer.headers['cache-control'], /^private/)
})

test('a setHeaders that is always late draws one warning', async (t) => {
  const { get, logs } = await startApp(t, { ...siteOf(t), setHeaders: () => new Promise(() => {}) })
  await Promise.all([get('/a.txt'), get('/a.txt'), get('/a.txt')])
  assert.equal(logs.length, 1)
  assert.match(logs[0].msg, /setHeaders.*private/)
})
