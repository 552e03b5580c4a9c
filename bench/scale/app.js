// The process of an app that has an API route and static files, by default with no options.
import Fastify from 'fastify'
import { HOST } from '../support/http.js'
import { announce } from '../support/process.js'

const { root, plugin, compress, options, http2 = false } = JSON.parse(process.argv[2])
const app = Fastify({ http2 })
app.get('/api', async () => ({ id: 7, name: 'An order', items: [1, 2, 3] }))
await app.register(async (files) => {
  if (compress) await files.register(import('@fastify/compress'))
  await files.register(import(plugin), { root, ...options })
})
await app.listen({ host: HOST, port: 0 })
announce(app.server.address().port)
