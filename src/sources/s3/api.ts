import type * as Sdk from '@aws-sdk/client-s3'
import { loadPeer } from '../../support/peers.js'
import { isSafeName } from '../names.js'
import { withDeadline } from './deadline.js'
import { unavailable, withoutSecrets } from './failures.js'
import { Lane } from './lane.js'
import type { S3Options } from './options.js'

const SHORT_CALLS = 25
const MAX_KEY_BYTES = 1024
export const MAX_LISTED = 100_000

interface StoreOptions extends Pick<S3Options, 'bucket' | 'client'> {
  prefix: string
  maxDownloads: number
}

interface Page {
  objects: { key: string; size: number; mtimeMs: number }[]
  /** Each ends with a slash. */
  folders: string[]
  /** Set if there are more pages. */
  next?: string
}

interface RunOptions {
  lane?: Lane
  limit?: number
  signal?: AbortSignal
}

type ListQuery = Pick<Sdk.ListObjectsV2CommandInput, 'Delimiter' | 'MaxKeys' | 'ContinuationToken'>
type GetQuery = Pick<Sdk.GetObjectCommandInput, 'IfMatch' | 'Range'>

/** The calls of the S3 protocol. Every key that goes in or comes out is relative to the prefix. */
export class S3Api {
  /** For calls that end as fast as the store can answer. */
  readonly shortCalls = new Lane(SHORT_CALLS)
  /** For calls that may take long, such as a download at the pace of a visitor. */
  readonly longCalls: Lane
  readonly #sdk = loadPeer<typeof Sdk>('@aws-sdk/client-s3', 'fromS3')
  readonly #client: Sdk.S3Client
  readonly #bucket: string
  readonly #prefix: string

  constructor({ bucket, prefix, client, maxDownloads }: StoreOptions) {
    this.#bucket = bucket
    this.#prefix = prefix
    this.#client = (client as Sdk.S3Client | undefined) ?? this.#ownClient(maxDownloads)
    this.longCalls = new Lane(maxDownloads)
  }

  #ownClient(maxDownloads: number): Sdk.S3Client {
    const pool = { keepAlive: true, maxSockets: SHORT_CALLS + maxDownloads }
    return new this.#sdk.S3Client({
      // Otherwise the SDK would call bucket.localhost, and few stores have a name for each bucket.
      forcePathStyle: Boolean(process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL),
      followRegionRedirects: true,
      requestHandler: { httpAgent: pool, httpsAgent: pool },
    })
  }

  /** Whether an object below the prefix can have this key. */
  allows(key: string): boolean {
    return isSafeName(key) && Buffer.byteLength(this.#prefix + key) <= MAX_KEY_BYTES
  }

  /** Runs calls that follow one another, with one place in a lane and one deadline for them all. */
  async run<Result>(
    work: (signal: AbortSignal) => Promise<Result>,
    { lane = this.shortCalls, limit, signal: extra }: RunOptions = {},
  ): Promise<Result> {
    const call = new AbortController()
    // A call such as `keys.map(bucket.get)` has something else in the place of a signal.
    const given = extra instanceof AbortSignal ? extra : undefined
    const cancel = () => call.abort()
    given?.addEventListener('abort', cancel)
    try {
      given?.throwIfAborted()
      return await withDeadline(
        (signal) => lane.enter(signal).then(() => work(signal)),
        call,
        limit,
      )
    } catch (error) {
      throw withoutSecrets(error)
    } finally {
      given?.removeEventListener('abort', cancel)
      call.abort()
    }
  }

  head(key: string, IfNoneMatch: string | undefined, abortSignal: AbortSignal) {
    const command = new this.#sdk.HeadObjectCommand({ ...this.#address(key), IfNoneMatch })
    return this.#client.send(command, { abortSignal })
  }

  get(key: string, query: GetQuery, abortSignal: AbortSignal) {
    const command = new this.#sdk.GetObjectCommand({ ...this.#address(key), ...query })
    // Ceph sends the whole object's checksum with a range, and the SDK would check the range by it.
    if (query.Range) {
      command.middlewareStack.add(
        (next) => async (input) => {
          const output = await next(input)
          const { headers } = output.response as { headers: Record<string, string> }
          for (const name in headers) if (name.startsWith('x-amz-checksum-')) delete headers[name]
          return output
        },
        { step: 'deserialize', priority: 'low' },
      )
    }
    return this.#client.send(command, { abortSignal })
  }

  put(key: string, Body: Uint8Array, abortSignal: AbortSignal) {
    const command = new this.#sdk.PutObjectCommand({ ...this.#address(key), Body })
    return this.#client.send(command, { abortSignal })
  }

  delete(key: string, abortSignal: AbortSignal) {
    return this.#client.send(new this.#sdk.DeleteObjectCommand(this.#address(key)), { abortSignal })
  }

  /** One page of the keys that begin with `start`. */
  async page(start: string, query: ListQuery, abortSignal: AbortSignal): Promise<Page> {
    const Prefix = this.#prefix + start
    // XML cannot carry every character that a key can. Not every store honours the request.
    const input = { ...query, Bucket: this.#bucket, Prefix, EncodingType: 'url' as const }
    const answer = await this.#client.send(new this.#sdk.ListObjectsV2Command(input), {
      abortSignal,
    })
    if (answer.IsTruncated && !answer.NextContinuationToken) throw unavailable('incomplete listing')
    const relative = (listed = ''): string[] => {
      const key =
        answer.EncodingType === 'url' ? decodeURIComponent(listed.replaceAll('+', ' ')) : listed
      return key.startsWith(Prefix) ? [key.slice(this.#prefix.length)] : []
    }
    return {
      objects: (answer.Contents ?? []).flatMap(({ Key, Size = 0, LastModified }) =>
        relative(Key).map((key) => ({ key, size: Size, mtimeMs: LastModified?.getTime() ?? 0 })),
      ),
      folders: (answer.CommonPrefixes ?? []).flatMap((folder) => relative(folder.Prefix)),
      next: answer.IsTruncated ? answer.NextContinuationToken : undefined,
    }
  }

  async *pages(start: string, Delimiter?: '/', signal?: AbortSignal): AsyncGenerator<Page> {
    let page: Page | undefined
    do {
      const query = { Delimiter, ContinuationToken: page?.next }
      page = await this.run((call) => this.page(start, query, call), { signal })
      if (page.next && page.next === query.ContinuationToken) throw unavailable('endless listing')
      yield page
    } while (page.next)
  }

  /** All the pages, as one. */
  async list(start: string, Delimiter?: '/', signal?: AbortSignal): Promise<Page> {
    const all: Page = { objects: [], folders: [] }
    let pages = 0
    for await (const { objects, folders } of this.pages(start, Delimiter, signal)) {
      all.objects.push(...objects)
      all.folders.push(...folders)
      if (Math.max(++pages, all.objects.length + all.folders.length) > MAX_LISTED) {
        throw unavailable(`a listing has more than ${MAX_LISTED} keys`)
      }
    }
    return all
  }

  #address(key: string) {
    return { Bucket: this.#bucket, Key: this.#prefix + key }
  }
}
