import { STATUS_CODES } from 'node:http'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Encoding } from '../http/encodings.js'
import { below } from '../http/paths.js'
import { RequestRecord, toSentFile } from '../serve/adapter.js'
import { whenOver } from '../support/response-end.js'
import type { StatusEvent } from './events.js'
import type { Mount } from './mount.js'

/** What our hooks need of the `ReplyClaim` that holds the reply. */
export interface Claim {
  encodeAs: Encoding | undefined
  applyLateHeaders(): void
  /** What is to go out, given what the app's hooks have made of our payload. */
  bodyAfterHooks(payload: unknown): unknown
  /** Whether another send has to be dropped, because it would race ours. If so, it logs that. */
  barsSend(payload: unknown): boolean
  withdraw(): void
  stepAside(): void
}

/** A request's record, with what the plugin's hooks share. It is kept on the request. */
export class FastifyRecord extends RequestRecord {
  claim: Claim | undefined
  /** Fastify runs the onError hooks for a request's first error only. */
  hasFailed = false
  /** Set once a registration has taken the request up. */
  wantsErrorPages: boolean | undefined
}

const RECORD = Symbol('fastify-depot.record')
type RecordedRequest = FastifyRequest & { [RECORD]?: FastifyRecord | null }

/** Declares the property up front, so that all requests keep one shape. */
export function prepareRecords(fastify: FastifyInstance): void {
  if (!fastify.hasRequestDecorator(RECORD)) fastify.decorateRequest(RECORD, null)
}

export function recordOf(request: RecordedRequest): FastifyRecord | undefined {
  return request[RECORD] ?? undefined
}

export function ensureRecord({ request }: FastifyReply): FastifyRecord {
  const recorded: RecordedRequest = request
  recorded[RECORD] ??= new FastifyRecord()
  return recorded[RECORD]
}

/**
 * The absolute file name that a request resolved to, also if there is no such file. Null if its
 * path was invalid, or if the plugin has not looked at it.
 * @example app.addHook('onResponse', async (request) => console.log(getFilename(request)))
 */
export function getFilename(request: Pick<FastifyRequest, 'url'>): string | null {
  const record = recordOf(request as FastifyRequest)
  return record?.root && record.path !== undefined ? below(record.root.name, record.path) : null
}

/** The first registration to see a request is the one that reports on its answer. */
export function takeUp({ site, listeners }: Mount, reply: FastifyReply): FastifyRecord {
  const record = ensureRecord(reply)
  if (record.wantsErrorPages !== undefined) return record
  const { afterSend, errorPages } = site.settings
  record.wantsErrorPages = errorPages
  if (listeners.size === 0 && !afterSend) return record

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
  whenOver(request.raw, reply.raw, () => {
    const file = record.sent && toSentFile(record.sent)
    if (afterSend) void callSafely(() => afterSend(request, reply, file))

    const status = reply.statusCode
    const message = STATUS_CODES[status] ?? ''
    const path = record.path ?? null
    const event: StatusEvent = { status, message, url, method, headers, address, port, path }
    for (const listener of [...(listeners.get(status) ?? [])]) {
      void callSafely(() => listener(event))
    }
  })
  return record
}
