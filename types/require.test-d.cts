// Compiled, never run. 'fastify-depot' resolves to the built declarations in dist/.
import Fastify = require('fastify')
import depot = require('fastify-depot')

import byDefault, { type Depot, fastifyDepot } from 'fastify-depot'

const options: depot.FastifyDepotOptions = { root: '/srv/public', cache: { check: 'never' } }
const send: depot.SendOptions = { maxAge: 1000 }

options satisfies depot.FastifyStaticOptions
depot.errors satisfies object
depot.optionsSchema.type satisfies 'object'

const http = Fastify()
http.register(depot, options)
http.register(depot.default, options)
http.register(depot.fastifyDepot, options)
http.register(depot.fastifyStatic, options)
http.register(byDefault, options)
http.register(fastifyDepot, options)
http.get('/', (_request, reply) => reply.sendFile('index.html', send))
http.depot satisfies Depot
http.depot.stats() satisfies depot.DepotStats

const https = Fastify({ https: {} })
https.register(depot, options)
https.get('/', (_request, reply) => reply.download('report.pdf', 'latest.pdf'))

const http2 = Fastify({ http2: true })
http2.register(depot, options)
http2.get('/', (_request, reply) => reply.sendFile('index.html'))

const secureHttp2 = Fastify({ http2: true, https: {} })
secureHttp2.register(depot, options)

// @ts-expect-error root is a path, not a number
http.register(depot, { root: 42 })
// @ts-expect-error not a symlink policy
http2.register(depot, { root: '/srv/public', symlinks: 'sometimes' })
// @ts-expect-error the file name is required
http.get('/', (_request, reply) => reply.sendFile())
