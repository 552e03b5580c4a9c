import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { deserialize } from 'node:v8'

export const SUBJECT = 'fastify-depot'
export const WATCHING = "fastify-depot, `check: 'watch'`"
export const UNCACHED = 'fastify-depot, `cache: false`'
export const BASELINE = '@fastify/static'
export const FLOOR = 'the floor'
export const NGINX = 'nginx'
export const BEST_PEER = 'the best Node peer'

async function withFastify(...plugins) {
  const { default: Fastify } = await import('fastify')
  const app = Fastify()
  for (const [plugin, options] of plugins) await app.register(plugin, options)
  await app.ready()
  return app.server
}

/** The least that Fastify can do to give the plugin's answers: no disk, and no decisions. */
async function readyBuffers(app, { recording }) {
  const answers = deserialize(readFileSync(recording))
  if (answers.size === 0) return
  app.get('/*', (request, reply) => {
    const { status, headers, body } = answers.get(request.url)
    reply.code(status).headers(headers).send(body)
  })
}

// Each row makes an `http.Server`. Imports are late so that a process loads only its own.
export const peers = {
  [BASELINE]: ({ root }) => withFastify([import('@fastify/static'), { root }]),
  '@fastify/static with @fastify/compress': ({ root }) =>
    withFastify([import('@fastify/compress'), {}], [import('@fastify/static'), { root }]),
  '@fastify/static, `wildcard: false`, sidecars': ({ root }) =>
    withFastify([import('@fastify/static'), { root, wildcard: false, preCompressed: true }]),
  async sirv({ root }) {
    const { default: sirv } = await import('sirv')
    return createServer(sirv(root, { dev: false, etag: true, brotli: true, gzip: true }))
  },
  async 'serve-static'({ root }) {
    const serve = (await import('serve-static')).default(root)
    return createServer((req, res) => serve(req, res, () => res.writeHead(404).end('Not Found')))
  },
}

export const servers = {
  [SUBJECT]: ({ root, cache }) => withFastify([import('fastify-depot'), { root, cache }]),
  [WATCHING]: ({ root }) => servers[SUBJECT]({ root, cache: { check: 'watch' } }),
  [UNCACHED]: ({ root }) => servers[SUBJECT]({ root, cache: false }),
  ...peers,
  [FLOOR]: (settings) => withFastify([readyBuffers, settings]),
}
