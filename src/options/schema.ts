import type { Stats } from 'node:fs'
import type { SchemaOptions, Static, TSchema } from '@sinclair/typebox'
// Not its `Type` object, which would bring all of TypeBox into the build and slow every start.
import * as Type from '@sinclair/typebox'
import type { FastifyReply, FastifyRequest, RegisterOptions, RouteOptions } from 'fastify'
import type {
  HeadersOption,
  HeaderTarget,
  ListJsonRender,
  ListRender,
  PerRequest,
  SentFile,
  TemplateData,
} from './callbacks.js'
import type { RootChooser } from './roots.js'
import type { Bucket, Source } from './source.js'

// The build turns each description into the comment that editors show on hover.

interface Notes {
  description: string
  default?: unknown
}

const flag = (notes: Notes) => Type.Optional(Type.Boolean(notes))
// Read-only, so that options written `as const` fit.
const listOf = <Item extends TSchema>(item: Item, notes?: SchemaOptions) =>
  Type.Unsafe<readonly Static<Item>[]>(Type.Array(item, notes))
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

const anyFunction = Type.Function([], Type.Unknown())
const fileUrl = Type.Unsafe<URL>(Type.Object({ href: Type.String() }, { title: 'a file URL' }))
const source = Type.Unsafe<Source>(
  Type.Object({ stat: anyFunction, open: anyFunction }, { title: 'a source' }),
)
const oneRoot = Type.Union([Type.String(), fileUrl, source])
const pattern = Type.Unsafe<RegExp>(Type.Object({ source: Type.String() }, { title: 'a RegExp' }))

const mediaType = Type.String({
  pattern: '^[\\w.+-]+/[\\w.+-]+( *;[ -~]*)?$',
  title: 'a media type',
})
const redisClient = Type.Unsafe<{ duplicate(): object }>(
  Type.Object({ duplicate: Type.Function([], Type.Unknown()) }, { title: 'an ioredis client' }),
)
const extensions = (notes: Notes) =>
  Type.Optional(Type.Union([listOf(Type.String()), Type.Literal('any')], notes))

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
  match: Type.Union([Type.String(), pattern], {
    description: 'A glob or a RegExp, for the path of the file chosen.',
  }),
  maxAge: amount({ description: 'How long clients may keep the matching files.' }),
  immutable: flag({ description: 'Whether Cache-Control says immutable for the matching files.' }),
  headers: headers({ description: 'Headers for the matching files.' }),
})

const hooksSchema = Type.Object({
  onRequest: hook<'onRequest'>({ description: 'A Fastify onRequest hook, or several.' }),
  preHandler: hook<'preHandler'>({ description: 'A Fastify preHandler hook, or several.' }),
  onSend: hook<'onSend'>({ description: 'A Fastify onSend hook, or several.' }),
  onResponse: hook<'onResponse'>({ description: 'A Fastify onResponse hook, or several.' }),
  onError: hook<'onError'>({ description: 'A Fastify onError hook, or several.' }),
})

export const cacheSchema = Type.Object({
  maxSize: amount({
    description:
      'The most bytes that this registration keeps, with compressed variants and 4 kB for the records of each file.',
    default: '100mb',
  }),
  maxFileSize: amount({
    description: 'Larger files are streamed, and only their compressed forms are cached.',
    default: '4mb',
  }),
  maxKeys: Type.Optional(
    Type.Integer({
      minimum: 1,
      description: 'The most files that this registration keeps.',
      default: 50000,
    }),
  ),
  expire: amount({
    description: 'How long a file that nobody asks for is kept.',
    default: '15 minutes',
  }),
  check: Type.Optional(
    oneOf(['request', 'watch', 'never'], {
      description:
        'When to look for changes: on each request (never stale), by watching (at most a second behind), or never.',
      default: 'request',
    }),
  ),
  warm: flag({
    description: 'Loads the root at start, as far as the bounds allow.',
    default: false,
  }),
  redis: Type.Optional(
    Type.Union([Type.String(), redisClient], {
      description:
        'A Redis URL or an ioredis client. Shares compressed and minified bytes, and purges, between processes.',
    }),
  ),
})

