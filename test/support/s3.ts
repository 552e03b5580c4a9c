import { EventEmitter, once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer, type IncomingHttpHeaders, request, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pipeline } from 'node:stream'
import { text } from 'node:stream/consumers'
import type { TestContext } from 'node:test'
import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3'
import S3rver from 's3rver'

process.env.AWS_EC2_METADATA_DISABLED = 'true'

export const BUCKET = 'depot'
/** The only account that s3rver knows. */
const CREDENTIALS = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' }

export interface Call {
  /** The method, or `LIST`. */
  kind: string
  /** For a listing, its prefix. */
  key: string
  headers: IncomingHttpHeaders
  response: ServerResponse
  /** Lets s3rver answer. `edit` may change the headers of that answer. */
  forward(edit?: (headers: IncomingHttpHeaders, status: number) => void): void
  /** Answers with an error in the form that S3 gives it. */
  fail(status: number, code: string, message?: string): void
}

/**
 * Starts s3rver with one bucket, behind a proxy that records each call and hands it to `onCall`.
 * The proxy also pages and encodes listings, which s3rver cannot do.
 */
export async function startS3(t: TestContext, objects: Record<string, string | Buffer> = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'depot-s3-'))
  const s3rver = new S3rver({
    ...{ address: '127.0.0.1', port: 0, silent: true, directory },
    configureBuckets: [{ name: BUCKET, configs: [] }],
  })
  // Otherwise its logger complains of every answer that ends after it has closed.
  s3rver.logger.silent = true
  const origin = `http://127.0.0.1:${(await s3rver.run()).port}`
  const arrivals = new EventEmitter()

  const proxy = createServer((incoming, response) => {
    const { method = '', url = '', headers } = incoming
    const [path = '', search] = url.split('?')
    const query = new URLSearchParams(search)
    const isList = query.has('list-type')
    const call: Call = {
      kind: isList ? 'LIST' : method,
      key: query.get('prefix') ?? decodeURIComponent(path.split('/').slice(2).join('/')),
      headers,
      response,
      forward(edit) {
        const whole = new URLSearchParams(query)
        for (const name of ['max-keys', 'continuation-token']) whole.delete(name)
        const target = { method, path: `${path}?${whole}`, headers, agent: false }
        const outgoing = request(origin, target, async (answer) => {
          const { statusCode = 502 } = answer
          if (isList && statusCode === 200) {
            return response.end(pageOf(await text(answer), query, s3.pageSize))
          }
          // The call may have been cancelled, and newer versions of Node then refuse the pipeline.
          if (response.destroyed) return answer.destroy()
          delete answer.headers.connection
          edit?.(answer.headers, statusCode)
          pipeline(answer, response.writeHead(statusCode, answer.headers), () => {})
        })
        incoming.pipe(outgoing.on('error', () => response.destroy()))
      },
      fail(status, code, message = code) {
        response.writeHead(status, { 'content-type': 'application/xml' })
        response.end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`)
      },
    }
    s3.calls.push(call)
    s3.onCall(call)
    arrivals.emit('call')
  })
  // A busy client may send on a connection just as it is closed for being idle, and ours never retry.
  proxy.keepAliveTimeout = 0
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  const endpoint = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`
  const urlOf = (key: string) =>
    `${origin}/${BUCKET}/${key.split('/').map(encodeURIComponent).join('/')}`

  const s3 = {
    endpoint,
    /** For a process, or a source, that makes its own client. */
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ENDPOINT_URL_S3: endpoint,
      AWS_REGION: 'us-east-1',
      AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
      AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_PROFILE: '',
      AWS_CONFIG_FILE: join(directory, 'no-config'),
      AWS_SHARED_CREDENTIALS_FILE: join(directory, 'no-credentials'),
    },
    calls: [] as Call[],
    /** Replace it to inject faults. A call that it neither forwards nor fails hangs. */
    onCall: (call: Call): void => call.forward(),
    pageSize: 1000,
    /** A client that does not retry, unless told to. */
    client(config: S3ClientConfig = {}) {
      const client = new S3Client({
        ...{ endpoint, region: 'us-east-1', forcePathStyle: true, maxAttempts: 1 },
        credentials: { ...CREDENTIALS },
        ...config,
      })
      t.after(() => client.destroy())
      return client
    },
    /** The calls since the last time, each as `HEAD key`. */
    takeCalls: () => s3.calls.splice(0).map(({ kind, key }) => `${kind} ${key}`),
    async untilCalls(count: number) {
      while (s3.calls.length < count) await once(arrivals, 'call')
    },
    /** Stores an object without passing the proxy. */
    async put(key: string, contents: string | Buffer, headers: Record<string, string> = {}) {
      const body = Buffer.from(contents)
      await (await fetch(urlOf(key), { method: 'PUT', body, headers })).arrayBuffer()
      // s3rver answers before its file is complete.
      const size = async () =>
        (await fetch(urlOf(key), { method: 'HEAD' })).headers.get('content-length')
      while (Number(await size()) !== body.length);
    },
    async remove(key: string) {
      await fetch(urlOf(key), { method: 'DELETE' })
    },
  }

  t.after(async () => {
    proxy.close().closeAllConnections()
    const closed = s3rver.close()
    s3rver.httpServer.closeAllConnections()
    await closed
    rmSync(directory, { recursive: true, force: true })
  })
  for (const [key, contents] of Object.entries(objects)) await s3.put(key, contents)
  return s3
}

/** One page of a whole listing, with objects and folders in one order, as S3 has them. */
function pageOf(xml: string, query: URLSearchParams, pageSize: number): string {
  const entries = [...xml.matchAll(/<(Contents|CommonPrefixes)><\w+>([^<]*)<.*?<\/\1>/g)]
    .map(([entry, , key = '']) => ({ entry, key }))
    .sort((a, b) => Buffer.compare(Buffer.from(a.key), Buffer.from(b.key)))
  const start = Number(query.get('continuation-token'))
  const end = start + Math.min(pageSize, Number(query.get('max-keys') ?? pageSize))
  const isEncoded = query.get('encoding-type') === 'url'
  const encode = (key: string) =>
    encodeURIComponent(key.replaceAll('&amp;', '&')).replaceAll('%20', '+').replaceAll('%2F', '/')
  return [
    `<ListBucketResult><IsTruncated>${end < entries.length}</IsTruncated>`,
    end < entries.length ? `<NextContinuationToken>${end}</NextContinuationToken>` : '',
    isEncoded ? '<EncodingType>url</EncodingType>' : '',
    ...entries
      .slice(start, end)
      .map(({ entry, key }) => (isEncoded ? entry.replace(`>${key}<`, `>${encode(key)}<`) : entry)),
    '</ListBucketResult>',
  ].join('')
}
