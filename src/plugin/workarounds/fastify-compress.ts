// What @fastify/compress has no public interface for. test/project/workarounds.test.ts fails when
// it changes so that one of these breaks, or is no longer needed.

import type { Transform } from 'node:stream'
import zlib from 'node:zlib'
import type { FastifyInstance, FastifyReply, FastifyRequest, onSendHookHandler } from 'fastify'
import { brotliOptions, createEncoder, isAvailable } from '../../encoding/encoders.js'
import type { Encoding } from '../../http/encodings.js'
import lazy from '../../support/lazy-dependencies.cjs'
import { whenOver } from '../../support/response-end.js'

type Done = (error: Error | null, payload?: unknown) => void

/** Has @fastify/compress encode a payload, in the encoding that has been decided on. */
export function compress(reply: FastifyReply, payload: unknown, encoding: Encoding, done: Done) {
  // @fastify/compress would leave the encoder of an aborted download, and its megabytes, to the collector.
  const hook = borrowHook((encoder) => {
    whenOver(reply.request.raw, reply.raw, () => encoder.destroy())
    return encoder
  })
  const request = { headers: { 'accept-encoding': encoding } } as FastifyRequest
  hook.call(reply.server, request, reply, payload, done as Parameters<onSendHookHandler>[3])
}

/**
 * Runs @fastify/compress on a stand-in for Fastify with one blank route, and keeps the hook that it adds.
 * Registering it for real would not do:
 * - in the app's scope, it would compress the app's own routes;
 * - in a scope around our routes, those would lack the reply decorators that the app adds later;
 * - in a scope of its own, every start would pay for it, whether or not anything needs it.
 */
function borrowHook(track: (encoder: Transform) => Transform): onSendHookHandler {
  const route: { onSend?: onSendHookHandler[] } = {}
  const scope = {
    decorateReply() {},
    addHook: (_name: 'onRoute', onRoute: (options: object) => void) => onRoute(route),
  }
  const options = {
    threshold: 0,
    brotliOptions: brotliOptions(),
    customTypes: () => true,
    globalDecompression: false,
    zlib: {
      ...zlib,
      createGzip: () => track(zlib.createGzip()),
      createBrotliCompress: () => track(createEncoder('br', 'passing')),
      ...(isAvailable('zstd') && {
        createZstdCompress: () => track(createEncoder('zstd', 'passing')),
      }),
    },
  }
  lazy.fastifyCompress()(scope as unknown as FastifyInstance, options, () => {})
  const [added] = route.onSend ?? []
  if (!added) throw new Error('This version of @fastify/compress adds no onSend hook')
  return added
}

export function hasAppCompression(reply: FastifyReply): boolean {
  return typeof (reply as { compress?: unknown }).compress === 'function'
}

/** Only a header of the request can switch @fastify/compress off for one reply. */
export function refuseCompression(request: FastifyRequest): void {
  request.headers = { ...request.headers, 'x-no-compression': 'true' }
}

/**
 * Changes the ETag at the moment that the app's @fastify/compress encodes the body, which would otherwise keep
 * the plain body's strong one. No hook of ours could: if the plugin is registered after us, its own comes last.
 */
export function retagWhenEncoded(
  reply: FastifyReply,
  tagFor: (encoding: string) => string | undefined,
) {
  const { header } = reply
  const plainTag = reply.getHeader('etag')
  if (plainTag === undefined) return
  reply.header = (name, value) => {
    const isEncoding = name.toLowerCase() === 'content-encoding' && value !== 'identity'
    if (isEncoding && reply.getHeader('etag') === plainTag) {
      header.call(reply, 'etag', tagFor(String(value)))
    }
    return header.call(reply, name, value)
  }
}
