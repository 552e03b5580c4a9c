import type { IncomingMessage, ServerResponse } from 'node:http'
import { toRootPath } from '../http/paths.js'
import { toSentFile } from '../serve/adapter.js'
import type { Target } from '../serve/context.js'
import { createServe, type Serve } from '../serve/serve.js'
import type { Docroot } from '../site/docroot.js'
import { Site } from '../site/site.js'
import { emitProcessWarning } from '../support/warnings.js'
import { type Next, NodeAdapter, type Policy } from './adapter.js'
import { type MiddlewareOptions, type MiddlewareRoot, toMiddlewareSettings } from './options.js'
import type { NodeRequest } from './request.js'

const everyPath = () => true

/**
 * Serves the files below a root to Node's own requests and responses.
 * @example
 * const files = new Server('public', { maxAge: '1h' })
 * createServer((req, res) => files.serve(req, res)).listen(3000)
 */
export class Server<
  Req extends IncomingMessage = IncomingMessage,
  Res extends ServerResponse = ServerResponse,
> {
  /** Resolves once the cache is warm and the release is in its store, where the options ask for that. */
  readonly ready: Promise<void>
  readonly #site: Site
  readonly #serve: Serve
  readonly #policy: Policy
  readonly #onlyFile: string | undefined

  constructor(root: MiddlewareRoot<Req>, options: MiddlewareOptions<Req, Res> = {}) {
    const warn = options?.suppressWarning ? () => {} : emitProcessWarning
    const { settings, fallthrough, onlyFile } = toMiddlewareSettings(root, options, warn)
    this.#site = new Site(settings, warn)
    this.#serve = createServe(this.#site)
    this.#policy = { fallthrough, errorPages: settings.errorPages, warn }
    this.#onlyFile = onlyFile
    this.ready = this.#site.start('').catch((error) => warn(`Cannot get ready: ${error.message}`))
  }

  /** Answers with the file that the URL names. Without `next`, it answers misses and errors too. */
  serve(req: Req, res: Res, next?: Next): void {
    if (req.method !== 'GET' && req.method !== 'HEAD') {
      if (next && this.#policy.fallthrough) next()
      else if (res.headersSent) res.end()
      else res.writeHead(405, { allow: 'GET, HEAD', 'content-length': '0' }).end()
      return
    }
    this.#run(req, res, next, (docroot, request) => {
      const { path, isCanonical } = request.path()
      const onlyFile = this.#onlyFile
      const isServed = isCanonical && (!onlyFile || path === '')
      const url = { isCanonical: isServed, isCatchAll: false, isRoutedHere: everyPath }
      return this.#target(docroot, (isServed && onlyFile) || path, url)
    })
  }

  /**
   * Answers with a file below the root, whatever the URL. The name is never URL-decoded, and a
   * status that is set on the response stays.
   */
  serveFile(path: string, req: Req, res: Res, next?: Next): void {
    if (typeof path !== 'string') throw new TypeError(`A file name is a string, got ${typeof path}`)
    this.#run(req, res, next, (docroot) => this.#target(docroot, toRootPath(path), undefined))
  }

  /** Drops a file or a folder from the cache, or drops all. With Redis, the replicas do the same. */
  purge(path?: string): Promise<void> {
    return this.#site.purge(path)
  }

  /** Removes a file, or a folder's files, from the kept releases of every replica. */
  withdraw(path: string): Promise<void> {
    return this.#site.withdraw(path)
  }

  /** Lets go of the cache, the watchers and Redis. Later requests are answered from the disk. */
  close(): Promise<void> {
    return this.#site.close()
  }

  #target(docroot: Docroot, path: string, url: Target['url']): Target {
    const { settings } = this.#site
    return { path, docroot, send: settings.send, search: docroot.search, wantsSlash: !!url, url }
  }

  #run(
    req: Req,
    res: Res,
    next: Next | undefined,
    target: (docroot: Docroot, request: NodeRequest) => Target,
  ): void {
    const adapter = new NodeAdapter(req, res, next, this.#policy)
    const { afterSend } = this.#site.settings
    if (afterSend) {
      adapter.whenOver(async () => {
        const { sent } = adapter.record
        try {
          await afterSend(...adapter.callbackArgs, sent && toSentFile(sent))
        } catch (error) {
          this.#policy.warn(`afterSend failed: ${error}`)
        }
      })
    }
    void this.#serve((docroot) => target(docroot, adapter.request), adapter)
  }
}
