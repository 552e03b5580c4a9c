import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify'
import { type FastifyDepotOptions, fastifyDepot } from '../../index.js'
import type { Flags } from '../arguments.js'
import { allowAnyOrigin, answerPreflight } from './cors.js'
import type { Log } from './log.js'
import { logWhenDone } from './request-log.js'

export async function createApp(
  options: FastifyDepotOptions,
  flags: Flags,
  log: Log,
): Promise<FastifyInstance> {
  const receive = (request: FastifyRequest, reply: FastifyReply) => {
    if (!flags.quiet) logWhenDone(log, request, reply)
    if (flags.cors) allowAnyOrigin(reply)
  }
  const app = Fastify({
    loggerInstance: log.problems,
    // Warming a large root may take longer than Fastify gives a plugin.
    pluginTimeout: 0,
    // A URL that the router cannot decode passes no hook.
    frameworkErrors(error, request: FastifyRequest, reply: FastifyReply) {
      receive(request, reply)
      reply.send(error)
    },
  })
  app.addHook('onRequest', (request, reply, done) => {
    receive(request, reply)
    if (flags.cors && request.method === 'OPTIONS') answerPreflight(request, reply)
    else done()
  })
  await app.register(fastifyDepot, options)
  await app.ready()
  return app
}
