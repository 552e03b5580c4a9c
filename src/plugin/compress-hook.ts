import { constants } from 'node:zlib'
import fastifyCompress from '@fastify/compress'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Variant } from '../cache/asset.js'
import { matchesWeakly } from '../http/conditions.js'
import { weakTagFor } from '../http/etag.js'
import { chooseEncoding } from '../http/negotiate.js'
import type { CompressSettings } from '../options/settings.js'

type OnSend = (
  request: FastifyRequest,
  reply: FastifyReply,
  payload: unknown,
  done: (error: Error | null, payload?: unknown) => void,
) => void

const HOOK_ENCODINGS = ['br', 'zstd', 'gzip', 'deflate']
// Each download has an encoder of its own, so its window is 256 kB in place of 4 MB.
const STREAM_BROTLI = {
  params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 18 },
}
const leftToHook = new WeakSet<FastifyReply>()

/** Asks the hook of our own routes to compress this reply. */
export function leaveToHook(reply: FastifyReply): void {
  leftToHook.add(reply)
}

/** Whether the app's @fastify/compress covers this reply's route. */
export function hasAppCompression(reply: FastifyReply): boolean {
  return typeof reply.compress === 'function'
}

/** The hook for our own routes, unless the app's @fastify/compress will add one to them. */
export function createCompressHook(
  fastify: FastifyInstance,
  { encodings, threshold }: CompressSettings,
): OnSend | undefined {
  if (encodings.length === 0 || fastify.hasReplyDecorator('compress')) return undefined

  // Registering the plugin would compress the app's later routes too, and clash with the app's own
  // copy. So it is shown one blank route, and we keep the hook that it adds to that.
  const route: { onSend?: OnSend[] } = {}
  const scope = {
    decorateReply() {},
    addHook: (_name: 'onRoute', onRoute: (options: object) => void) => onRoute(route),
  }
  const options = {
    encodings,
    threshold,
    brotliOptions: STREAM_BROTLI,
    customTypes: () => true,
    globalDecompression: false,
  }
  fastifyCompress(scope as unknown as FastifyInstance, options, () => {})
  const [compress] = route.onSend ?? []
  if (!compress) throw new Error('This version of @fastify/compress adds no onSend hook')

  return (request, reply, payload, done) => {
    if (leftToHook.delete(reply)) compress(request, reply, payload, done)
    else done(null, payload)
  }
}

/** A client that holds what a hook encoded revalidates with that encoding's tag. */
export function asClientHoldsIt(plain: Variant, { headers }: FastifyRequest): Variant {
  const held = headers['if-none-match']
  if (held === undefined || held === '*') return plain
  const encoding = HOOK_ENCODINGS.find(
    (name) =>
      matchesWeakly(held, weakTagFor(plain.etag, name)) &&
      chooseEncoding(headers['accept-encoding'], [name]),
  )
  return encoding ? { ...plain, etag: weakTagFor(plain.etag, encoding) } : plain
}

/**
 * Gives the reply the encoding's tag at the moment a hook encodes it. No hook of ours could do it:
 * @fastify/compress puts its own last, also on the app's routes that call `sendFile`.
 */
export function retagWhenEncoded(reply: FastifyReply): void {
  const header = reply.header.bind(reply)
  reply.header = (name: string, value: unknown) => {
    if (name.toLowerCase() !== 'content-encoding' || value === 'identity')
      return header(name, value)
    if (reply.statusCode === 304) return reply
    const etag = reply.getHeader('etag')
    if (typeof etag === 'string' && etag.startsWith('"')) {
      header('etag', weakTagFor(etag, String(value)))
    }
    return header(name, value)
  }
}
