// A server process of its own, for tests of what replicas share.
import Fastify from 'fastify'
import depot from '../../src/index.js'

const app = Fastify()
await app.register(depot, JSON.parse(process.argv[2]))
app.get('/stats', () => app.depot.stats())
app.get('/purge', ({ query }) => app.depot.purge(query.path).then(() => 'purged'))
console.log(`Serving at ${await app.listen({ host: '127.0.0.1', port: 0 })}/`)
