import type { Stats } from 'node:fs'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { HeaderValue } from '../http/headers.js'
import type { MaybePromise } from '../support/promises.js'

/** What the user's callbacks get. The middleware passes Node's request and response instead. */
export type CallbackArgs = [request: FastifyRequest, reply: FastifyReply]
export type PerRequest<Value> = (...args: CallbackArgs) => Value

/** The reply, with the `setHeader` that callbacks written for a raw response call. */
export type HeaderTarget = FastifyReply & { setHeader: FastifyReply['header'] }

type HeaderMap = Record<
  string,
  HeaderValue | PerRequest<MaybePromise<HeaderValue | undefined | null>>
>
export type HeadersOption = HeaderMap | PerRequest<MaybePromise<HeaderMap | undefined>>

/** The file that a callback is told of. */
export interface SentFile {
  /** Below the prefix, with a leading slash. */
  path: string
  stat: Stats
}

export interface ListFile {
  /** The URL path, encoded. */
  href: string
  /** As it is on the disk: escape it before writing it into HTML. */
  name: string
  stats: Stats
}

export interface ListDir extends ListFile {
  extendedInfo?: ExtendedInformation
}

/** What a folder holds. The totals and `lastModified` take in all that is below it. */
export interface ExtendedInformation {
  fileCount: number
  totalFileCount: number
  folderCount: number
  totalFolderCount: number
  totalSize: number
  lastModified: number
}

export type ListRender = (dirs: ListDir[], files: ListFile[]) => string
export type ListJsonRender = (dirs: ListDir[], files: ListFile[]) => unknown

// `object` admits interfaces, and the record gives functions the types of their parameters.
export type TemplateData<Request = FastifyRequest, Reply = FastifyReply> =
  Record<string, TemplateValue<Request, Reply>> | object
type TemplateValue<Request, Reply> =
  | ((request: Request, reply: Reply) => unknown)
  | { [name: string]: TemplateValue<Request, Reply> }
  | object
  | string
  | number
  | bigint
  | boolean
  | null
  | undefined