export const compressSchema = Type.Object({
  encodings: Type.Optional(
    listOf(oneOf(['br', 'zstd', 'gzip']), {
      minItems: 1,
      description: 'The encodings to offer, best first. zstd is passed over where Node lacks it.',
      default: ['br', 'zstd', 'gzip'],
    }),
  ),
  effort: Type.Optional(
    oneOf(['auto', 'quick', 'best'], {
      description:
        'Which cached files get the best level in the background: those that have been sent 50 times, none, or all.',
      default: 'auto',
    }),
  ),
  threshold: amount({ description: 'Smaller files are sent as they are.', default: 1024 }),
  types: Type.Optional(
    listOf(Type.Union([Type.String(), pattern]), {
      description: 'More media types to compress, as names or RegExps.',
      default: [],
    }),
  ),
})

type TextFilter = (path: string, text: string) => string | Promise<string>

export const templateSchema = Type.Object({
  data: Type.Optional(
    Type.Unsafe<TemplateData>(
      Type.Record(Type.String(), Type.Unknown(), {
        description: 'The values of the tags: fixed, or functions of the request and the reply.',
        default: {},
      }),
    ),
  ),
  extensions: extensions({
    description: 'The files in which tags are replaced. any means every text file.',
    default: ['html', 'css', 'js'],
  }),
  tags: Type.Optional(
    listOf(Type.String({ minLength: 1, title: 'a non-empty string' }), {
      description: 'What opens a tag, what closes it, and what marks a hashed reference.',
      default: ['@{', '}', '.hash.'],
    }),
  ),
  cache: flag({
    description: 'Calls the functions in data once per file, and sends the result to everyone.',
    default: false,
  }),
  strict: flag({ description: 'Makes an unknown tag an error.', default: false }),
  beforeParse: callback<TextFilter>({
    description: 'Gets the path and the text of a file, and returns the text to compile.',
  }),
  afterParse: callback<TextFilter>({
    description: 'Gets the path and the rendered text, and returns the text to send.',
  }),
})

export const hashSchema = Type.Object({
  length: Type.Optional(
    Type.Integer({
      minimum: 4,
      maximum: 64,
      title: 'an integer from 4 to 64',
      description: 'The number of hex digits in a hashed name.',
      default: 7,
    }),
  ),
  extensions: extensions({ description: 'The files that get hashed names.', default: 'any' }),
})

const redirectSchema = Type.Object({
  from: Type.String({
    description:
      'A path below the prefix, or a whole URL. It may have :name for a segment, and end with *.',
  }),
  to: Type.String({
    description: 'A path or a URL, in which :name and :splat stand for what was matched.',
  }),
  status: Type.Optional(
    Type.Integer({
      description: 'The status of the answer. 200 sends the target without redirecting.',
      default: 301,
    }),
  ),
  force: flag({ description: 'Applies the rule even where a file exists.', default: false }),
})

const spaSchema = Type.Object({
  file: Type.Optional(Type.String({ description: "The app's shell.", default: 'index.html' })),
  except: Type.Optional(
    listOf(Type.String(), {
      description: 'Globs for the paths below the prefix that never get the shell.',
      default: [],
    }),
  ),
})

const cleanUrlsSchema = Type.Object({
  trailingSlash: flag({
    description:
      "Whether every page's URL ends in a slash, or only the root's. Unset, a folder's does.",
  }),
  redirect: flag({
    description: "Redirects a page's other spellings to its URL. Without it, they give the page.",
    default: true,
  }),
})

const s3Source = Type.Unsafe<{ bucket: Bucket }>(
  Type.Object({ bucket: Type.Object({ put: anyFunction }) }, { title: 'what fromS3() returns' }),
)

