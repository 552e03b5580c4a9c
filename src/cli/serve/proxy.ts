import { METHODS, STATUS_CODES } from 'node:http'
import type { Readable } from 'node:stream'
import type { FastifyBaseLogger, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { UNKNOWN_TYPE } from '../../http/media-types.js'
import { hasClientLeft } from '../../support/response-end.js'
import { codeOf } from '../../support/system-errors.js'
import { reasonOf } from '../reason.js'
import { type Backend, mayEscape, targetOf } from './backends.js'
import { answerHeaders, requestHeaders } from './proxy-headers.js'
import { relayTo } from './relay.js'
import type { AppSetUp } from './set-up.js'

const FORWARDED_METHODS = METHODS.filter((method) => method !== 'CONNECT')
const PLAIN_TYPE = /^[\w.+-]+\/[\w.+-]+(?:; ?[\w-]+=[\w.+-]+)*$/
/** For the request's line, as in nginx. */
const CLIENT_LEFT = 499

export async function addProxies(app: FastifyInstance, setUp: AppSetUp): Promise<void> {
  for (const method of FORWARDED_METHODS) {
    if (!app.supportedMethods.includes(method)) app.addHttpMethod(method, { hasBody: true })
  }
  await app.register(async (scope) => {
    scope.removeAllContentTypeParsers()
    scope.addContentTypeParser('*', (_request, payload, done) => done(null, payload))
    scope.addHook('preParsing', (request, reply, _payload, done) => {
      if (mayEscape(request.originalUrl)) {
        return refuse(reply, 400, 'A path with ".." or a broken escape is not forwarded')
      }
      // Fastify would answer 415 to a type that it cannot parse. The back end gets the raw headers.
      const type = request.headers['content-type']
      if (type !== undefined && !PLAIN_TYPE.test(type)) {
        request.headers = { ...request.headers, 'content-type': UNKNOWN_TYPE }
      }
      done()
    })
    for (const backend of setUp.backends) {
      const handler = forwarder(backend, setUp, app.log)
      for (const url of [backend.path, `${backend.path}/*`].filter(Boolean)) {
        // The config's `setup` keeps the routes that it has added, such as one for preflights.
        const method = FORWARDED_METHODS.filter((method) => !scope.hasRoute({ url, method }))
        // Fastify's warning of a broken answer names neither the back end nor the request.
        scope.route({ url, method, handler, config: { backend }, logLevel: 'error' })
      }
    }
  })
}

function forwarder(backend: Backend, setUp: AppSetUp, log: FastifyBaseLogger) {
  const { flags, password, proxyTimeout } = setUp
  const relay = relayTo(backend.origin, proxyTimeout)

  async function forward(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const headers = requestHeaders(request, backend, flags)
    if (password && (!backend.isExcepted || password.isIn(headers.authorization))) {
      delete headers.authorization
    }
    const hasBody = Number(headers['content-length']) > 0 || 'transfer-encoding' in headers
    const body = hasBody ? ((request.body ?? request.raw) as Readable) : undefined
    const path = targetOf(request.originalUrl, backend)
    const answer = await relay(reply, { path, headers, body })
    if (!answer) return
    if (hasClientLeft(request.raw, reply.raw)) return void answer.destroy()
    const { statusCode = 0 } = answer
    if (statusCode < 200 || statusCode > 599) throw new Error(`its status is ${statusCode}`)
    reply.code(statusCode).headers(answerHeaders(answer, request, backend))
    // One that has arrived whole can neither break off nor keep the client waiting.
    if (!answer.complete) reply.raw.once('pipe', (source) => beginStream(reply, source))
    reply.send(answer)
  }

  return (request: FastifyRequest, reply: FastifyReply) => {
    if (hasClientLeft(request.raw, reply.raw)) return
    reply.raw.prependListener('close', () => {
      if (!reply.raw.headersSent && !reply.sent) reply.code(CLIENT_LEFT)
    })
    forward(request, reply).catch((error) => {
      if (hasClientLeft(request.raw, reply.raw)) return
      log.warn(`No answer from the back end ${backend.origin}: ${reasonOf(error) || codeOf(error)}`)
      refuse(reply, codeOf(error) === 'ETIMEDOUT' ? 504 : 502, 'The back end did not answer')
    })
  }
}

function beginStream({ raw, request, statusCode }: FastifyReply, source: Readable): void {
  // HTTP/2 would end a body that breaks off as if it were whole.
  source.prependOnceListener('error', (error) => raw.destroy(error))
  // Fastify would wait for the first chunk, which an event stream may be long in sending.
  if (request.raw.httpVersionMajor === 2) raw.flushHeaders()
  // In HTTP/1, flushHeaders() would encode the headers' bytes a second time, as UTF-8.
  else raw.writeHead(statusCode).write(Buffer.alloc(0))
}

function refuse(reply: FastifyReply, statusCode: number, message: string): void {
  reply.code(statusCode).send({ statusCode, error: STATUS_CODES[statusCode], message })
}
