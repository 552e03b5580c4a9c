// The three ways in which an app serves a folder, behind one interface.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createHttp2Server } from 'node:http2'
import compress from '@fastify/compress'
import compression from 'compression'
import express from 'express'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import serve from '../../src/middleware/index.js'
import { clientOf } from './client.js'

/**
 * Each `start(t, options, app)` serves `options.root` at `/`, and `pong` at `/ping`. In `app`:
 * - `guard(request, response)` is the app's code that runs first on each request;
 * - `compression` puts the app's own compression `'before'` or `'after'` ours;
 * - `before(app)` and `after(app)` get the Fastify or Express app around our registration;
 * - `plugin` is registered in the place of ours;
 * - `agent` carries the requests, each of which otherwise opens a connection;
 * - `http` holds options of Node's server, `fastify` those of Fastify; `http2` drops Express.
 */
export const route = { name: 'the route', start: startPlugin }
export const sendFile = { name: 'sendFile', start: startSendFile }
export const middleware = { name: 'the middleware', start: startMiddleware }

export const fastifyEntryPoints = [route, sendFile]
export const entryPoints = [route, sendFile, middleware]

/** The three forms that a file's body takes. */
export const bodyModes = [
  { name: 'cached', options: {} },
  { name: 'not cached', options: { cache: false } },
  { name: 'streamed', options: { cache: { maxFileSize: 1 } } },
]

/** Every entry point with every body mode. Its `start` adds the mode's options. */
export function inEveryMode(entries = entryPoints) {
  return entries.flatMap((entry) =>
    bodyModes.map((mode) => ({
      name: `${entry.name}, ${mode.name}`,
      start: (t, options, app = {}) => entry.start(t, { ...mode.options, ...options }, app),
    })),
  )
}

/** Sets a header on Fastify's reply or on Node's response. */
export function setHeader(response, name: string, value: string): void {
  if (response.raw) response.header(name, value)
  else response.setHeader(name, value)
}

async function startPlugin(t, options, setup = {}) {
  const { guard, before, after, http, http2 = false } = setup
  const app = Fastify({ http, http2, forceCloseConnections: true, ...setup.fastify })
  t.after(() => {
    app.server.closeAllConnections?.()
    return app.close()
  })
  if (guard) app.addHook('onRequest', async (request, reply) => void guard(request, reply))
  await before?.(app)
  if (setup.compression === 'before') await app.register(compress)
  await app.register(setup.plugin ?? depot, options)
  if (setup.compression === 'after') await app.register(compress)
  await after?.(app)
  app.get('/ping', (_request, reply) => reply.send('pong'))
  await app.listen({ host: '127.0.0.1', port: 0 })
  return {
    ...clientOf(app.server.address().port, setup.agent),
    server: app.server,
    purge: (path?: string) => app.depot.purge(path),
    close: () => app.close(),
  }
}

function startSendFile(t, options, setup = {}) {
  const after = async (app) => {
    await setup.after?.(app)
    app.get('/*', (request, reply) => reply.sendFile(request.params['*']))
  }
  return startPlugin(t, { ...options, serve: false }, { ...setup, after })
}

async function startMiddleware(t, { root, ...options }, setup = {}) {
  const files = serve(root, options)
  t.after(() => files.close())
  const server = setup.http2
    ? createHttp2Server((req, res) => files(req, res))
    : createServer(setup.http ?? {}, expressAround(files, setup))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.after(() => {
    server.close()
    server.closeAllConnections?.()
  })
  return {
    ...clientOf(server.address().port, setup.agent),
    server,
    purge: files.purge,
    close: () => once(server.close(), 'close'),
  }
}

function expressAround(files, setup) {
  // Without Express's own ETags, any tag on an error is a file's.
  const app = express().set('etag', false)
  app.get('/ping', (_req, res) => res.end('pong'))
  app.use((req, res, next) => {
    setup.guard?.(req, res)
    next()
  })
  setup.before?.(app)
  if (setup.compression === 'before') app.use(compression())
  app.use(files)
  if (setup.compression === 'after') app.use(compression())
  setup.after?.(app)
  app.use((_req, res) => res.status(404).json({ message: 'Not Found' }))
  app.use((error, _req, res, _next) => {
    res.status(error.status ?? 500).json({ message: error.message })
  })
  return app
}
