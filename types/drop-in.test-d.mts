// A program written for @fastify/static 11. tsconfig.peer.json compiles it against that package too.
import type { Stats } from 'node:fs'
import Fastify, { type FastifyPluginAsync, type FastifyReply } from 'fastify'
import * as everything from 'fastify-depot'
import fastifyStatic, {
  type ExtendedInformation,
  type FastifyStaticOptions,
  type ListDir,
  type ListFile,
  type ListJsonRender,
  type ListOptions,
  type ListOptionsHtmlFormat,
  type ListOptionsJsonFormat,
  type ListRender,
  fastifyStatic as named,
  type SendOptions,
} from 'fastify-depot'

const render: ListRender = (dirs: ListDir[], files: ListFile[]) =>
  [...dirs, ...files].map(({ href, name, stats }) => `${href} ${name} ${stats.size}`).join()
const renderJson: ListJsonRender = (dirs) =>
  dirs.map((dir): ExtendedInformation | undefined => dir.extendedInfo)
const anyList: ListOptions = { names: ['index'], extendedFolderInfo: true, jsonFormat: 'extended' }
const html: ListOptionsHtmlFormat = { ...anyList, format: 'html', render }
const json: ListOptionsJsonFormat = { ...anyList, format: 'json', render, renderJson }
html.render([], []).toUpperCase()

interface TitledList extends ListOptionsHtmlFormat {
  title: string
}
const titled: TitledList = { ...html, title: 'Files' }

const send = {
  acceptRanges: true,
  cacheControl: true,
  contentType: true,
  dotfiles: 'deny',
  etag: true,
  extensions: ['html'],
  immutable: true,
  index: false,
  lastModified: true,
  maxAge: '1d',
  onFile: async (_path: string, _stat: Stats) => {},
  serveDotFiles: false,
} satisfies SendOptions

const options: FastifyStaticOptions = {
  ...send,
  root: [new URL('file:///srv')],
  allowedPath: (path, root, request) => path !== root && request.method === 'GET',
  constraints: { host: 'example.com' },
  decorateReply: false,
  globIgnore: ['*.map'],
  list: html,
  logLevel: 'warn',
  logSerializers: { user: (user) => user.name },
  preCompressed: true,
  prefix: '/files/',
  prefixAvoidTrailingSlash: true,
  redirect: true,
  schemaHide: false,
  serve: true,
  setHeaders: (reply: FastifyReply, path, stat) => void reply.header('x-file', path + stat.size),
  suppressWarning: true,
  wildcard: false,
}

// The default import is a namespace too.
const sameOptions: fastifyStatic.FastifyStaticOptions = options
const perCall: fastifyStatic.SendOptions = send
const lists: (fastifyStatic.ListOptionsJsonFormat | everything.ListOptionsHtmlFormat)[] = [
  json,
  titled,
]
const plugins: FastifyPluginAsync<FastifyStaticOptions>[] = [
  fastifyStatic,
  fastifyStatic.default,
  fastifyStatic.fastifyStatic,
  everything.default,
  named,
]

const app = Fastify()
for (const plugin of plugins) app.register(plugin, sameOptions)
for (const list of lists) app.register(fastifyStatic, { root: '/srv', list })
app.register(fastifyStatic, { serve: false })
app.register(fastifyStatic, () => ({ root: ['/a', '/b'] }))
app.register(fastifyStatic, { root: '/srv', ...perCall })
app.register(import('fastify-depot'), { root: '/srv' })
Fastify({ http2: true }).register(fastifyStatic, options)
await fastifyStatic(app, options)

app.get('/', (_request, reply): FastifyReply[] => [
  reply.sendFile('a'),
  reply.sendFile('a', '/srv'),
  reply.sendFile('a', perCall),
  reply.sendFile('a', '/srv', perCall),
  reply.sendFile('a', undefined, perCall),
  reply.download('a'),
  reply.download('a', 'b'),
  reply.download('a', perCall),
  reply.download('a', 'b', perCall),
])
