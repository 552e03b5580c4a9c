import { createServer } from 'node:http'
import { brotliCompressSync } from 'node:zlib'
import { workloads } from './workloads.js'

export const SUBJECT = 'fastify-depot'
export const BASELINE = '@fastify/static'

async function withFastify(plugin, options) {
  const { default: Fastify } = await import('fastify')
  const app = Fastify()
  await app.register(plugin, options)
  await app.ready()
  return app.server
}

/** The least work Fastify can do for these bytes: no disk, no validators, no negotiation. */
async function readyBuffers(app) {
  for (const { file, type, content, headers } of workloads) {
    const brotli = headers['accept-encoding']?.includes('br')
    const body = brotli ? brotliCompressSync(content) : content
    const prepared = { 'content-type': type, ...(brotli && { 'content-encoding': 'br' }) }
    app.get(`/${file}`, (_request, reply) => {
      reply.headers(prepared).send(body)
    })
  }
}

/** Each row makes an `http.Server`. Imports are late so that a process loads only its own. */
export const servers = {
  [SUBJECT]: (root) => withFastify(import('fastify-depot'), { root }),
  [BASELINE]: (root) => withFastify(import('@fastify/static'), { root }),
  sirv: async (root) => {
    const { default: sirv } = await import('sirv')
    return createServer(sirv(root, { dev: false, etag: true }))
  },
  'floor (bare Fastify route)': () => withFastify(readyBuffers),
}
