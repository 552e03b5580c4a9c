// node:test fails a test on an uncaught error, so each of these also shows that the process lives.
import assert from 'node:assert/strict'
import { EventEmitter, once } from 'node:events'
import { truncateSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { assertFile, assertPlainError } from '../support/answers.js'
import { fastifyEntryPoints, inEveryMode, route, setHeader } from '../support/entry-points.js'
import { makeSite } from '../support/site.js'

const TEXT = 'A line of text.\n'.repeat(500)
const BROTLI = { 'accept-encoding': 'br' }

const siteOptions = (t) => ({
  root: makeSite(t, { 'a.txt': TEXT, 'page.html': `@{name}${TEXT}` }),
  maxAge: '1y',
  immutable: true,
})

function fail(): never {
  throw new Error('The app failed')
}

/** An onSend hook that acts on each request's first reply, and lets its error pass. */
function onFirstSend(act) {
  const seen = new WeakSet()
  return (request, reply, payload, done) => {
    if (seen.has(request) || request.url === '/ping') return done()
    seen.add(request)
    return act(done, payload, reply)
  }
}

const lateOnSend = (app) => {
  app.addHook('onSend', (_request, _reply, _payload, done) => void setImmediate(done))
}

const failingHooks = {
  throws: onFirstSend(fail),
  rejects: onFirstSend(async () => fail()),
  'reports an error later': onFirstSend((done) => void setImmediate(done, new Error('Late'))),
  'also throws on the error': fail,
  'gives a stream that fails': onFirstSend((done, payload) => {
    payload?.destroy?.()
    done(null, new Readable({ read: fail }))
  }),
}

for (const { name, start } of inEveryMode(fastifyEntryPoints)) {
  for (const [how, hook] of Object.entries(failingHooks)) {
    test(`an onSend hook that ${how} gives a plain 500 (${name})`, async (t) => {
      for (const position of ['before', 'after']) {
        const setup = { [position]: (app) => void app.addHook('onSend', hook) }
        const { get } = await start(t, siteOptions(t), setup)
        assertPlainError(await get('/a.txt'), 500)
        assertPlainError(await get('/a.txt', BROTLI), 500)
        assertPlainError(await get('/a.txt', { range: 'bytes=0-9' }), 500)
      }
    })
  }

  test(`a timeout in an onSend hook gives a plain 503 (${name})`, async (t) => {
    const after = (app) => {
      app.addHook(
        'onSend',
        onFirstSend((done, payload, reply) => {
          if (reply.statusCode === 503) done()
          else payload?.destroy?.()
        }),
      )
    }
    const { get } = await start(t, siteOptions(t), { after, fastify: { handlerTimeout: 50 } })
    assertPlainError(await get('/a.txt', BROTLI), 503)
  })
}

const slowCallbacks = {
  allowedPath: (wait) => ({ allowedPath: wait }),
  beforeSend: (wait) => ({ beforeSend: wait }),
  'a template function': (wait) => ({ template: { data: { name: wait } } }),
}

for (const { name, start } of fastifyEntryPoints) {
  for (const [callback, optionsWith] of Object.entries(slowCallbacks)) {
    test(`${callback} that ends while a timeout is being sent changes nothing (${name})`, async (t) => {
      const events = new EventEmitter()
      const timedOut = once(events, 'timeout').then(() => true)
      const after = (app) => {
        app.addHook('onSend', async (_request, reply) => {
          if (reply.statusCode !== 503) return
          events.emit('timeout')
          await sleep(30)
        })
      }
      const options = { ...siteOptions(t), ...optionsWith(() => timedOut) }
      const { get } = await start(t, options, { after, fastify: { handlerTimeout: 30 } })
      assertPlainError(await get('/page.html', BROTLI), 503)
      assertFile(await get('/ping'), 'pong')
    })
  }

  test(`a file that is emptied as its stream starts gives a plain 503 (${name})`, async (t) => {
    const options = { ...siteOptions(t), cache: { maxFileSize: 1 } }
    const after = (app) => {
      app.addHook('onSend', async () => truncateSync(join(options.root, 'a.txt')))
    }
    const { get } = await start(t, options, { after })
    assertPlainError(await get('/a.txt'), 503)
  })

  test(`the headers that options give a file stay off its error (${name})`, async (t) => {
    const options = {
      ...siteOptions(t),
      headers: { Expires: 60_000 },
      rules: [{ match: '*.txt', headers: { 'CDN-Cache-Control': 'max-age=600' } }],
      setHeaders: (reply) => reply.header('Surrogate-Control', 'max-age=600'),
    }
    const guard = (_request, reply) => reply.header('X-Request-Id', '7')
    const after = (app) => void app.addHook('onSend', failingHooks.throws)
    const { headers } = await (await start(t, options, { guard, after })).get('/a.txt')
    const names = ['expires', 'cdn-cache-control', 'surrogate-control', 'x-request-id']
    assert.deepEqual(
      names.filter((header) => header in headers),
      ['x-request-id'],
    )
  })
}

const failingOptions = {
  'setHeaders throws': { setHeaders: fail },
  'setHeaders sets a line break': { setHeaders: (res) => setHeader(res, 'x-name', 'a\nb') },
  'setHeaders sets a wide character': { setHeaders: (res) => setHeader(res, 'x-name', '文') },
  'setHeaders sets an illegal name': { setHeaders: (res) => setHeader(res, 'x name', 'a') },
  'a computed header throws': { headers: { 'x-name': fail } },
  'a computed header is illegal': { headers: { 'x-name': () => 'a\nb' } },
}

for (const { name, start } of inEveryMode()) {
  for (const [how, options] of Object.entries(failingOptions)) {
    test(`when ${how}, the answer is a plain 500 (${name})`, async (t) => {
      const after = (app) => app.addHook && lateOnSend(app)
      const { get } = await start(t, { ...siteOptions(t), ...options }, { after })
      assertPlainError(await get('/a.txt'), 500)
      assertPlainError(await get('/a.txt', BROTLI), 500)
    })
  }

  test(`a 412 and a 416 are plain errors (${name})`, async (t) => {
    const { get } = await start(t, siteOptions(t))
    assertPlainError(await get('/a.txt', { ...BROTLI, 'if-match': '"other"' }), 412)
    assertPlainError(await get('/a.txt', { ...BROTLI, range: 'bytes=99999-' }), 416)
  })
}

const slowErrorPaths = {
  'an async onError hook': (app) => void app.addHook('onError', () => sleep(30)),
  'an async error handler': (app) => {
    app.setErrorHandler((error, _request, reply) => {
      reply.code(500)
      return sleep(30, { message: error.message })
    })
  },
  'an async onSend hook': (app) => void app.addHook('onSend', () => sleep(30)),
}

for (const { name, start } of inEveryMode([route])) {
  for (const [what, before] of Object.entries(slowErrorPaths)) {
    test(`a handler that throws after sendFile gives 500, beside ${what} (${name})`, async (t) => {
      const after = (app) => {
        app.get('/throws', (_request, reply) => reply.sendFile('a.txt') && fail())
        app.get('/rejects', async (_request, reply) => reply.download('a.txt') && fail())
      }
      const { get } = await start(t, siteOptions(t), { before, after })
      assertFile(await get('/a.txt', BROTLI), TEXT)
      assertPlainError(await get('/throws', BROTLI), 500)
      assertPlainError(await get('/rejects', BROTLI), 500)
    })
  }

  test(`an error handler's file that fails in onSend gives a plain 500 (${name})`, async (t) => {
    const after = (app) => {
      app.addHook('onSend', failingHooks.throws)
      app.setErrorHandler((_error, _request, reply) => reply.code(500).sendFile('a.txt'))
      app.get('/broken', fail)
    }
    const { get } = await start(t, siteOptions(t), { after })
    assertPlainError(await get('/broken', BROTLI), 500)
  })

  test(`a missing file gives a plain 404, whatever the handler prepared (${name})`, async (t) => {
    const after = (app) => {
      app.get('/typed', (_request, reply) => reply.type('image/png').sendFile('missing'))
      app.get('/saved', (_request, reply) => reply.download('missing', 'a.png'))
    }
    const { get } = await start(t, siteOptions(t), { after })
    assertPlainError(await get('/typed'), 404)
    assertPlainError(await get('/saved'), 404)
  })
}
