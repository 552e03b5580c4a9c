import type { HeadObjectOutput } from '@aws-sdk/client-s3'
import type { Stat } from '../../options/source.js'
import { badObject } from './failures.js'

/** What S3 and its SDKs put on an object that was uploaded with no type. */
const DEFAULT_TYPE = /^(?:binary|application)\/octet-stream$/i
/** `aws-chunked` tells how the upload was framed. S3 removes it, but some other stores keep it. */
const NO_CODING = /^(?:aws-chunked|identity|)$/

export function toStat(object: HeadObjectOutput): Stat {
  const { ETag = '', ContentLength: size, LastModified, ContentType, ContentEncoding = '' } = object
  // Google's store gives none for a gzipped object, which it unpacks as it sends it.
  if (size === undefined) throw badObject('an object has no Content-Length')
  const mtimeMs = LastModified?.getTime()
  const contentType = ContentType && !DEFAULT_TYPE.test(ContentType) ? ContentType : undefined
  const codings = ContentEncoding.split(',').map((coding) => coding.trim().toLowerCase())
  const contentEncoding =
    codings.filter((coding) => !NO_CODING.test(coding)).join(', ') || undefined
  const { CacheControl: cacheControl, ContentDisposition: contentDisposition } = object
  const headers = { contentType, contentEncoding, cacheControl, contentDisposition }
  // The ETag is only ever compared. After a multipart upload it is not the MD5 of the bytes.
  const version = [ETag, size, mtimeMs, contentType, contentEncoding].join(' ')
  return { kind: 'file', size, mtimeMs, version, ...headers }
}

/** The store's ETag, with which `toStat` begins the version. */
export function etagOf(stat: Stat | undefined): string | undefined {
  return stat?.version?.split(' ', 1)[0] || undefined
}
