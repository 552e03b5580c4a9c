import type { Stats } from 'node:fs'
import { type Static, Type } from '@sinclair/typebox'
import type { FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import type { ListJsonRender, ListRender } from '../pages/entries.js'
import type { SentFile } from '../plugin/visit.js'

// Each description stands twice: editors read only the comment, and programs only the schema.

interface Notes {
  description: string
  default?: unknown
}

const flag = (notes: Notes) => Type.Optional(Type.Boolean(notes))
const texts = (notes: Notes) => Type.Optional(Type.Array(Type.String(), notes))
const amount = (notes: Notes) =>
  Type.Optional(Type.Union([Type.Number({ minimum: 0 }), Type.String()], notes))
const callback = <Signature>(notes: Notes) =>
  Type.Optional(Type.Unsafe<Signature>(Type.Function([], Type.Unknown(), notes)))
const oneOf = <const Word extends string>(words: Word[], notes?: Notes) =>
  Type.Unsafe<Word>(
    Type.Union(
      words.map((word) => Type.Literal(word)),
      notes,
    ),
  )

const folder = Type.Union([
  Type.String(),
  Type.Unsafe<URL>(Type.Object({ href: Type.String() }, { title: 'a file URL' })),
])
const pattern = Type.Unsafe<RegExp>(Type.Object({ source: Type.String() }, { title: 'a RegExp' }))

type HeaderValue = string | number | string[]
type PerRequest<Value> = (request: FastifyRequest, reply: FastifyReply) => Value
type HeaderMap = Record<string, HeaderValue | PerRequest<HeaderValue | undefined | null>>
export type HeadersOption = HeaderMap | PerRequest<HeaderMap | undefined>

const anyFunction = Type.Function([], Type.Unknown())
const headers = (notes: Notes) =>
  Type.Optional(
    Type.Unsafe<HeadersOption>(
      Type.Union([Type.Record(Type.String(), Type.Unknown()), anyFunction], notes),
    ),
  )
const hook = <Name extends keyof RouteOptions>(notes: Notes) =>
  Type.Optional(
    Type.Unsafe<NonNullable<RouteOptions[Name]>>(
      Type.Union([anyFunction, Type.Array(anyFunction)], notes),
    ),
  )

const ruleSchema = Type.Object({
  /** A glob or a RegExp, for the path of the file chosen. */
  match: Type.Union([Type.String(), pattern], {
    description: 'A glob or a RegExp, for the path of the file chosen.',
  }),
  /** How long clients may keep the matching files. */
  maxAge: amount({ description: 'How long clients may keep the matching files.' }),
  /** Whether Cache-Control says immutable for the matching files. */
  immutable: flag({ description: 'Whether Cache-Control says immutable for the matching files.' }),
  /** Headers for the matching files. */
  headers: headers({ description: 'Headers for the matching files.' }),
})

const hooksSchema = Type.Object({
  /** A Fastify onRequest hook, or several. */
  onRequest: hook<'onRequest'>({ description: 'A Fastify onRequest hook, or several.' }),
  /** A Fastify preHandler hook, or several. */
  preHandler: hook<'preHandler'>({ description: 'A Fastify preHandler hook, or several.' }),
  /** A Fastify onSend hook, or several. */
  onSend: hook<'onSend'>({ description: 'A Fastify onSend hook, or several.' }),
  /** A Fastify onResponse hook, or several. */
  onResponse: hook<'onResponse'>({ description: 'A Fastify onResponse hook, or several.' }),
  /** A Fastify onError hook, or several. */
  onError: hook<'onError'>({ description: 'A Fastify onError hook, or several.' }),
})

export const cacheSchema = Type.Object({
  /** The most bytes that this mount keeps, compressed variants included. */
  maxSize: amount({
    description: 'The most bytes that this mount keeps, compressed variants included.',
    default: '100mb',
  }),
  /** Larger files are streamed from disk, and get an ETag of size and time. */
  maxFileSize: amount({
    description: 'Larger files are streamed from disk, and get an ETag of size and time.',
    default: '4mb',
  }),
  /** The most files that this mount keeps. */
  maxKeys: Type.Optional(
    Type.Integer({
      minimum: 1,
      description: 'The most files that this mount keeps.',
      default: 50000,
    }),
  ),
  /** How long a file that nobody asks for is kept. */
  expire: amount({
    description: 'How long a file that nobody asks for is kept.',
    default: '15 minutes',
  }),
  /** When to look for changes: on each request (never stale), by watching (at most a second behind), or never. */
  check: Type.Optional(
    oneOf(['request', 'watch', 'never'], {
      description:
        'When to look for changes: on each request (never stale), by watching (at most a second behind), or never.',
      default: 'request',
    }),
  ),
  /** Loads the root at start, as far as the bounds allow. */
  warm: flag({
    description: 'Loads the root at start, as far as the bounds allow.',
    default: false,
  }),
})

export const compressSchema = Type.Object({
  /** The encodings to offer, best first. zstd is passed over where Node lacks it. */
  encodings: Type.Optional(
    Type.Array(oneOf(['br', 'zstd', 'gzip']), {
      minItems: 1,
      description: 'The encodings to offer, best first. zstd is passed over where Node lacks it.',
      default: ['br', 'zstd', 'gzip'],
    }),
  ),
  /** Smaller files are sent as they are. */
  threshold: amount({ description: 'Smaller files are sent as they are.', default: 1024 }),
  /** More media types to compress, as names or RegExps. */
  types: Type.Optional(
    Type.Array(Type.Union([Type.String(), pattern]), {
      description: 'More media types to compress, as names or RegExps.',
      default: [],
    }),
  ),
})

export const listSchema = Type.Object({
  /** The form of a listing, unless the query has a format. html needs render. */
  format: Type.Optional(
    oneOf(['json', 'html'], {
      description: 'The form of a listing, unless the query has a format. html needs render.',
      default: 'json',
    }),
  ),
  /** File names that list their folder when no such file exists. */
  names: texts({
    description: 'File names that list their folder when no such file exists.',
    default: [],
  }),
  /** Adds counts and sizes to each folder, by reading all that is below it. */
  extendedFolderInfo: flag({
    description: 'Adds counts and sizes to each folder, by reading all that is below it.',
    default: false,
  }),
  /** Whether JSON holds names only, or names with their stats. */
  jsonFormat: Type.Optional(
    oneOf(['names', 'extended'], {
      description: 'Whether JSON holds names only, or names with their stats.',
      default: 'names',
    }),
  ),
  /** Makes the HTML of a listing. It must escape the names that it writes. */
  render: callback<ListRender>({
    description: 'Makes the HTML of a listing. It must escape the names that it writes.',
  }),
  /** Makes the JSON of a listing, as a value or as text. */
  renderJson: callback<ListJsonRender>({
    description: 'Makes the JSON of a listing, as a value or as text.',
  }),
})

/** The options that one call of `sendFile` or `download` may change. */
export const sendSchema = Type.Object({
  /** The absolute path of the folder to serve, or several: the first that has a file wins. */
  root: Type.Optional(
    Type.Union([folder, Type.Array(folder)], {
      description:
        'The absolute path of the folder to serve, or several: the first that has a file wins.',
    }),
  ),
  /** Answers Range requests. */
  acceptRanges: flag({ description: 'Answers Range requests.', default: true }),
  /** Sends Cache-Control, made of maxAge and immutable. */
  cacheControl: flag({
    description: 'Sends Cache-Control, made of maxAge and immutable.',
    default: true,
  }),
  /** Sends Content-Type, chosen by the extension. */
  contentType: flag({ description: 'Sends Content-Type, chosen by the extension.', default: true }),
  /** Names that start with a dot are served (allow), get 403 (deny) or get 404 (ignore). */
  dotfiles: Type.Optional(
    oneOf(['allow', 'deny', 'ignore'], {
      description:
        'Names that start with a dot are served (allow), get 403 (deny) or get 404 (ignore).',
      default: 'ignore',
    }),
  ),
  /** Sends ETag. */
  etag: flag({ description: 'Sends ETag.', default: true }),
  /** Extensions to try, in order, when a path without one names no file. */
  extensions: Type.Optional(
    Type.Union([Type.Array(Type.String()), Type.String(), Type.Literal(false)], {
      description: 'Extensions to try, in order, when a path without one names no file.',
      default: [],
    }),
  ),
  /** Adds immutable to Cache-Control. */
  immutable: flag({ description: 'Adds immutable to Cache-Control.', default: false }),
  /** The files that stand for their folder, in order, or false for none. */
  index: Type.Optional(
    Type.Union([Type.Array(Type.String()), Type.String(), Type.Literal(false)], {
      description: 'The files that stand for their folder, in order, or false for none.',
      default: ['index.html'],
    }),
  ),
  /** Sends Last-Modified. */
  lastModified: flag({ description: 'Sends Last-Modified.', default: true }),
  /** How long clients may keep a file, in milliseconds or as text such as 30d. At most a year. */
  maxAge: amount({
    description:
      'How long clients may keep a file, in milliseconds or as text such as 30d. At most a year.',
    default: 0,
  }),
  /** Called with the file chosen, once access is granted. A promise is awaited. */
  onFile: callback<(path: string, stat: Stats) => unknown>({
    description: 'Called with the file chosen, once access is granted. A promise is awaited.',
  }),
  /** Serves names that start with a dot, unless dotfiles says otherwise. */
  serveDotFiles: flag({
    description: 'Serves names that start with a dot, unless dotfiles says otherwise.',
    default: false,
  }),
})

/** Validates the plugin's options, and holds their defaults and descriptions. */
export const optionsSchema = Type.Object({
  ...sendSchema.properties,
  /** The URL path that the files appear below. */
  prefix: Type.Optional(
    Type.String({ description: 'The URL path that the files appear below.', default: '/' }),
  ),
  /** Also answers the prefix without its trailing slash. */
  prefixAvoidTrailingSlash: flag({
    description: 'Also answers the prefix without its trailing slash.',
    default: false,
  }),
  /** Adds the routes. With false there are only the reply methods, and root is optional. */
  serve: flag({
    description:
      'Adds the routes. With false there are only the reply methods, and root is optional.',
    default: true,
  }),
  /** Adds sendFile and download. The first mount of a scope provides them. */
  decorateReply: flag({
    description: 'Adds sendFile and download. The first mount of a scope provides them.',
    default: true,
  }),
  /** With false, adds a route for each file found at start in place of one wildcard route. */
  wildcard: flag({
    description:
      'With false, adds a route for each file found at start in place of one wildcard route.',
    default: true,
  }),
  /** Globs of files that get no route when wildcard is false. */
  globIgnore: texts({
    description: 'Globs of files that get no route when wildcard is false.',
    default: [],
  }),
  /** Redirects a folder without a trailing slash to the path with one. */
  redirect: flag({
    description: 'Redirects a folder without a trailing slash to the path with one.',
    default: false,
  }),
  /** Lists folders. auto is a built-in page; the other forms need a single root. */
  list: Type.Optional(
    Type.Union([Type.Boolean(), Type.Literal('auto'), listSchema], {
      description: 'Lists folders. auto is a built-in page; the other forms need a single root.',
      default: false,
    }),
  ),
  /** Sends a .br, .zst, .gz or .deflate file that lies beside the one asked for. */
  preCompressed: flag({
    description: 'Sends a .br, .zst, .gz or .deflate file that lies beside the one asked for.',
    default: false,
  }),
  /** Decides on the path asked for and on the file chosen. A refusal is a 404. */
  allowedPath: callback<
    (
      pathName: string,
      root: string | undefined,
      request: FastifyRequest,
    ) => boolean | Promise<boolean>
  >({ description: 'Decides on the path asked for and on the file chosen. A refusal is a 404.' }),
  /** Sets headers on the answer for a file. They win over the built-in ones. */
  setHeaders: callback<(reply: HeaderTarget, path: string, stat: Stats) => void>({
    description: 'Sets headers on the answer for a file. They win over the built-in ones.',
  }),
  /** Fastify route constraints for the routes. */
  constraints: Type.Optional(
    Type.Unsafe<NonNullable<RouteOptions['constraints']>>(
      Type.Record(Type.String(), Type.Unknown(), {
        description: 'Fastify route constraints for the routes.',
      }),
    ),
  ),
  /** The log level of the routes. */
  logLevel: Type.Optional(
    Type.Unsafe<NonNullable<RouteOptions['logLevel']>>(
      Type.String({ description: 'The log level of the routes.' }),
    ),
  ),
  /** Hides the routes from generated API documents. */
  schemaHide: flag({
    description: 'Hides the routes from generated API documents.',
    default: true,
  }),
  /** Logs no warnings. */
  suppressWarning: flag({ description: 'Logs no warnings.', default: false }),
  /** Serves files from memory. */
  cache: Type.Optional(
    Type.Union([Type.Boolean(), cacheSchema], {
      description: 'Serves files from memory.',
      default: true,
    }),
  ),
  /** Compresses text. With false, compression is left to the app. */
  compress: Type.Optional(
    Type.Union([Type.Boolean(), compressSchema], {
      description: 'Compresses text. With false, compression is left to the app.',
      default: true,
    }),
  ),
  /** Which links below the root are followed. The root itself may always be one. */
  symlinks: Type.Optional(
    oneOf(['follow', 'inside-root', 'deny'], {
      description: 'Which links below the root are followed. The root itself may always be one.',
      default: 'follow',
    }),
  ),
  /** With false, only the files of the top folder are served. */
  subdirs: flag({
    description: 'With false, only the files of the top folder are served.',
    default: true,
  }),
  /** Serves .well-known at the top of the root while other dotfiles stay hidden. */
  wellKnown: flag({
    description: 'Serves .well-known at the top of the root while other dotfiles stay hidden.',
    default: false,
  }),
  /** Media types by extension. They win over the built-in ones. */
  mimeTypes: Type.Optional(
    Type.Record(
      Type.String(),
      Type.String({ pattern: '^[\\w.+-]+/[\\w.+-]+( *;[ -~]*)?$', title: 'a media type' }),
      { description: 'Media types by extension. They win over the built-in ones.', default: {} },
    ),
  ),
  /** The charset that text is labelled with, or false for none. */
  charset: Type.Optional(
    Type.Union(
      [
        Type.String({ pattern: '^[\\w.:+-]+$', title: 'the name of a charset' }),
        Type.Literal(false),
      ],
      {
        description: 'The charset that text is labelled with, or false for none.',
        default: 'utf-8',
      },
    ),
  ),
  /** Headers for every file and listing: fixed, or computed for each request. */
  headers: headers({
    description: 'Headers for every file and listing: fixed, or computed for each request.',
  }),
  /** Cache policy and headers by path. Later rules win. */
  rules: Type.Optional(
    Type.Array(ruleSchema, {
      description: 'Cache policy and headers by path. Later rules win.',
      default: [],
    }),
  ),
  /** Turns the decoded path into the one to look up, or answers the request itself. */
  rewrite: callback<(pathname: string, request: FastifyRequest, reply: FastifyReply) => unknown>({
    description: 'Turns the decoded path into the one to look up, or answers the request itself.',
  }),
  /** A file below the root to send with status 404, or a handler. */
  notFound: Type.Optional(
    Type.Union([Type.String(), Type.Unsafe<PerRequest<unknown>>(anyFunction)], {
      description: 'A file below the root to send with status 404, or a handler.',
    }),
  ),
  /** Sends built-in pages for errors to clients that ask for HTML. */
  errorPages: flag({
    description: 'Sends built-in pages for errors to clients that ask for HTML.',
    default: false,
  }),
  /** The file for page navigations that match no file. true means index.html. */
  spa: Type.Optional(
    Type.Union([Type.Boolean(), Type.String()], {
      description: 'The file for page navigations that match no file. true means index.html.',
      default: false,
    }),
  ),
  /** Fastify hooks for the static routes only. */
  hooks: Type.Optional(
    Type.Object(hooksSchema.properties, {
      description: 'Fastify hooks for the static routes only.',
      default: {},
    }),
  ),
  /** Called before a file is sent. It may return false for a miss, or answer the request itself. */
  beforeSend: callback<(request: FastifyRequest, reply: FastifyReply, file: SentFile) => unknown>({
    description:
      'Called before a file is sent. It may return false for a miss, or answer the request itself.',
  }),
  /** Called once for each response when it is out, with the file if one was sent. */
  afterSend: callback<
    (request: FastifyRequest, reply: FastifyReply, file: SentFile | undefined) => unknown
  >({
    description: 'Called once for each response when it is out, with the file if one was sent.',
  }),
})

/** The reply, with the `setHeader` that callbacks written for a raw response call. */
export type HeaderTarget = FastifyReply & { setHeader: FastifyReply['header'] }

export type FastifyDepotOptions = Static<typeof optionsSchema>
export type SendOptions = Static<typeof sendSchema>
export type ListOptions = Static<typeof listSchema>
