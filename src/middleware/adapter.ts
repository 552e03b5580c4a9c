import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Adapter } from '../serve/adapter.js'
import { retag, startsEncoding } from '../serve/retag.js'
import type { NodeReply } from './reply.js'
import type { NodeRequest } from './request.js'

export const nodeAdapter: Adapter = {
  expose: ({ request, reply }) =>
    [(request as NodeRequest).raw, reply.raw] as unknown as [FastifyRequest, FastifyReply],
  baseOf: ({ request }) => (request as NodeRequest).base,
  // The one trace that Express's `compression` leaves on a response.
  hasAppCompression: ({ raw }) => 'flush' in raw,
  showsPayload: () => false,
  leaveToHook(reply) {
    ;(reply as NodeReply).compresses = true
  },
  retagWhenEncoded(reply) {
    const { raw } = reply
    if (!nodeAdapter.hasAppCompression(reply)) return
    // `compression` would encode a slice of the plain bytes. It reads this header at the last moment.
    if (raw.statusCode === 206) raw.req.headers['accept-encoding'] = 'identity'
    const setHeader = raw.setHeader.bind(raw)
    raw.setHeader = (name, value) => {
      if (startsEncoding(name, value)) retag(reply, String(value))
      return setHeader(name, value)
    }
  },
}
