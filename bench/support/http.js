import { once } from 'node:events'
import { get } from 'node:http'
import { connect } from 'node:http2'
import zlib from 'node:zlib'

export const HOST = '127.0.0.1'

const DECODERS = {
  identity: (bytes) => bytes,
  br: zlib.brotliDecompressSync,
  gzip: zlib.gunzipSync,
  zstd: zlib.zstdDecompressSync,
}
const SILENCE_MS = 20_000

export const rangeHeader = ({ start, end }) => `bytes=${start}-${end - 1}`

/** Resolves when the headers are in. A server that goes silent is an error, not a hang. */
export function open({ timeout = SILENCE_MS, ...options }) {
  return new Promise((resolve, reject) => {
    const request = get({ host: HOST, agent: false, timeout, ...options }, resolve)
    request.on('timeout', () => request.destroy(new Error(`No data for ${timeout} ms`)))
    request.on('error', reject)
  })
}

async function answerOf(status, headers, stream) {
  const wire = Buffer.concat(await stream.toArray())
  const encoding = headers['content-encoding'] ?? 'identity'
  return { status, encoding, headers, wire, body: DECODERS[encoding](wire) }
}

/** Unlike `fetch`, this adds no headers and also gives the bytes as they were on the wire. */
export async function download(options) {
  const response = await open(options)
  return answerOf(response.statusCode, response.headers, response)
}

/** The same over HTTP/2 and TLS, from a server that has this certificate. */
export async function downloadOverHttp2({ port, path, headers, cert }) {
  const session = connect(`https://${HOST}:${port}`, { ca: cert })
  session.setTimeout(SILENCE_MS, () => session.destroy(new Error(`No data for ${SILENCE_MS} ms`)))
  try {
    await once(session, 'connect')
    const stream = session.request({ ':path': path, ...headers })
    session.on('error', (error) => stream.destroy(error))
    const [received] = await once(stream, 'response')
    return await answerOf(received[':status'], received, stream)
  } finally {
    session.close()
  }
}
