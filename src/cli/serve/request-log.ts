import type { Readable } from 'node:stream'
import { styleText } from 'node:util'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { splitUrl } from '../../http/url.js'
import { recordOf } from '../../plugin/record.js'
import type { Description } from '../../serve/describe.js'
import { FileStream } from '../../sources/disk/file-stream.js'
import { formatSize } from '../format-size.js'
import { writeLine } from '../output.js'
import type { Log } from './log.js'

interface Outcome {
  /** Bytes of body, as encoded. */
  size: number
  encoding: string | undefined
  responseTime: number
  /** Set for a file that only an earlier release has. */
  fromRelease: true | undefined
}

// Longer writes to a pipe can mix with those of another worker.
const MAX_PATH_LENGTH = 1000
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\p{Z}]/gu
const isColoured = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb'

/** Waits for the response to close, since onResponse misses downloads that the client gave up. */
export function logWhenDone({ json }: Log, request: FastifyRequest, reply: FastifyReply): void {
  const started = performance.now()
  // A closed socket no longer knows its peer.
  const req = json && {
    method: request.method,
    url: request.originalUrl,
    host: request.host,
    ip: request.ip,
  }
  let streamed: { bytesRead: number } | undefined
  reply.raw.once('pipe', (body: Readable) => {
    // Listening to a file's chunks would keep it from reusing them.
    streamed = body instanceof FileStream ? body : countBytes(body)
  })
  reply.raw.once('close', () => {
    const outcome = {
      size: streamed?.bytesRead ?? declaredSize(request, reply),
      encoding: reply.getHeader('content-encoding')?.toString(),
      responseTime: performance.now() - started,
      fromRelease: isKept(descriptionOf(request)?.file) || undefined,
    }
    if (json) json.info({ req, res: reply, ...outcome }, 'request completed')
    else writeLine(process.stdout, requestLine(request, reply.statusCode, outcome))
  })
}

/** How the file that a request was answered with was described. */
export function descriptionOf(request: FastifyRequest): Description | undefined {
  const record = recordOf(request)
  return record?.sent && (record.description as Description)
}

export function isKept(file: Description['file'] | undefined): boolean {
  return file !== undefined && file.found.root === file.docroot.kept?.root
}

function countBytes(body: Readable): { bytesRead: number } {
  const count = { bytesRead: 0 }
  body.on('data', (chunk: Buffer | string) => {
    count.bytesRead += Buffer.byteLength(chunk)
  })
  return count
}

function declaredSize({ method }: FastifyRequest, reply: FastifyReply): number {
  const hasBody = method !== 'HEAD' && reply.statusCode !== 304
  return hasBody ? Number(reply.getHeader('content-length') ?? 0) : 0
}

function requestLine(
  { method, originalUrl }: FastifyRequest,
  status: number,
  outcome: Outcome,
): string {
  const { size, encoding = '-', responseTime, fromRelease } = outcome
  const details = `${formatSize(size)} ${encoding} ${responseTime.toFixed(1)} ms`
  const mark = fromRelease ? ' (earlier release)' : ''
  const path = readablePath(splitUrl(originalUrl).path)
  return `${paint(colourOf(status), String(status))} ${method} ${path} ${paint('dim', details)}${mark}`
}

/** Decodes letters, and leaves encoded what could steer a terminal or pass for another column. */
function readablePath(path: string): string {
  const readable = decoded(path).replace(UNPRINTABLE, encodeURIComponent)
  return readable.length > MAX_PATH_LENGTH ? `${readable.slice(0, MAX_PATH_LENGTH)}…` : readable
}

function decoded(path: string): string {
  try {
    return decodeURI(path.replaceAll('%25', '%2525'))
  } catch {
    return path
  }
}

function colourOf(status: number) {
  if (status >= 500) return 'red'
  if (status >= 400) return 'yellow'
  return status >= 300 ? 'cyan' : 'green'
}

/** Node's own check would turn colours off wherever CI is set. */
function paint(style: Parameters<typeof styleText>[0], text: string): string {
  return isColoured ? styleText(style, text, { validateStream: false }) : text
}
