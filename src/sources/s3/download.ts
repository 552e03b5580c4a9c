import { Readable } from 'node:stream'
import type { GetObjectCommandOutput } from '@aws-sdk/client-s3'
import type { Stat } from '../../options/source.js'
import { errors } from '../../support/errors.js'
import type { S3Api } from './api.js'
import { withDeadline } from './deadline.js'
import { answerOf, unavailable, withoutSecrets } from './failures.js'
import type { Lane } from './lane.js'
import { etagOf } from './metadata.js'

/** The bytes from `start` to just before `end`, of the version of an object that `stat` describes. */
interface Slice {
  key: string
  stat: Stat
  start: number
  end: number
}

/** A download is resumed only after this much progress, which bounds the calls that it can cost. */
const MIN_PROGRESS = 64 * 1024

/** Reads a body as it is asked for. Only the time spent waiting for the store counts against it. */
export async function* chunksOf(
  { Body }: GetObjectCommandOutput,
  call?: AbortController,
): AsyncGenerator<Buffer> {
  const chunks: AsyncIterator<Buffer> = (Body as Readable)[Symbol.asyncIterator]()
  for (;;) {
    const { done, value } = await withDeadline(() => chunks.next(), call)
    if (done) return
    yield value
  }
}

/** Makes no call until it is read, and ends the call when it is destroyed. */
export function download(
  api: S3Api,
  lane: Lane,
  slice: Slice,
  onError: (error: Error) => void,
): Readable {
  let call = new AbortController()

  async function* resuming(): AsyncGenerator<Buffer> {
    for (let position = slice.start; position < slice.end; call = new AbortController()) {
      const start = position
      try {
        for await (const chunk of request(api, lane, { ...slice, start }, call)) {
          position += chunk.length
          yield chunk
        }
      } catch (error) {
        // A store closes a connection that is idle, as it is while a visitor pauses a video.
        const canResume = position - start >= MIN_PROGRESS && position < slice.end
        if (!canResume || stream.destroyed) throw error
      } finally {
        call.abort()
      }
    }
  }

  const chunks = resuming()
  // Readable.from() would wait for the store's next chunk before it let the stream be destroyed.
  const stream = new Readable({
    read() {
      chunks.next().then(
        ({ done, value }) => this.push(done ? null : value),
        (error) => {
          if (this.destroyed) return
          const failure = withoutSecrets(error)
          onError(failure)
          this.destroy(failure)
        },
      )
    },
    destroy(error, callback) {
      call.abort()
      callback(error)
    },
  })
  return stream
}

async function* request(api: S3Api, lane: Lane, slice: Slice, call: AbortController) {
  const { key, stat, start, end } = slice
  const Range = end - start === stat.size ? undefined : `bytes=${start}-${end - 1}`
  let hasPlace = false
  const answer = await withDeadline(async (signal) => {
    await lane.enter(signal)
    hasPlace = true
    return api.get(key, { IfMatch: etagOf(stat), Range }, signal)
  }, call).catch((error) => {
    if (!hasPlace) throw unavailable('too many downloads at once')
    const { status, name } = answerOf(error)
    const hasChanged = status === 412 || status === 416 || name === 'NoSuchKey'
    throw hasChanged ? new errors.FST_DEPOT_FILE_CHANGED() : error
  })
  // An error that comes before the body is read, or after it is given up, must not be uncaught.
  ;(answer.Body as Readable).on('error', () => {})

  // Some stores ignore If-Match, or send more than the range, so the answer itself is checked.
  const sent = extentOf(answer, stat.size)
  const isSameVersion = etagOf(stat)
    ? answer.ETag === etagOf(stat)
    : answer.LastModified?.getTime() === stat.mtimeMs
  if (!isSameVersion || sent.size !== stat.size) throw new errors.FST_DEPOT_FILE_CHANGED()
  if (sent.start > start || sent.end < end) throw unavailable('the wrong range was sent')

  let position = sent.start
  for await (const chunk of chunksOf(answer, call)) {
    const wanted = chunk.subarray(Math.max(start - position, 0), Math.max(end - position, 0))
    position += chunk.length
    if (wanted.length > 0) yield wanted
    // A body that holds nothing more is read to its end, so that its connection can be used again.
    if (position >= end && sent.end > end) return
  }
  if (position > sent.end) throw new errors.FST_DEPOT_FILE_CHANGED()
  if (position < end) throw unavailable('a body ended early')
}

/** A body that is sent in chunks has no length, and is measured as it comes. */
function extentOf({ ContentRange, ContentLength }: GetObjectCommandOutput, expected: number) {
  const whole = ContentLength ?? expected
  if (!ContentRange) return { start: 0, end: whole, size: whole }
  const [, first, last, size] = /^bytes (\d+)-(\d+)\/(\d+)$/.exec(ContentRange) ?? []
  return { start: Number(first), end: Number(last) + 1, size: Number(size) }
}
