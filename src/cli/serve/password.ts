import { createHash, timingSafeEqual } from 'node:crypto'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { isCdnPolicy, keptPrivate } from '../../http/cache-control.js'

const BASIC = /^basic +([a-z\d+/]+=*)$/i
/** Also what only a lenient back end would read as a password. */
const BASIC_ANYWHERE = /basic\s+([^\s,]+)/i
/** Akamai and nginx, too, have a header that they obey in the place of Cache-Control. */
const OTHER_POLICIES = ['edge-control', 'x-accel-expires']

/** Basic authentication, with the `user:password` that an environment variable holds. */
export class Password {
  /** The header with which the command's own requests pass. */
  readonly authorization: string
  readonly #digest: Buffer

  constructor(variable: string, published: object) {
    const secret = readSecret(variable, published)
    this.authorization = `Basic ${Buffer.from(secret).toString('base64')}`
    this.#digest = digestOf(secret)
  }

  /** Says whether a request may go on, and answers it if not. */
  admits({ headers }: FastifyRequest, reply: FastifyReply): boolean {
    if (this.#matches(BASIC, headers.authorization)) return true
    reply
      .code(401)
      .header('www-authenticate', 'Basic realm="Restricted", charset="UTF-8"')
      .header('cache-control', 'private, no-store')
      .send({ statusCode: 401, error: 'Unauthorized', message: 'This site needs a password' })
    return false
  }

  /** Whether passing this header on would give the password away. */
  isIn(authorization: string | undefined): boolean {
    return this.#matches(BASIC_ANYWHERE, authorization)
  }

  #matches(form: RegExp, authorization = ''): boolean {
    const [, given = ''] = form.exec(authorization) ?? []
    return timingSafeEqual(digestOf(Buffer.from(given, 'base64').toString()), this.#digest)
  }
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
