// The CommonJS side of drop-in.test-d.mts.
import Fastify = require('fastify')
import fastifyStatic = require('fastify-depot')

const list: fastifyStatic.ListOptionsHtmlFormat = { format: 'html', render: () => '' }
const options: fastifyStatic.FastifyStaticOptions = { root: '/srv', list, logSerializers: {} }

for (const plugin of [fastifyStatic, fastifyStatic.default, fastifyStatic.fastifyStatic]) {
  Fastify().register(plugin, options)
}
