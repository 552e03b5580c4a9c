import type { FastifyInstance, FastifyRequest } from 'fastify'
import { readOnlyKey } from '../../options/releases.js'
import { recordOf } from '../../plugin/record.js'
import { stemOf } from '../../plugin/routing.js'
import type { Invocation } from '../arguments.js'
import { createApp, siteOf } from '../serve/app.js'
import { isGroup } from '../serve/config.js'
import type { Log } from '../serve/log.js'
import { authorizationFrom } from '../serve/password.js'
import { type CommandOptions, pluginOptions } from '../serve/plugin-options.js'
import { backendOf } from '../serve/proxy.js'
import { descriptionOf } from '../serve/request-log.js'

/** What a job prints, and whether it has failed. */
export interface Result {
  lines: string[]
  hasFailed: boolean
}

export type Probe = Awaited<ReturnType<typeof openProbe>>
export type Exchange = Awaited<ReturnType<Probe['ask']>>

/** The real app, to send requests to. It does not listen, write to a store or call a back end. */
export async function openProbe(invocation: Invocation, log: Log) {
  // A URL's scheme can only reach the app as a proxy would tell of it.
  const flags = { ...invocation.flags, quiet: [], 'trust-proxy': [] }
  const options = await pluginOptions(invocation, (message) => log.problems.warn(message))
  let seen: { request?: FastifyRequest; earlyHeaders?: Record<string, unknown> } = {}
  function setup(app: FastifyInstance) {
    app.addHook('onRequest', async (request) => {
      seen.request = request
    })
    app.addHook('preHandler', async (request, reply) => {
      // A miss comes here a second time, with the plugin's headers.
      seen.earlyHeaders ??= reply.getHeaders()
      if (backendOf(request)) return reply.send()
    })
    return options.setup?.(app)
  }
  const app = await createApp({ ...options, ...withoutWrites(options), setup }, flags, log)
  const variable = flags['auth-env']?.at(-1)
  const login = variable === undefined ? {} : { authorization: authorizationFrom(variable) }
  return {
    site: siteOf(app),
    stem: stemOf(options.prefix ?? '/'),
    flags: invocation.flags,
    close: () => app.close(),
    async ask(method: 'GET' | 'HEAD', url: string, headers: Record<string, string>) {
      seen = {}
      const answer = await app.inject({ method, url, headers: { ...headers, ...login } })
      const { request, earlyHeaders } = seen
      return {
        answer,
        earlyHeaders,
        request,
        record: request && recordOf(request),
        description: request && descriptionOf(request),
        backend: request && backendOf(request),
      }
    },
  }
}

function withoutWrites({ releases, cache }: CommandOptions): CommandOptions {
  const group = isGroup(releases) && 'store' in releases ? releases : { store: releases }
  return {
    ...(releases && { releases: { ...group, [readOnlyKey]: true } }),
    ...(isGroup(cache) && { cache: { ...cache, redis: undefined, warm: false } }),
  } as CommandOptions
}
