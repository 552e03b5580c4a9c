import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import { parse } from 'node:querystring'
import { splitUrl } from '../http/url.js'
import type { Request } from '../serve/adapter.js'
import { errors } from '../support/errors.js'

/** Connect and Express take the mount path off `url`, and keep the whole in `originalUrl`. */
type Mounted = IncomingMessage & {
  originalUrl?: string
  baseUrl?: string
  protocol?: string
  hostname?: string
}

export class NodeRequest implements Request {
  readonly raw: Mounted
  readonly method: string
  readonly url: string
  readonly originalUrl: string
  readonly headers: IncomingHttpHeaders

  constructor(raw: Mounted) {
    this.raw = raw
    this.method = raw.method ?? 'GET'
    this.originalUrl = raw.originalUrl ?? raw.url ?? '/'
    this.url = this.originalUrl
    this.headers = raw.headers
  }

  get protocol(): string {
    return this.raw.protocol ?? ('encrypted' in this.raw.socket ? 'https' : 'http')
  }

  /** Express's `hostname` shows whether it trusts the proxy, but lacks the port. */
  get host(): string {
    const { host = '', ':authority': authority, 'x-forwarded-host': forwarded } = this.headers
    const { hostname } = this.raw
    const own = String(authority ?? host)
    const [first = own] = forwarded ? String(forwarded).split(/\s*,/) : []
    return first.replace(/:\d*$/, '') === hostname ? first : own
  }

  get query(): unknown {
    return parse(splitUrl(this.raw.url ?? '').query.slice(1))
  }

  /** The mount path, as the client wrote it. */
  get base(): string {
    if (this.raw.baseUrl !== undefined) return this.raw.baseUrl
    const whole = splitUrl(this.originalUrl).path
    const below = this.#urlPath()
    return whole.endsWith(below) ? whole.slice(0, whole.length - below.length) : ''
  }

  /**
   * The decoded path below the mount, or '' for the mount without its slash. One with an encoded
   * slash is not canonical, as the app's guarding middleware did not take that for a slash.
   */
  path(): { path: string; isCanonical: boolean } {
    const urlPath = this.#urlPath()
    const isRooted = urlPath === '' || urlPath.startsWith('/')
    if (!urlPath.includes('%')) return { path: urlPath, isCanonical: isRooted }
    try {
      return { path: decodeURIComponent(urlPath), isCanonical: isRooted && !/%2f/i.test(urlPath) }
    } catch {
      throw new errors.FST_DEPOT_BAD_ESCAPE()
    }
  }

  #urlPath(): string {
    const { path } = splitUrl(this.raw.url ?? '/')
    return path === '/' && !splitUrl(this.originalUrl).path.endsWith('/') ? '' : path
  }
}
