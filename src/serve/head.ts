import { isCdnPolicy, keepsOutOfCaches } from '../http/cache-control.js'
import { FILE_HEADERS, type Headers, type HeaderValue, textOf, unshared } from '../http/headers.js'

const BODY_HEADERS = ['content-type', 'content-encoding', 'content-length']

/** A reply's status and headers. Fastify's reply is one as it stands. */
export interface Reply {
  /** Fastify takes a status that is set on the reply for the app's choice, and one set here for none. */
  raw: { statusCode: number }
  getHeaders(): Headers
  header(name: string, value: HeaderValue): unknown
  removeHeader(name: string): unknown
}

/** Puts a status and headers on a reply, and takes them off again if an error is to go out. */
export class Head {
  readonly #reply: Reply
  #appHeaders: Headers | undefined
  /** Oldest first. */
  #written: Headers[] = []
  #status: { before: number; ours: number } | undefined

  constructor(reply: Reply) {
    this.#reply = reply
  }

  get status(): number {
    return this.#reply.raw.statusCode
  }

  set status(ours: number) {
    if (ours === this.status) return
    this.#status = { before: this.#status?.before ?? this.status, ours }
    this.#reply.raw.statusCode = ours
  }

  /** The headers that the app had set when this was first asked. */
  get appHeaders(): Headers {
    this.#appHeaders ??= this.current()
    return this.#appHeaders
  }

  get isWritten(): boolean {
    return this.#written.length > 0
  }

  /** Whether the reply has, or had, a header that says something about a file. */
  get hasLabels(): boolean {
    if (this.isWritten) return true
    for (const name in this.appHeaders) if (FILE_HEADERS.includes(name)) return true
    return false
  }

  current(): Headers {
    const headers = this.#reply.getHeaders()
    // Fastify adds to this list in place.
    if (headers['set-cookie']) headers['set-cookie'] = unshared(headers['set-cookie'])
    return headers
  }

  /** It keeps the object, which must not be changed afterwards. */
  write(headers: Headers): void {
    const reply = this.#reply
    const { appHeaders } = this
    for (const name in headers) {
      const value = headers[name]
      if (value !== undefined) reply.header(name, unshared(value))
      else if ((this.#lastWritten(name) ?? appHeaders[name]) !== undefined) reply.removeHeader(name)
    }
    this.#written.push(headers)
    // Node encodes a Content-Disposition anew if it comes after the length, which spoils a name like "é".
    const disposition = headers['content-disposition']
    const length =
      disposition && /\P{ASCII}/u.test(String(disposition)) && this.#lastWritten('content-length')
    if (length) this.#replace('content-length', length)
  }

  /** Counts what a callback has changed since `before` as ours to take off again, and gives it. */
  adopt(before: Headers): Headers {
    const now = this.current()
    const changes: Headers = {}
    for (const name in before) if (now[name] === undefined) changes[name] = undefined
    for (const name in now) {
      const isSame = now[name] === before[name] || textOf(now[name]) === textOf(before[name])
      if (!isSame) changes[name] = now[name]
    }
    this.#written.push(changes)
    return changes
  }

  /** The status that the app has set in the place of ours, if it has. */
  get statusSetSince(): number | undefined {
    return this.#status && this.#status.ours !== this.status ? this.status : undefined
  }

  /** The names of the headers that the app has set for a body of its own, in the place of ours. */
  get appBodyHeaders(): string[] {
    const current = this.current()
    return BODY_HEADERS.filter((name) => textOf(current[name]) !== textOf(this.#lastWritten(name)))
  }

  restoreStatus(): void {
    if (this.#status && !this.statusSetSince) this.#reply.raw.statusCode = this.#status.before
  }

  /** Readies the reply for an error: what was written goes, as does all else that labels a file. */
  withdraw(spared: string[] = []): void {
    const reply = this.#reply
    const { appHeaders } = this
    const current = this.current()
    const cookies = this.#written.flatMap((headers) => listOf(headers['set-cookie']))
    const { 'set-cookie': _, ...written }: Headers = Object.assign({}, ...this.#written)
    this.#written = []
    for (const name in written) {
      const isOurs = textOf(current[name]) === textOf(written[name])
      // Node sends no Date of its own once one has been removed.
      if (isOurs && !spared.includes(name) && name !== 'date') this.#replace(name, appHeaders[name])
    }
    if (cookies.length > 0) {
      const isOurs = (cookie: string) =>
        cookies.includes(cookie) && !listOf(appHeaders['set-cookie']).includes(cookie)
      const others = listOf(current['set-cookie']).filter((cookie) => !isOurs(cookie))
      this.#replace('set-cookie', others.length > 0 ? others : undefined)
    }
    const left = reply.getHeaders()
    // An async callback may have set one of these for the file since we last looked.
    for (const name in left) {
      const isNew = isCdnPolicy(name) && left[name] !== appHeaders[name]
      if (isNew && !keepsOutOfCaches(String(left[name]))) this.#replace(name, appHeaders[name])
    }
    const isSafe = keepsOutOfCaches(textOf(left['cache-control']) ?? '')
    this.dropFileHeaders(isSafe ? [...spared, 'cache-control'] : spared, left)
  }

  dropFileHeaders(spared: string[], present = this.appHeaders): void {
    for (const name in present) {
      if (FILE_HEADERS.includes(name) && !spared.includes(name)) this.#reply.removeHeader(name)
    }
  }

  #lastWritten(name: string): HeaderValue | undefined {
    return this.#written.findLast((each) => name in each)?.[name]
  }

  #replace(name: string, value: HeaderValue | undefined): void {
    this.#reply.removeHeader(name)
    if (value !== undefined) this.#reply.header(name, value)
  }
}

function listOf(value: HeaderValue | undefined): string[] {
  return [value ?? []].flat().map(String)
}
