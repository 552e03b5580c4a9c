import type { Stats } from 'node:fs'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { basename, dirname, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { HeaderValue } from '../http/headers.js'
import type { SentFile, TemplateData } from '../options/callbacks.js'
import { isSource, type RootChooser, type Roots } from '../options/roots.js'
import type { FastifyDepotOptions } from '../options/schema.js'
import { toSettings } from '../options/settings.js'
import type { Source } from '../options/source.js'
import { wrongValue } from '../options/validate.js'
import { Disk } from '../sources/disk/disk.js'
import { localFileSystem } from '../sources/disk/file-system.js'
import { errors } from '../support/errors.js'
import type { MaybePromise } from '../support/promises.js'
import { isThenable } from '../support/promises.js'
import type { Warn } from '../support/warnings.js'

const FASTIFY_ONLY = [
  'prefix',
  'prefixAvoidTrailingSlash',
  'serve',
  'decorateReply',
  'wildcard',
  'globIgnore',
  'constraints',
  'logLevel',
  'schemaHide',
  'hooks',
] as const

export type MiddlewareRoot<Req> = Roots | RootChooser<Req>

type Callback<Req, Res, Value = unknown> = (req: Req, res: Res) => Value
type HeaderMap<Req, Res> = Record<
  string,
  HeaderValue | Callback<Req, Res, MaybePromise<HeaderValue | undefined | null>>
>
type Headers<Req, Res> =
  HeaderMap<Req, Res> | Callback<Req, Res, MaybePromise<HeaderMap<Req, Res> | undefined>>
type Rule = NonNullable<FastifyDepotOptions['rules']>[number]
type Template = Extract<FastifyDepotOptions['template'], object>

/** The options whose callbacks get Node's request and response in place of Fastify's. */
interface NodeOptions<Req, Res> {
  /** Passes client errors, 404 included, on with `next()`. With false, `next(error)`. Default: `true`. */
  fallthrough?: boolean
  /** Redirects a folder to its trailing slash. With false it is a 404. Default: `true`. */
  redirect?: boolean
  /** Sets headers on the answer for a file. They win over the built-in ones. */
  setHeaders?: (res: Res, path: string, stat: Stats) => void
  /** Headers for every file and listing: fixed, or computed for each request. */
  headers?: Headers<Req, Res>
  /** Cache policy and headers by path. Later rules win. */
  rules?: readonly (Omit<Rule, 'headers'> & { headers?: Headers<Req, Res> })[]
  /** Decides on the path asked for and on the file chosen. A refusal is a miss. */
  allowedPath?: (path: string, root: string, req: Req) => boolean | Promise<boolean>
  /** Turns the decoded path into the one to look up, or answers the request itself. */
  rewrite?: (pathname: string, req: Req, res: Res) => unknown
  /** A file below the root to send with status 404, or a handler. true means the nearest 404.html. */
  notFound?: boolean | string | Callback<Req, Res>
  /** Called before a file is sent. It may return false for a miss, or answer the request itself. */
  beforeSend?: (req: Req, res: Res, file: SentFile) => unknown
  /** Called once for each response when it is out, with the file if one was sent. */
  afterSend?: (req: Req, res: Res, file: SentFile | undefined) => unknown
  /** Replaces tags such as @{name} in text files. */
  template?: boolean | (Omit<Template, 'data'> & { data?: TemplateData<Req, Res> })
}

/** The options of serve-static, and those of the plugin that need no Fastify. */
export type MiddlewareOptions<Req = IncomingMessage, Res = ServerResponse> = NodeOptions<Req, Res> &
  Omit<FastifyDepotOptions, (typeof FASTIFY_ONLY)[number] | 'root' | keyof NodeOptions<Req, Res>>

export function toMiddlewareSettings<Req>(root: MiddlewareRoot<Req>, options: object, warn: Warn) {
  if (typeof options !== 'object') throw wrongValue('options', 'an object', options)
  // serve-static takes null for "not set", and has a second spelling of maxAge.
  const set = Object.entries(options ?? {}).filter(
    ([, value]) => value !== undefined && value !== null,
  )
  const { fallthrough = true, maxage, ...rest }: Record<string, unknown> = Object.fromEntries(set)
  for (const name of FASTIFY_ONLY) {
    if (name in rest) {
      throw new errors.FST_STATIC_INVALID_OPTION(name, 'needs Fastify; the middleware has none')
    }
  }
  if ('root' in rest) throw new errors.FST_STATIC_INVALID_OPTION('root', 'is the first argument')
  if (typeof fallthrough !== 'boolean') throw wrongValue('fallthrough', 'a boolean', fallthrough)

  const paths = typeof root === 'function' ? [] : [root].flat().map(toAbsolute)
  const [first] = paths
  // As in app.use('/favicon.ico', serve('favicon.ico')).
  const isOneFile = typeof first === 'string' && paths.length === 1 && isFile(first)
  const given = {
    redirect: true,
    maxAge: maxage,
    ...rest,
    root: isOneFile ? dirname(first) : typeof root === 'function' ? withAbsolutePaths(root) : paths,
  }
  return {
    settings: toSettings(given as FastifyDepotOptions, warn),
    fallthrough,
    onlyFile: isOneFile ? `/${basename(first)}` : undefined,
  }
}

function isFile(name: string): boolean {
  const stat = new Disk(localFileSystem, 'follow').at(name).stat('/')
  return stat !== undefined && 'kind' in stat && stat.kind === 'file'
}

function withAbsolutePaths<Req>(choose: RootChooser<Req>): RootChooser<Req> {
  const resolveAll = (roots: Roots | null | undefined) =>
    roots ? [roots].flat().map((root) => (isPath(root) ? resolve(root) : root)) : undefined
  return (req) => {
    const roots = choose(req)
    return isThenable(roots) ? Promise.resolve(roots).then(resolveAll) : resolveAll(roots)
  }
}

function toAbsolute(root: unknown): string | Source {
  if (isSource(root)) return root
  if (root instanceof URL) return fileURLToPath(root)
  if (isPath(root)) return resolve(root)
  if (typeof root === 'string' && root !== '') return root
  throw wrongValue('root', 'a path, a file URL or a source', root)
}

/** Any other text is left for the check of the roots, which says what is wrong with it. */
function isPath(root: unknown): root is string {
  return typeof root === 'string' && root !== '' && !root.startsWith('s3://')
}
