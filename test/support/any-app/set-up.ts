// Turns a drawn set-up into a running app.
import { entryPoints, middleware, setHeader } from '../entry-points.js'
import { wrapHandlers } from '../handler-wrappers.js'
import { LARGE_FROM } from './files.js'

/** Each gets `failure()`, which makes the error that the app's code throws. */
export const OPTIONS = {
  'no cache': () => ({ cache: false }),
  'a watching cache': () => ({ cache: { check: 'watch', maxFileSize: LARGE_FROM } }),
  'a cache of one file': () => ({ cache: { maxKeys: 1, maxFileSize: LARGE_FROM } }),
  'no compression': () => ({ compress: false }),
  sidecars: () => ({ preCompressed: true }),
  immutable: () => ({ maxAge: '1y', immutable: true }),
  headers: () => ({ headers: { 'Content-Disposition': 'inline' } }),
  rules: () => ({ rules: [{ match: '*.txt', maxAge: '1h' }] }),
  'an async beforeSend': () => ({ beforeSend: async () => {} }),
  'an async allowedPath': () => ({ allowedPath: async () => true }),
  "the app's ETag": () => ({ setHeaders: (response) => setHeader(response, 'ETag', '"v1"') }),
  'a setHeaders': () => ({ setHeaders: (response) => setHeader(response, 'X-File', '1') }),
  'a setHeaders that throws': (failure) => ({ setHeaders: (response) => raise(failure(response)) }),
}

/** The options that @fastify/static has too. */
export const PEER_OPTIONS = ['sidecars', 'immutable', 'a setHeaders']

/** How the app's code fails. Each gets the reply, and gives what is thrown. */
export const FAILURES = {
  'an error': () => new Error('The app failed'),
  'a plain object': () => ({ statusCode: 429, message: 'Slow down' }),
  'a string': () => 'No',
  'a status and then an error': (reply) => reply.code(503) && new Error('Down'),
}

export const ERROR_HANDLERS = {
  redirects: (_error, _request, reply) => reply.redirect('/oops'),
  answers: (error, _request, reply) => reply.code(error.statusCode ?? 502).send('Oops'),
  throws: async () => Promise.reject(Object.assign(new Error('Again'), { statusCode: 418 })),
}

export const NOT_FOUND_HANDLERS = {
  'sends an error': () => (_request, reply) => reply.code(404).send(new Error('No page')),
  fails: (failure) => async (_request, reply) => raise(failure(reply)),
}

/** Each makes a hook that ends with the error, if any, that `outcome(request, reply)` gives. */
const HOOK_STYLES = {
  sync:
    (outcome) =>
    (request, ...rest) => {
      raise(outcome(request, rest[0]))
      rest.at(-1)()
    },
  async: (outcome) => async (request, reply) => raise(outcome(request, reply)),
  late:
    (outcome) =>
    (request, ...rest) => {
      setImmediate(() => rest.at(-1)(outcome(request, rest[0])))
    },
}

/** A failure in any other stage does not change the answer. */
const DECIDING_STAGES = ['onRequest', 'preHandler', 'onSend']

function raise(error: Error | undefined): void {
  if (error) throw error
}

function makeHook({ stage, style, fails }, failure) {
  const failed = new WeakSet()
  return HOOK_STYLES[style]((request, reply) => {
    if (!fails || !DECIDING_STAGES.includes(stage) || request.url === '/ping') return undefined
    if (fails === 'once' && failed.has(request)) return undefined
    failed.add(request)
    return failure(reply)
  })
}

function addFastifyHook(app, hook, failure) {
  app.addHook(hook.stage, makeHook(hook, failure))
}

/** Express has no stages: a hook is a middleware before ours, or after it. */
function addExpressHook(app, hook, failure) {
  const run = makeHook(hook, failure)
  app.use((req, res, next) => run(req, res, next)?.then(next))
}

function assignHeaders(request) {
  request.headers = { ...request.headers, 'x-user': 'ann' }
}

/** `takeFailure()` tells whether the app's own code has failed since the last call. */
export async function startSetUp(t, root: string, setUp, plugin?) {
  const entryPoint = entryPoints.find(({ name }) => name === setUp.entryPoint)
  const isExpress = entryPoint === middleware
  let hasFailed = false
  const failure = (reply) => {
    hasFailed = true
    return FAILURES[setUp.failure ?? 'an error'](reply)
  }
  const addHooks = (app, position: string) => {
    const add = isExpress ? addExpressHook : addFastifyHook
    for (const hook of setUp.hooks) if (hook.position === position) add(app, hook, failure)
  }
  const options = Object.assign(
    { root, cache: { maxFileSize: LARGE_FROM } },
    ...setUp.options.map((name) => OPTIONS[name](failure)),
  )
  const app = await entryPoint.start(t, options, {
    plugin,
    compression: setUp.compression,
    guard: setUp.assignsRequestHeaders ? assignHeaders : undefined,
    before(app) {
      if (setUp.wrapper && !isExpress) wrapHandlers(app, setUp.wrapper)
      if (setUp.errorHandler) app.setErrorHandler(ERROR_HANDLERS[setUp.errorHandler])
      if (setUp.notFound) app.setNotFoundHandler(NOT_FOUND_HANDLERS[setUp.notFound](failure))
      addHooks(app, 'before')
    },
    after: (app) => addHooks(app, 'after'),
  })
  const takeFailure = () => {
    const result = hasFailed
    hasFailed = false
    return result
  }
  return { ...app, takeFailure }
}
