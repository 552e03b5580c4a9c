import type { IncomingHttpHeaders } from 'node:http'
import type { Readable } from 'node:stream'
import type { Encoding } from '../http/encodings.js'
import type { Headers } from '../http/headers.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { CallbackArgs, PerRequest, SentFile } from '../options/callbacks.js'
import type { Root } from '../sources/root.js'
import { toStats } from '../sources/stats.js'
import type { Head } from './head.js'

/** What is known of one request, across its fallbacks and its calls of `sendFile`. */
export class RequestRecord {
  /** What the request resolved to, whether or not it is there. A fallback does not change it. */
  root: Root | undefined
  path: string | undefined
  sent: FoundFile | undefined
  /** For the command's `--explain`: the rule that was followed, and the `Description` of `sent`. */
  rule: Match | undefined
  description: unknown
  hasMissed = false
  /** Whether the missing name is one that a deploy may be about to bring. */
  mayAppear = false
  hasAskedBeforeSend = false
  /** The reply's headers before `rewrite` or `beforeSend` first ran. */
  headersBeforeCallbacks: Headers | undefined

  resolvesTo(root: Root | undefined, path: string): void {
    if (this.hasMissed) return
    this.root = root
    this.path = path
  }
}

export function toSentFile(found: FoundFile): SentFile {
  return { path: publicPathOf(found), stat: toStats(found.stat) }
}

/** What serving needs of a request. Fastify's is one as it stands. */
export interface Request {
  readonly method: string
  readonly url: string
  readonly originalUrl: string
  /** These two follow the app's setting on which proxies to trust. */
  readonly protocol: string
  readonly host: string
  readonly headers: IncomingHttpHeaders
  readonly query: unknown
}

/** A whole answer, decided and ready to write. */
export interface Response {
  status: number
  headers: Headers
  /** The user's headers, which the plugin applies in a hook, so that they win over earlier ones. */
  lateHeaders?: Headers | undefined
  /** A HEAD request may get one too, so that the app's compression sees what GET would. */
  body: Buffer | string | Readable | undefined
  /** The same bytes from the disk. They go out in place of `body`, once the app's hooks have seen that. */
  replacement?: Response['body']
  /** The full name of the file that the body is of. */
  file?: string
  /** The encoding that the body is to get on its way out. */
  encodeAs?: Encoding | undefined
  /** Set if the app's own compression may encode the body. It gives the ETag for that case. */
  tagIfEncoded?: ((encoding: string) => string | undefined) | undefined
}

/** Who can compress a body on its way out. */
export interface Encoders {
  /** Whether the adapter follows `encodeAs`. */
  own: boolean
  /** Whether the app has compression of its own on this reply. */
  app: boolean
  /** Whether they would take a body that starts like compressed data for one, and spoil it. */
  sniff: boolean
}

/** Who has awaited the reply. That is not always certain. */
export type Awaiter = 'the callback' | 'anyone'

/** The reply, for as long as one callback of the user's runs. Only callbacks.ts needs this. */
export interface Loan {
  /** Whether a value is the reply, or what its setters return. */
  isReply(value: unknown): boolean
  /** Resolves when Fastify's reply is awaited. To be called as soon as the callback has returned. */
  whenAwaited(): Promise<Awaiter>
  end(): void
}

/** One request as Fastify or Node presents it. Only an adapter writes to a reply. */
export interface Adapter {
  readonly request: Request
  readonly callbackArgs: CallbackArgs
  readonly record: RequestRecord
  readonly head: Head
  /** The URL path of the root, without a trailing slash. */
  readonly base: string
  readonly encoders: Encoders
  /** Whether every header that the app has set beforehand wins over ours, as in serve-static. */
  readonly appHeadersWin: boolean
  /** Whether something else has answered meanwhile, such as an error or a timeout. */
  readonly isTaken: boolean
  readonly hasClientLeft: boolean
  /** Whether the app sends a trailer, which only a body without a length can have. */
  readonly hasTrailer: boolean
  /** Whether it can send a response's `replacement`. */
  readonly canReplaceBody: boolean

  /** Whether a header that the app has set beforehand is meant for this one file, and not for all. */
  isHeaderOfThisFile(name: string): boolean

  lendReply(): Loan
  /** From here on, if the app answers by itself, what we have put on the reply is taken off first. */
  watchForAnswer(): void
  /** Calls back when the response is out, or the client has left. */
  whenOver(callback: () => void): void

  write(response: Response): void
  /** Leaves a miss to the user's `notFound` handler, or without one to the app. */
  passMissOn(headers: Headers, handler: PerRequest<unknown> | undefined): Promise<void> | void
  /** Takes back all that was written, and hands the error to the app. It never throws. */
  fail(error: Error, headers?: Headers): void
}