export const releasesSchema = Type.Object({
  store: Type.Union([Type.String(), fileUrl, redisClient, s3Source], {
    description:
      'Where the files are kept: a folder, a redis:// or s3:// URL, an ioredis client, or fromS3().',
  }),
  keep: amount({
    description: 'How long a file is kept after it was last part of a running release.',
    default: '7 days',
  }),
  maxSize: amount({
    description: 'The most bytes to keep. The oldest releases go first.',
    default: '1gb',
  }),
  name: Type.Optional(
    Type.String({ description: 'Keeps this site apart from others in the same store.' }),
  ),
})

const deltasSchema = Type.Object({
  shared: flag({
    description: 'Lets a CDN keep deltas. It must honour Vary: available-dictionary.',
    default: false,
  }),
})

export const listSchema = Type.Object({
  format: Type.Optional(
    oneOf(['json', 'html'], {
      description: 'The form of a listing, unless the query has a format. html needs render.',
      default: 'json',
    }),
  ),
  names: texts({
    description: 'File names that list their folder when no such file exists.',
    default: [],
  }),
  extendedFolderInfo: flag({
    description: 'Adds counts and sizes to each folder, by reading all that is below it.',
    default: false,
  }),
  jsonFormat: Type.Optional(
    oneOf(['names', 'extended'], {
      description: 'Whether JSON holds names only, or names with their stats.',
      default: 'names',
    }),
  ),
  render: callback<ListRender>({
    description: 'Makes the HTML of a listing. It must escape the names that it writes.',
  }),
  renderJson: callback<ListJsonRender>({
    description: 'Makes the JSON of a listing, as a value or as text.',
  }),
})

/** The options of a registration that one call of `sendFile` or `download` may change. */
export const sendSchema = Type.Object({
  root: Type.Optional(
    Type.Union([oneRoot, Type.Array(oneRoot)], {
      description: 'The folder or source to serve, or several: the first that has a file wins.',
    }),
  ),
  acceptRanges: flag({ description: 'Answers Range requests.', default: true }),
  cacheControl: flag({
    description: 'Sends Cache-Control, made of maxAge and immutable.',
    default: true,
  }),
  contentType: Type.Optional(
    Type.Union([Type.Boolean(), mediaType], {
      description: 'The Content-Type to send, or whether to send the one of the extension.',
      default: true,
    }),
  ),
  dotfiles: Type.Optional(
    oneOf(['allow', 'deny', 'ignore'], {
      description:
        'Names that start with a dot are served (allow), get 403 (deny) or get 404 (ignore).',
      default: 'ignore',
    }),
  ),
  etag: flag({ description: 'Sends ETag.', default: true }),
  extensions: Type.Optional(
    Type.Union([Type.Array(Type.String()), Type.String(), Type.Literal(false)], {
      description: 'Extensions to try, in order, when a path without one names no file.',
      default: [],
    }),
  ),
  immutable: flag({ description: 'Adds immutable to Cache-Control.', default: false }),
  index: Type.Optional(
    Type.Union([Type.Array(Type.String()), Type.String(), Type.Literal(false)], {
      description: 'The files that stand for their folder, in order, or false for none.',
      default: ['index.html'],
    }),
  ),
  lastModified: flag({ description: 'Sends Last-Modified.', default: true }),
  maxAge: amount({
    description:
      'How long clients may keep a file, in milliseconds or as text such as 30d. At most a year.',
    default: 0,
  }),
  onFile: callback<(path: string, stat: Stats) => unknown>({
    description: 'Called with the file chosen, once access is granted. A promise is awaited.',
  }),
  serveDotFiles: flag({
    description: 'Serves names that start with a dot, unless dotfiles says otherwise.',
    default: false,
  }),
})

