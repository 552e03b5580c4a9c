import type { FastifyInstance, FastifyRequest } from 'fastify'
import { createConnection } from '../../cache/redis-link.js'
import { readOnlyKey } from '../../options/releases.js'
import { toSettings } from '../../options/settings.js'
import { recordOf } from '../../plugin/record.js'
import type { Invocation } from '../arguments.js'
import { createApp, siteOf } from '../serve/app.js'
import { type Backend, backendOf, isExcepted } from '../serve/backends.js'
import { isGroup } from '../serve/config.js'
import { assertOwnHost } from '../serve/listen.js'
import type { Log } from '../serve/log.js'
import { type CommandOptions, pluginOptions } from '../serve/plugin-options.js'
import { descriptionOf } from '../serve/request-log.js'
import { appSetUpOf, serverSetUpOf } from '../serve/set-up.js'

/** What a job prints, and whether it has failed. */
export interface Result {
  lines: string[]
  hasFailed: boolean
}

/** What the app's hooks have noted of the request that is under way. */
interface Seen {
  request?: FastifyRequest
  earlyHeaders?: Record<string, unknown>
  backend?: Backend | undefined
}

export type Probe = Awaited<ReturnType<typeof openProbe>>
export type Exchange = Awaited<ReturnType<Probe['ask']>>

/** The real app, to send requests to. It does not listen, write to a store or call a back end. */
export async function openProbe(invocation: Invocation, log: Log) {
  const { flags } = invocation
  // A withdrawal is urgent, and may be made by someone who cannot read the server's key.
  const server = flags.withdraw ? undefined : serverSetUpOf(flags)
  if (server && flags.host) await assertOwnHost(server.endpoint)
  const options = await pluginOptions(invocation, (message) => log.problems.warn(message))
  const setUp = appSetUpOf(flags, options)
  if (server) assertUsableCache(options)
  let seen: Seen = {}
  function setup(app: FastifyInstance) {
    app.addHook('onRequest', async (request) => {
      seen.request = request
    })
    app.addHook('preHandler', async (request, reply) => {
      // A miss comes here a second time, with the plugin's headers.
      seen.earlyHeaders ??= reply.getHeaders()
      seen.backend = backendOf(request)
      if (seen.backend) return reply.send()
    })
    return options.setup?.(app)
  }
  const app = await createApp(
    { ...options, ...withoutWrites(options), setup },
    // A URL's scheme can only reach the app as a proxy would tell of it.
    { ...setUp, flags: { ...flags, quiet: [] }, trustProxy: true },
    log,
  )
  const login = setUp.password && { authorization: setUp.password.authorization }
  return {
    site: siteOf(app),
    stem: setUp.stem,
    flags,
    health: server?.health,
    close: () => app.close(),
    async ask(method: 'GET' | 'HEAD', url: string, headers: Record<string, string>) {
      seen = {}
      const answer = await app.inject({ method, url, headers: { ...headers, ...login } })
      const { request, earlyHeaders, backend } = seen
      return {
        answer,
        earlyHeaders,
        request,
        record: request && recordOf(request),
        description: request && descriptionOf(request),
        backend,
        isExcepted: request !== undefined && isExcepted(request, setUp.backends),
      }
    },
  }
}

/** The app is made without the cache's Redis, and so would not find the faults that stop a start. */
function assertUsableCache(options: CommandOptions): void {
  if (!isGroup(options.cache)) return
  const { cache } = toSettings(options, () => {})
  // This client is only made. It would connect at its first command.
  if (cache.redis !== undefined) createConnection(cache.redis).disconnect()
}

function withoutWrites({ releases, cache }: CommandOptions): CommandOptions {
  const group = isGroup(releases) && 'store' in releases ? releases : { store: releases }
  return {
    ...(releases && { releases: { ...group, [readOnlyKey]: true } }),
    ...(isGroup(cache) && { cache: { ...cache, redis: undefined, warm: false } }),
  } as CommandOptions
}
