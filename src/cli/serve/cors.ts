import type { FastifyReply, FastifyRequest } from 'fastify'

const PREFLIGHT_SECONDS = 7200

export function allowAnyOrigin(reply: FastifyReply): void {
  reply.header('access-control-allow-origin', '*').header('access-control-expose-headers', '*')
}

export function answerPreflight({ headers }: FastifyRequest, reply: FastifyReply): void {
  reply
    .code(204)
    .header('access-control-allow-methods', 'GET, HEAD')
    // Echoed, because a wildcard does not cover Authorization.
    .header('access-control-allow-headers', headers['access-control-request-headers'] ?? '*')
    .header('access-control-max-age', PREFLIGHT_SECONDS)
    .header('vary', 'access-control-request-headers')
    .send()
}
