import { toMilliseconds } from '../../options/duration.js'
import { errors } from '../../support/errors.js'
import { toPrefix } from '../names.js'

export interface S3Options {
  /** The bucket's name, or the ARN of an access point. */
  bucket: string
  /** The folder of the bucket that is served. No key outside it can be reached. */
  prefix?: string
  /** An `S3Client`. Without one, the SDK finds the credentials, region and endpoint as usual. */
  client?: { send(command: never): Promise<unknown> }
  /**
   * How long an answer of the store is trusted, in milliseconds or as text. `'10s'` by default.
   * After that, an object costs one conditional HEAD, and a folder or a miss one LIST. Options that
   * read folders cost one LIST for each 1,000 names.
   */
  recheck?: number | string
  /** How many objects may be streamed at once: 500 by default, or 25 with `client`. */
  maxDownloads?: number
}

const BUCKET = /^(?:[\w.-]+|arn:[\w.:/-]+)$/
const DOTS = /^\.+$/

// No message quotes the bucket, the client or a URL, since a mistaken one may hold a secret.
const refusal = (reason: string) => new errors.FST_DEPOT_BAD_SOURCE('fromS3', reason)

export function readOptions(options: S3Options) {
  if (typeof options !== 'object' || options === null) {
    throw refusal('the options must be an object, such as parseS3Url() makes of a URL')
  }
  const { bucket, prefix, client, recheck = '10s', maxDownloads, ...others } = options
  const [unknown] = Object.keys(others)
  if (unknown !== undefined) {
    throw refusal(
      `"${unknown}" is not one of bucket, prefix, client, recheck and maxDownloads. ` +
        'A region, an endpoint and credentials belong to the client',
    )
  }
  if (typeof bucket !== 'string' || !BUCKET.test(bucket) || DOTS.test(bucket)) {
    throw refusal('"bucket" must be the name of a bucket, with no scheme or path')
  }
  if (client !== undefined && typeof client?.send !== 'function') {
    throw refusal('"client" must be an S3Client of @aws-sdk/client-s3')
  }
  if (typeof recheck !== 'string' && !(typeof recheck === 'number' && recheck >= 0)) {
    throw refusal(`"recheck" must be a duration such as 5000 or '10s'`)
  }
  if (maxDownloads !== undefined && !(Number.isInteger(maxDownloads) && maxDownloads > 0)) {
    throw refusal('"maxDownloads" must be a whole number above 0')
  }
  return {
    bucket,
    prefix: toPrefix('fromS3', prefix),
    client,
    recheck: toMilliseconds('recheck', recheck),
    // The SDK's pool has 50 sockets unless its owner chose otherwise, and short calls need half.
    maxDownloads: maxDownloads ?? (client ? 25 : 500),
  }
}

/**
 * Splits `s3://bucket/prefix`. As in the AWS command line, nothing in it is percent-decoded.
 * @example
 * fromS3({ ...parseS3Url('s3://my-bucket/site'), recheck: '1m' })
 */
export function parseS3Url(url: string): { bucket: string; prefix: string } {
  const [, bucket, prefix] = /^s3:\/\/([\w.-]+)(\/.*)?$/i.exec(url) ?? []
  if (bucket) return { bucket, prefix: toPrefix('parseS3Url', prefix) }
  throw new errors.FST_DEPOT_BAD_SOURCE(
    'parseS3Url',
    'the URL must look like s3://bucket or s3://bucket/prefix, with no credentials or port',
  )
}
