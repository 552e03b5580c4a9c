import { addAbortSignal } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { Bucket } from '../../options/source.js'
import { pause } from '../../support/clock.js'
import { errors } from '../../support/errors.js'
import { type BucketStreams, streamsKey } from '../bucket-streams.js'
import type { S3Api } from './api.js'
import { withDeadline } from './deadline.js'
import { chunksOf, download } from './download.js'
import { answerOf } from './failures.js'
import { toStat } from './metadata.js'

/** How long one whole object may take to go to the store or come from it. */
const TRANSFER_LIMIT = 60_000
/** R2 takes one write a second for each key, which the SDK's own retries may not outlast. */
const REWRITE_PAUSE = 1100

export function toBucket(api: S3Api): Bucket {
  function check(key: string): void {
    if (api.allows(key)) return
    throw new errors.FST_DEPOT_BAD_SOURCE('fromS3', `${JSON.stringify(key)} is not a valid key`)
  }

  // There is no `write`: the SDK cannot retry a streamed upload, and frames it in a way that some
  // stores keep as part of the object.
  const streams: BucketStreams = {
    async open(key, signal) {
      check(key)
      const look = (call: AbortSignal) =>
        api.head(key, undefined, call).then(toStat, (error) => {
          if (answerOf(error).status !== 404) throw error
        })
      const stat = await api.run(look, { signal })
      if (!stat) return undefined
      const read = (start: number, end: number, call: AbortSignal) =>
        addAbortSignal(
          call,
          download(api, api.longCalls, { key, stat, start, end }, () => {}),
        )
      return { size: stat.size, read }
    },
    async *scan(prefix, signal) {
      for await (const { objects } of api.pages(prefix, undefined, signal)) {
        yield objects.filter(({ key }) => api.allows(key))
      }
    },
  }

  const bucket: Bucket = {
    async get(key, signal) {
      check(key)
      const read = async (call: AbortSignal) => {
        try {
          const answer = await withDeadline(() => api.get(key, {}, call))
          return await buffer(chunksOf(answer))
        } catch (error) {
          if (answerOf(error).name === 'NoSuchKey') return undefined
          throw error
        }
      }
      return api.run(read, { limit: TRANSFER_LIMIT, signal })
    },
    async put(key, bytes, signal) {
      check(key)
      const options = { lane: api.longCalls, limit: TRANSFER_LIMIT, signal }
      const write = (call: AbortSignal) =>
        api.put(key, bytes, call).catch(async (error) => {
          if (answerOf(error).status !== 429) throw error
          await pause(REWRITE_PAUSE)
          return api.put(key, bytes, call)
        })
      await api.run(write, options)
    },
    async delete(key, signal) {
      check(key)
      await api.run((call) => api.delete(key, call), { signal })
    },
    async list(prefix, signal) {
      // A prefix is valid if some key can begin with it.
      check(`${prefix}_`)
      const { objects } = await api.list(prefix, undefined, signal)
      return objects.filter(({ key }) => api.allows(key))
    },
  }
  // Not enumerable, so that a copy with methods of the user's own is not bypassed.
  return Object.defineProperty(bucket, streamsKey, { value: streams })
}
