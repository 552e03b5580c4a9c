// The process that serves one release.
import Fastify from 'fastify'
import depot from '../../dist/index.js'
import { HOST } from '../support/http.js'
import { announce } from '../support/process.js'

const app = Fastify()
// The best level stands for the state that a much-visited site earns by itself.
const compress = { effort: 'best' }
await app.register(depot, { preset: 'spa', compress, ...JSON.parse(process.argv[2]) })
await app.listen({ host: HOST, port: 0 })
announce(app.server.address().port)
