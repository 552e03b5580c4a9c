import { readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { deserialize } from 'node:v8'
import { HOST } from '../support/http.js'
import { APP_HEADERS, depotApp, staticApp } from './apps.js'

export const SUBJECT = 'fastify-depot'
export const WATCHING = "fastify-depot, `check: 'watch'`"
export const UNCACHED = 'fastify-depot, `cache: false`'
export const APP = 'fastify-depot in the app'
export const PRESET = "fastify-depot, `preset: 'spa'`, `releases`"
export const BUILT_APP = "fastify-depot, `preset: 'spa'`"
export const MIDDLEWARE = 'fastify-depot/middleware'
export const FROM_MEMORY = 'fastify-depot, `fromMemory`'
export const FROM_S3 = 'fastify-depot, `fromS3`'
export const ROOT_FUNCTION = 'fastify-depot, root function'
export const SET_HEADERS = 'fastify-depot, `setHeaders`'
export const STATIC_SET_HEADERS = '@fastify/static, `setHeaders`'
/** Ends the name of a server of ours that is loaded from another checkout. */
export const OF_BASELINE = ', baseline checkout'
export const BASELINE = SUBJECT + OF_BASELINE
export const STATIC = '@fastify/static'
export const STATIC_COMPRESS = '@fastify/static with @fastify/compress'
export const STATIC_SIDECARS = '@fastify/static, `wildcard: false`, sidecars'
export const STATIC_APP = '@fastify/static in the app'
export const SIRV = 'sirv'
export const SERVE_STATIC = 'serve-static'
export const CEILING = 'the ceiling'
export const NGINX = 'nginx'
export const BEST_PEER = 'the best Node peer'

/** Headers that show that a server's options have taken effect. */
export const requiredHeaders = {
  [APP]: APP_HEADERS,
  [STATIC_APP]: APP_HEADERS,
  [PRESET]: { 'cache-control': 'public, max-age=31536000, immutable' },
}

const onFastify = (setUp) => async (settings) => {
  const { default: Fastify } = await import('fastify')
  const app = Fastify(settings.tls && { http2: true, https: settings.tls })
  await setUp(app, settings)
  await app.ready()
  return app.server
}

const withPlugin = (name, optionsFor) =>
  onFastify(async (app, settings) => app.register(import(name), await optionsFor(settings)))
const withDepot = (optionsFor) => (settings) => withPlugin(settings.depot, optionsFor)(settings)
const setHeaders = (reply) => void reply.header('x-frame-options', 'DENY')

/** The most that a Fastify plugin could do and never be stale: ready answers, one stat per file and turn. */
function readyAnswers(app, { root, recording }) {
  const answers = deserialize(readFileSync(recording))
  let turn
  app.get('/*', (_request, reply) => {
    if (!turn) {
      const waiting = []
      turn = waiting
      setImmediate(() => {
        turn = undefined
        const stats = new Map()
        for (const { request } of waiting) {
          if (stats.has(request.url)) continue
          stats.set(request.url, statSync(root + request.url, { throwIfNoEntry: false }))
        }
        for (const each of waiting) {
          const { status, headers, body } = answers.get(each.request.url)
          if (!stats.get(each.request.url)) each.callNotFound()
          else
            each
              .code(status)
              .headers(headers)
              .send(status === 304 ? undefined : body)
        }
      })
    }
    turn.push(reply)
  })
}

// Each row makes a server that is not yet listening.
// Imports are late so that a process loads only its own.
export const peers = {
  [STATIC]: withPlugin('@fastify/static', ({ root }) => ({ root })),
  [STATIC_COMPRESS]: onFastify(async (app, { root }) => {
    await app.register(import('@fastify/compress'))
    await app.register(import('@fastify/static'), { root })
  }),
  [STATIC_SIDECARS]: withPlugin('@fastify/static', ({ root }) => ({
    root,
    wildcard: false,
    preCompressed: true,
  })),
  async [SIRV]({ root }) {
    const { default: sirv } = await import('sirv')
    return createServer(sirv(root, { dev: false, etag: true, brotli: true, gzip: true }))
  },
  async [SERVE_STATIC]({ root }) {
    const serve = (await import('serve-static')).default(root)
    return createServer((req, res) => serve(req, res, () => res.writeHead(404).end('Not Found')))
  },
}

export const servers = {
  ...peers,
  [SUBJECT]: withDepot(({ root, cache }) => ({ root, cache })),
  [WATCHING]: withDepot(({ root }) => ({ root, cache: { check: 'watch' } })),
  [UNCACHED]: withDepot(({ root }) => ({ root, cache: false })),
  [PRESET]: withDepot(({ root, scratch }) => ({
    root,
    preset: 'spa',
    releases: join(scratch, 'releases'),
  })),
  [BUILT_APP]: withDepot(({ root, more }) => ({ root, preset: 'spa', ...more })),
  [FROM_MEMORY]: withDepot(async ({ root }) => {
    const { fromMemory } = await import('fastify-depot/sources')
    return { root: fromMemory({ 'page.html': readFileSync(join(root, 'page.html')) }) }
  }),
  [FROM_S3]: withDepot(async ({ s3: { endpoint, bucket } }) => {
    const { fromS3 } = await import('fastify-depot/sources')
    const { S3Client } = await import('@aws-sdk/client-s3')
    // s3rver's fixed dummy account.
    const credentials = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' }
    const client = new S3Client({
      endpoint,
      credentials,
      region: 'us-east-1',
      forcePathStyle: true,
    })
    return { root: fromS3({ bucket, client }) }
  }),
  [ROOT_FUNCTION]: withDepot(({ root }) => {
    const sites = new Map([[HOST, root]])
    return { root: (request) => sites.get(request.hostname) }
  }),
  [MIDDLEWARE]: async ({ root, depot }) =>
    createServer((await import(new URL('middleware.js', depot))).default(root)),
  [APP]: onFastify(depotApp),
  [STATIC_APP]: onFastify(staticApp),
  [SET_HEADERS]: withDepot(({ root }) => ({ root, setHeaders })),
  [STATIC_SET_HEADERS]: withPlugin('@fastify/static', ({ root }) => ({ root, setHeaders })),
  [CEILING]: onFastify(readyAnswers),
}
