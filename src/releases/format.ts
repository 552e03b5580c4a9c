// The keys and values of a store, as in docs/internals/release-store.md. Whatever is read from a
// store is untrusted, so each parser gives `undefined` for bytes that it cannot vouch for.
import { createHash, randomUUID } from 'node:crypto'

export const FORMAT_VERSION = 1
export const BLOBS = 'blobs/'
export const RECORDS = 'records/'
export const SITES = 'sites/'
export const HEAD = `${RECORDS}head.json`

const SHA256 = /^[0-9a-f]{64}$/
const BLOB_KEY = /^blobs\/([0-9a-f]{64})(?:\.[\w-]+\.tmp)?$/
const RECORD_KEY = /^records\/(release|withdrawal|lease)-([0-9a-f]{64})(?:-[\w-]+)?\.json$/
const DRAFT_KEY = /^(?:blobs|records)\/[\w.-]+\.tmp$/
const UNSAFE_PATH = /[\0\\]|\/\.{0,2}(?:\/|$)/
const MAX_PATH_LENGTH = 4096
const HEADER_VALUE = /^[\t -~\x80-\xff]{1,2048}$/
const SITE_KEY = /^sites\/(site-[a-z0-9-]*-[0-9a-f]{16})$/

export interface KeptFile {
  path: string
  /** In lower-case hexadecimal. */
  sha256: string
  size: number
  contentType?: string
  contentEncoding?: string
  cacheControl?: string
  contentDisposition?: string
  /** Set if its name has the shape of a hash, but was not proved to be one. */
  isDoubtful?: boolean
}

type Headers = Omit<KeptFile, 'path' | 'sha256' | 'size' | 'isDoubtful'>

/** What a source has said of a file, which is kept with it. An empty value says nothing. */
export function headersOf(file: Headers): Headers {
  return {
    contentType: file.contentType || undefined,
    contentEncoding: file.contentEncoding || undefined,
    cacheControl: file.cacheControl || undefined,
    contentDisposition: file.contentDisposition || undefined,
  }
}

/** Says when one process ran a release. The times are in milliseconds since 1970. */
export interface Lease {
  since: number
  /** When the process last said that it runs the release. */
  seen: number
  /** The release counts as running up to this time. It is 0 once the process has stopped it. */
  until: number
  /** Set while the store may lack some of the release's blobs. */
  isCopying?: boolean
  /** The process's `keep`, for other mounts to go by. The first stores have none. */
  keep?: number
}

/** A list of files, named by its own hash, so that it never changes and damage to it shows. */
export interface FileList {
  id: string
  bytes: Buffer
  files: KeptFile[]
  /** Which of an app's registrations it belongs to. Withdrawals and the first stores have none. */
  mount?: string
}

const sha256Of = (bytes: Buffer | string) => createHash('sha256').update(bytes).digest('hex')
export const identityOf = ({ sha256, path }: KeptFile) => sha256 + path
export const sizeOf = (files: KeptFile[]) => files.reduce((sum, { size }) => sum + size, 0)

export const blobKey = (sha256: string) => BLOBS + sha256
export const releaseKey = (id: string) => `${RECORDS}release-${id}.json`
export const withdrawalKey = (id: string) => `${RECORDS}withdrawal-${id}.json`
export const newLeaseKey = (release: string) => `${RECORDS}lease-${release}-${randomUUID()}.json`

export const siteKey = (folder: string) => SITES + folder.slice(0, -1)
export const folderInSiteKey = (key: string) => SITE_KEY.exec(key)?.[1]?.concat('/')

/** Whether a key is that of a write to a folder store that has not finished, and may never. */
export const isDraft = (key: string) => DRAFT_KEY.test(key)
/** The hash in the key of a blob, or of its draft. */
export const hashInBlobKey = (key: string) => BLOB_KEY.exec(key)?.[1]

export function parseRecordKey(key: string): { kind: string; id: string } | undefined {
  const [, kind, id] = RECORD_KEY.exec(key) ?? []
  return kind && id ? { kind, id } : undefined
}

/** Any name gives one safe folder of its own, even where the file system ignores case. */
export function siteFolder(name: string | undefined): string {
  if (name === undefined) return 'default/'
  const readable = name.toLowerCase().replace(/[^a-z0-9]+/g, '-')
  return `site-${readable.slice(0, 32)}-${sha256Of(name).slice(0, 16)}/`
}

export function isFilePath(path: string): boolean {
  return path.startsWith('/') && path.length <= MAX_PATH_LENGTH && !UNSAFE_PATH.test(path)
}

const isCount = (value: unknown): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0
const keepOf = (value: unknown) => (typeof value === 'number' && value >= 0 ? value : undefined)
const isOptionalHeader = (value: unknown) =>
  value === undefined || (typeof value === 'string' && HEADER_VALUE.test(value))

export function isKeptFile(value: unknown): value is KeptFile {
  const { path, sha256, size } = Object(value)
  return (
    typeof path === 'string' &&
    isFilePath(path) &&
    typeof sha256 === 'string' &&
    SHA256.test(sha256) &&
    isCount(size) &&
    Object.values(headersOf(value as Headers)).every(isOptionalHeader)
  )
}

export const encode = (value: object) => Buffer.from(`${JSON.stringify(value)}\n`)

function decode(bytes: Buffer): Record<string, unknown> {
  try {
    return Object(JSON.parse(bytes.toString()))
  } catch {
    return {}
  }
}

export const newHead = () => encode({ version: FORMAT_VERSION, change: randomUUID() })

export function versionInHead(bytes: Buffer): number | undefined {
  const { version } = decode(bytes)
  return typeof version === 'number' ? version : undefined
}

export function parseLease(bytes: Buffer): Lease | undefined {
  const { since, seen, until, isCopying, keep } = decode(bytes)
  if (!isCount(since) || !isCount(seen) || !isCount(until)) return undefined
  return { since, seen, until, isCopying: isCopying === true, keep: keepOf(keep) }
}

/** How long the files of a site are kept, by the word of the server that last opened it. */
export function keepInSite(bytes: Buffer): number | undefined {
  return keepOf(decode(bytes).keep)
}

/** The same files give the same list, in whatever order they come. */
export function toFileList(given: KeptFile[], mount?: string): FileList {
  const files = [...new Map(given.map((file) => [file.path + file.sha256, file]))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, file]) => {
      const { path, sha256, size, isDoubtful } = file
      return { path, sha256, size, ...headersOf(file), isDoubtful: isDoubtful || undefined }
    })
  const bytes = encode({ files, mount })
  return { id: sha256Of(bytes), bytes, files, mount }
}

export function parseFileList(
  id: string,
  bytes: Buffer,
): Pick<FileList, 'files' | 'mount'> | undefined {
  if (sha256Of(bytes) !== id) return undefined
  const { files, mount } = decode(bytes)
  if (!Array.isArray(files)) return undefined
  return { files: files.filter(isKeptFile), mount: typeof mount === 'string' ? mount : undefined }
}
