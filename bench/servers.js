import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { brotliCompressSync } from 'node:zlib'
import fastifyStatic from '@fastify/static'
import Fastify from 'fastify'
import depot from 'fastify-depot'
import sirv from 'sirv'

async function withFastify(setUp) {
  const app = Fastify()
  await setUp(app)
  await app.ready()
  return app.server
}

/** Bare routes that send ready Buffers, with the headers and the encoding that the plugin sends. */
async function floor(app, root) {
  const model = await Fastify().register(depot, { root })
  for (const name of readdirSync(root)) {
    const isScript = name.endsWith('.js')
    const asked = { url: `/${name}`, headers: isScript ? { 'accept-encoding': 'br' } : {} }
    const { date: _date, connection: _connection, ...headers } = (await model.inject(asked)).headers
    const plain = readFileSync(join(root, name))
    const body = isScript ? brotliCompressSync(plain) : plain
    headers['content-length'] = String(body.length)
    app.get(asked.url, (_request, reply) => void reply.headers(headers).send(body))
  }
  await model.close()
}

const servers = {
  'fastify-depot': (root, options) =>
    withFastify((app) => app.register(depot, { root, ...options })),
  '@fastify/static': (root) => withFastify((app) => app.register(fastifyStatic, { root })),
  sirv: (root) => createServer(sirv(root, { etag: true })),
  floor: (root) => withFastify((app) => floor(app, root)),
}

const [name, root, options] = process.argv.slice(2)
const server = await servers[name](root, JSON.parse(options))
await once(server.listen(0, '127.0.0.1'), 'listening')
console.log(server.address().port)
// The pipe closes with the parent, so no server outlives a run that was interrupted.
process.stdin.on('end', () => process.exit()).resume()
