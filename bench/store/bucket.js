// A bucket in memory behind the client interface of the S3 SDK, so that no socket or signing is timed.
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'

const PAGE_SIZE = 1000

export function makeBucket() {
  const objects = new Map()
  const listings = new Map()

  function describe(Key) {
    const object = objects.get(Key)
    const absent = { name: 'NoSuchKey', $metadata: { httpStatusCode: 404 } }
    if (!object) throw Object.assign(new Error(), absent)
    const { bytes, LastModified } = object
    return { ContentLength: bytes.length, LastModified, ETag: `"${LastModified.getTime()}"` }
  }

  function listAll(Prefix, Delimiter) {
    const keys = [...objects.keys()].filter((key) => key.startsWith(Prefix))
    const folderOf = (key) => key.slice(0, key.indexOf(Delimiter, Prefix.length) + 1)
    return [...new Set(keys.map((key) => (Delimiter && folderOf(key)) || key))]
  }

  const commands = {
    PutObjectCommand: ({ Key, Body }) => bucket.put(Key, Body),
    DeleteObjectCommand: ({ Key }) => objects.delete(Key),
    HeadObjectCommand: ({ Key }) => describe(Key),
    GetObjectCommand: ({ Key }) => ({
      ...describe(Key),
      Body: Readable.from([objects.get(Key).bytes]),
    }),
    ListObjectsV2Command({ Prefix, Delimiter, ContinuationToken }) {
      const rest = listings.get(ContinuationToken) ?? listAll(Prefix, Delimiter)
      const page = rest.splice(0, PAGE_SIZE)
      const NextContinuationToken = `${bucket.calls}-${listings.size}`
      if (rest.length > 0) listings.set(NextContinuationToken, rest)
      const entryOf = (Key) => ({ Key, Size: objects.get(Key).bytes.length, ...describe(Key) })
      return {
        Contents: page.filter((key) => objects.has(key)).map(entryOf),
        CommonPrefixes: page.filter((key) => key.endsWith('/')).map((key) => ({ Prefix: key })),
        IsTruncated: rest.length > 0,
        NextContinuationToken,
      }
    },
  }

  const bucket = {
    objects,
    calls: 0,
    /** The milliseconds that each call takes. */
    latency: 0,
    put: (key, content) =>
      objects.set(key, { bytes: Buffer.from(content), LastModified: new Date() }),
    async send({ constructor: { name }, input }) {
      bucket.calls++
      await sleep(bucket.latency)
      return commands[name](input)
    },
  }
  return bucket
}
