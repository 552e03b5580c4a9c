import { get } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'

export const HOST = '127.0.0.1'

const DECODERS = { identity: (bytes) => bytes, br: brotliDecompressSync, gzip: gunzipSync }
const SILENCE_MS = 20_000

/** Resolves when the headers are in. A server that goes silent is an error, not a hang. */
export function open(options) {
  return new Promise((resolve, reject) => {
    const request = get({ host: HOST, agent: false, timeout: SILENCE_MS, ...options }, resolve)
    request.on('timeout', () => request.destroy(new Error(`No data for ${SILENCE_MS} ms`)))
    request.on('error', reject)
  })
}

/** Unlike `fetch`, this adds no headers and also gives the bytes as they were on the wire. */
export async function download(options) {
  const response = await open(options)
  const wire = await buffer(response)
  const encoding = response.headers['content-encoding'] ?? 'identity'
  return {
    status: response.statusCode,
    encoding,
    headers: response.headers,
    wire,
    body: DECODERS[encoding](wire),
  }
}
