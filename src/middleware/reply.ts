import type { OutgoingHttpHeader, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import type { Reply } from '../serve/adapter.js'
import { applyPendingHeaders, type Visit } from '../serve/visit.js'
import type { NodeRequest } from './request.js'
import { type Body, writeBody } from './write-body.js'

// As in serve-static, what an earlier middleware has put in one of these stays.
const APP_MAY_PRESET = ['accept-ranges', 'cache-control', 'content-type', 'etag', 'last-modified']

/** What serving needs of Fastify's reply, on Node's response. */
export class NodeReply implements Reply {
  readonly raw: ServerResponse
  readonly request: NodeRequest
  readonly visit: Visit
  /** Whether the body is ours to compress on its way out. */
  compresses = false
  readonly #giveUp: (error: Error | undefined) => void
  readonly #firstStatus: number
  readonly #replaced = new Map<string, OutgoingHttpHeader | undefined>()

  /** `giveUp` gets an error, or nothing for a miss. */
  constructor(
    request: NodeRequest,
    raw: ServerResponse,
    visit: Visit,
    giveUp: (error: Error | undefined) => void,
  ) {
    this.request = request
    this.raw = raw
    this.visit = visit
    this.#giveUp = giveUp
    this.#firstStatus = raw.statusCode
  }

  get sent(): boolean {
    return this.raw.headersSent || this.raw.writableEnded
  }

  get statusCode(): number {
    return this.raw.statusCode
  }

  code(status: number): void {
    this.raw.statusCode = status
  }

  header(name: string, value: OutgoingHttpHeader): void {
    this.#remember(name)
    this.raw.setHeader(name, value)
  }

  headers(headers: Record<string, string>): void {
    for (const [name, value] of Object.entries(headers)) {
      if (!(APP_MAY_PRESET.includes(name) && this.hasHeader(name))) this.header(name, value)
    }
  }

  getHeader(name: string): OutgoingHttpHeader | undefined {
    return this.raw.getHeader(name)
  }

  hasHeader(name: string): boolean {
    return this.raw.hasHeader(name)
  }

  removeHeader(name: string): void {
    if (!this.hasHeader(name)) return
    this.#remember(name)
    this.raw.removeHeader(name)
  }

  redirect(location: string, status: number): void {
    this.code(status)
    this.header('location', location)
    this.send('')
  }

  callNotFound(): void {
    this.#giveUp(undefined)
  }

  /** Anything but an error or a body is what a handler happened to return, and is passed over. */
  send(payload?: unknown): void {
    if (payload instanceof Error) this.#giveUp(payload)
    if (!isBody(payload)) return
    applyPendingHeaders(this.visit)
    writeBody(this, payload)
  }

  /** Leaves the response as it was found, for whoever answers instead. */
  restore(): void {
    this.raw.statusCode = this.#firstStatus
    for (const [name, value] of this.#replaced) {
      if (value === undefined) this.raw.removeHeader(name)
      else this.raw.setHeader(name, value)
    }
  }

  #remember(name: string): void {
    const key = name.toLowerCase()
    if (!this.#replaced.has(key)) this.#replaced.set(key, this.raw.getHeader(key))
  }
}

function isBody(payload: unknown): payload is Body {
  return typeof payload === 'string' || Buffer.isBuffer(payload) || payload instanceof Readable
}
