import { createHash, timingSafeEqual } from 'node:crypto'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { isCdnPolicy, keptPrivate } from '../../http/cache-control.js'

/** Says whether a request may go on, and answers it if not. */
export type Guard = (request: FastifyRequest, reply: FastifyReply) => boolean

const BASIC = /^basic +([a-z\d+/]+=*)$/i
/** Akamai and nginx, too, have a header that they obey in the place of Cache-Control. */
const OTHER_POLICIES = ['edge-control', 'x-accel-expires']

/** Basic authentication, with the `user:password` that an environment variable holds. */
export function passwordGuard(variable: string, published: object): Guard {
  const expected = digestOf(readSecret(variable, published))
  return ({ headers }, reply) => {
    const [, given = ''] = BASIC.exec(headers.authorization ?? '') ?? []
    if (timingSafeEqual(digestOf(Buffer.from(given, 'base64').toString()), expected)) return true
    reply
      .code(401)
      .header('www-authenticate', 'Basic realm="Restricted", charset="UTF-8"')
      .header('cache-control', 'private, no-store')
      .send({ statusCode: 401, error: 'Unauthorized', message: 'This site needs a password' })
    return false
  }
}

/** The header with which the command's own requests pass the guard. */
export function authorizationFrom(variable: string): string {
  return `Basic ${Buffer.from(readSecret(variable, {})).toString('base64')}`
}

function readSecret(variable: string, published: object): string {
  // The password itself is easily given by mistake, and must not reach a log.
  if (variable.includes(':')) {
    throw new Error('--auth-env takes the name of a variable that holds user:password')
  }
  const refusal = (reason: string) => new Error(`--auth-env: the variable ${variable} ${reason}`)
  // A secret that was read from a file often ends in a line break.
  const secret = process.env[variable]?.replace(/[\r\n]+$/, '')
  if (!secret) throw refusal(`is ${secret === undefined ? 'not set' : 'empty'}`)
  if (!/^[^:]*:.+$/.test(secret)) throw refusal('must hold user:password')
  if (Object.hasOwn(published, variable)) {
    throw refusal('would be published to pages by env; give it a name with another prefix')
  }
  return secret
}

/** Digests are of one length, so comparing them does not tell that of the password. */
function digestOf(text: string): Buffer {
  return createHash('sha256').update(text.normalize()).digest()
}

/** Keeps every answer out of shared caches. Hooks run in order, so this is to be added last. */
export function keepAnswersPrivate(app: FastifyInstance): void {
  app.addHook('onSend', (_request, reply, payload, done) => {
    for (const name of Object.keys(reply.getHeaders())) {
      if (isCdnPolicy(name) || OTHER_POLICIES.includes(name)) reply.removeHeader(name)
    }
    reply.header('cache-control', keptPrivate(reply.getHeader('cache-control')?.toString()))
    done(null, payload)
  })
}
