import type { Stats } from 'node:fs'
import { STATUS_CODES } from 'node:http'
import { finished } from 'node:stream'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Site } from '../cache/site.js'
import type { FoundFile } from '../files/finder.js'
import { below } from '../files/safe-path.js'
import type { Root } from '../options/roots.js'
import type { Listeners, StatusEvent } from './events.js'

/** One registration. */
export interface Mount {
  site: Site
  listeners: Listeners
}

/** The file that a callback is told of. */
export interface SentFile {
  /** Below the prefix, with a leading slash. */
  path: string
  stat: Stats
}

/** What is known of a request that reached the plugin, across its fallbacks and hooks. */
export interface Visit {
  site: Site
  /** What the request resolved to, whether or not it is there. A fallback does not change it. */
  root: Root | undefined
  path: string | undefined
  sent: FoundFile | undefined
  hasMissed: boolean
  hasAskedBeforeSend: boolean
  /** How often a reply method was called. */
  fileCalls: number
  /** Left for the onSend hook. */
  applyHeaders: (() => void) | undefined
}

const VISIT = Symbol('fastify-depot.visit')
type Visited = FastifyRequest & { [VISIT]?: Visit | null }

/** Declares the property up front, so that all requests keep one shape. */
export function prepareVisits(fastify: FastifyInstance): void {
  if (!fastify.hasRequestDecorator(VISIT)) fastify.decorateRequest(VISIT, null)
}

export function visitOf(request: FastifyRequest): Visit | undefined {
  return (request as Visited)[VISIT] ?? undefined
}

export function beginVisit(mount: Mount, request: Visited, reply: FastifyReply): Visit {
  if (request[VISIT]) return request[VISIT]
  const visit: Visit = {
    site: mount.site,
    root: undefined,
    path: undefined,
    sent: undefined,
    hasMissed: false,
    hasAskedBeforeSend: false,
    fileCalls: 0,
    applyHeaders: undefined,
  }
  request[VISIT] = visit
  if (mount.listeners.size > 0 || mount.site.settings.afterSend) reportWhenOut(mount, visit, reply)
  return visit
}

/**
 * The absolute file name that a request resolved to, also if there is no such file. Null if its
 * path was invalid, or if the plugin has not looked at it.
 * @example app.addHook('onResponse', async (request) => console.log(getFilename(request)))
 */
export function getFilename(request: Pick<FastifyRequest, 'url'>): string | null {
  const visit = visitOf(request as FastifyRequest)
  return visit?.root && visit.path !== undefined ? below(visit.root.folder, visit.path) : null
}

export function toSentFile({ path, stat }: FoundFile): SentFile {
  return { path, stat }
}

function reportWhenOut({ site, listeners }: Mount, visit: Visit, reply: FastifyReply): void {
  const { request } = reply
  // Read now: a closed socket has forgotten them.
  const { ip: address, url, method, headers } = request
  const port = request.socket?.remotePort
  const callSafely = async (callback: () => unknown) => {
    try {
      await callback()
    } catch (err) {
      reply.log.error({ err }, 'A callback failed after the response was out')
    }
  }
  finished(reply.raw, () => {
    const { afterSend } = site.settings
    const file = visit.sent && toSentFile(visit.sent)
    if (afterSend) void callSafely(() => afterSend(request, reply, file))

    const status = reply.statusCode
    const message = STATUS_CODES[status] ?? ''
    const path = visit.path ?? null
    const event: StatusEvent = { status, message, url, method, headers, address, port, path }
    for (const listener of [...(listeners.get(status) ?? [])])
      void callSafely(() => listener(event))
  })
}