export const optionsSchema = Type.Object({
  ...sendSchema.properties,
  root: Type.Optional(
    Type.Union(
      [oneRoot, Type.Array(oneRoot), Type.Unsafe<RootChooser<FastifyRequest>>(anyFunction)],
      {
        description:
          'The absolute path of the folder to serve, a source, several of them, or a function that chooses for each request.',
      },
    ),
  ),
  prefix: Type.Optional(
    Type.String({ description: 'The URL path that the files appear below.', default: '/' }),
  ),
  prefixAvoidTrailingSlash: flag({
    description: 'Also answers the prefix without its trailing slash.',
    default: false,
  }),
  serve: flag({
    description:
      'Adds the routes. With false there are only the reply methods, and root is optional.',
    default: true,
  }),
  decorateReply: flag({
    description: 'Adds sendFile and download. The first registration of a scope provides them.',
    default: true,
  }),
  wildcard: flag({
    description:
      'With false, adds a route for each file found at start in place of one wildcard route.',
    default: true,
  }),
  globIgnore: texts({
    description: 'Globs of files that get no route when wildcard is false.',
    default: [],
  }),
  redirect: flag({
    description: 'Redirects a folder without a trailing slash to the path with one.',
    default: false,
  }),
  list: Type.Optional(
    Type.Union([Type.Boolean(), Type.Literal('auto'), listSchema], {
      description: 'Lists folders. auto is a built-in page; the other forms need a single root.',
      default: false,
    }),
  ),
  preCompressed: flag({
    description: 'Sends a .br, .zst, .gz or .deflate file that lies beside the one asked for.',
    default: false,
  }),
  allowedPath: callback<
    (
      pathName: string,
      root: string | undefined,
      request: FastifyRequest,
    ) => boolean | Promise<boolean>
  >({ description: 'Decides on the path asked for and on the file chosen. A refusal is a 404.' }),
  setHeaders: callback<(reply: HeaderTarget, path: string, stat: Stats) => void>({
    description: 'Sets headers on the answer for a file. They win over the built-in ones.',
  }),
  constraints: Type.Optional(
    Type.Unsafe<NonNullable<RouteOptions['constraints']>>(
      Type.Record(Type.String(), Type.Unknown(), {
        description: 'Fastify route constraints for the routes.',
      }),
    ),
  ),
  logLevel: Type.Optional(
    Type.Unsafe<NonNullable<RouteOptions['logLevel']>>(
      Type.String({ description: 'The log level of the routes.' }),
    ),
  ),
  schemaHide: flag({
    description: 'Hides the routes from generated API documents.',
    default: true,
  }),
  suppressWarning: flag({ description: 'Logs no warnings.', default: false }),
  cache: Type.Optional(
    Type.Union([Type.Boolean(), cacheSchema], {
      description: 'Serves files from memory.',
      default: true,
    }),
  ),
  compress: Type.Optional(
    Type.Union([Type.Boolean(), compressSchema], {
      description: 'Compresses text. With false, compression is left to the app.',
      default: true,
    }),
  ),
  symlinks: Type.Optional(
    oneOf(['follow', 'inside-root', 'deny'], {
      description: 'Which links below the root are followed. The root itself may always be one.',
      default: 'follow',
    }),
  ),
  subdirs: flag({
    description: 'With false, only the files of the top folder are served.',
    default: true,
  }),
  wellKnown: flag({
    description: 'Serves .well-known at the top of the root while other dotfiles stay hidden.',
    default: false,
  }),
  mimeTypes: Type.Optional(
    Type.Record(Type.String(), mediaType, {
      description: 'Media types by extension. They win over the built-in ones.',
      default: {},
    }),
  ),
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
  headers: headers({
    description: 'Headers for every file and listing: fixed, or computed for each request.',
  }),
  rules: Type.Optional(
    listOf(ruleSchema, {
      description: 'Cache policy and headers by path. Later rules win.',
      default: [],
    }),
  ),
  rewrite: callback<(pathname: string, request: FastifyRequest, reply: FastifyReply) => unknown>({
    description: 'Turns the decoded path into the one to look up, or answers the request itself.',
  }),
  notFound: Type.Optional(
    Type.Union([Type.Boolean(), Type.String(), Type.Unsafe<PerRequest<unknown>>(anyFunction)], {
      description:
        'A file below the root to send with status 404, or a handler. true means the nearest 404.html.',
    }),
  ),
  errorPages: flag({
    description: 'Sends built-in pages for errors to clients that ask for HTML.',
    default: false,
  }),
  spa: Type.Optional(
    Type.Union([Type.Boolean(), Type.String(), spaSchema], {
      description:
        'The file for page navigations that match no file; true means index.html. With an object, any client gets it.',
      default: false,
    }),
  ),
  hooks: Type.Optional(
    Type.Object(hooksSchema.properties, {
      description: 'Fastify hooks for the static routes only.',
      default: {},
    }),
  ),
  beforeSend: callback<(request: FastifyRequest, reply: FastifyReply, file: SentFile) => unknown>({
    description:
      'Called before a file is sent. It may return false for a miss, or answer the request itself.',
  }),
  afterSend: callback<
    (request: FastifyRequest, reply: FastifyReply, file: SentFile | undefined) => unknown
  >({
    description: 'Called once for each response when it is out, with the file if one was sent.',
  }),
  template: Type.Optional(
    Type.Union([Type.Boolean(), templateSchema], {
      description: 'Replaces tags such as @{name} in text files.',
      default: false,
    }),
  ),
  hash: Type.Optional(
    Type.Union([Type.Boolean(), hashSchema], {
      description:
        'Turns @{app.hash.js} into a name with a hash of the content, and serves that as immutable.',
      default: false,
    }),
  ),
  minify: flag({ description: 'Minifies JavaScript and CSS. Needs esbuild.', default: false }),
  bundles: Type.Optional(
    Type.Record(
      Type.String(),
      listOf(Type.String(), { minItems: 1, title: 'a non-empty array of files and globs' }),
      { description: 'Names to serve, each with the files and globs that it joins.', default: {} },
    ),
  ),
  env: Type.Optional(
    Type.Union([Type.Record(Type.String(), Type.Unknown()), Type.Literal(false)], {
      description: 'Public settings that pages get as window.env, before their own scripts run.',
      default: false,
    }),
  ),
  baseHref: Type.Optional(
    Type.Union([Type.Boolean(), Type.String()], {
      description:
        'Sets the base URL of the shell: true for the prefix, or the public path behind a proxy.',
      default: false,
    }),
  ),
  preset: Type.Optional(
    oneOf(['spa', 'site'], {
      description:
        'The defaults for a built single-page app or a generated site. An option that is given wins.',
    }),
  ),
  fingerprints: Type.Optional(
    Type.Union(
      [Type.Boolean(), Type.String(), pattern, listOf(Type.Union([Type.String(), pattern]))],
      {
        description:
          'Which files have a content hash in their name, and so are immutable. true recognises them.',
        default: false,
      },
    ),
  ),
  cleanUrls: Type.Optional(
    Type.Union([Type.Boolean(), cleanUrlsSchema], {
      description: 'Serves pages without .html, and redirects to one URL for each.',
      default: false,
    }),
  ),
  redirects: Type.Optional(
    listOf(redirectSchema, {
      description: 'Redirects and rewrites by path. The first match wins.',
      default: [],
    }),
  ),
  hostFiles: Type.Optional(
    Type.Union([Type.Literal('netlify'), Type.Literal('cloudflare'), Type.Literal(false)], {
      description: 'Reads _redirects and _headers at the top of the root, as this host does.',
      default: false,
    }),
  ),
  releases: Type.Optional(
    Type.Union([Type.String(), fileUrl, Type.Literal(false), releasesSchema], {
      description: 'Keeps the hashed files of other releases in this store, and serves them.',
      default: false,
    }),
  ),
  deltas: Type.Optional(
    Type.Union([Type.Boolean(), deltasSchema], {
      description:
        'Sends a changed file as its difference from the version that the browser has. It is on with releases.',
    }),
  ),
})

export type FastifyDepotOptions = Static<typeof optionsSchema> &
  Pick<RegisterOptions, 'logSerializers'>
export type SendOptions = Static<typeof sendSchema>
export type ListOptions = Static<typeof listSchema>
