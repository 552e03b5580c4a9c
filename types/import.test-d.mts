// Compiled, never run. 'fastify-depot' resolves to the built declarations in dist/.
import Fastify from 'fastify'
import depot, {
  type Depot,
  type DepotStats,
  errors,
  type FastifyDepotOptions,
  type FastifyStaticOptions,
  type fastifyDepot,
  type fastifyStatic,
  json,
  type ListDir,
  type ListFile,
  type ListOptions,
  type ListRender,
  optionsSchema,
  raw,
  type SendOptions,
} from 'fastify-depot'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

const root = '/srv/public'

true satisfies Same<typeof depot, typeof fastifyDepot>
true satisfies Same<typeof depot, typeof fastifyStatic>
true satisfies Same<FastifyDepotOptions, FastifyStaticOptions>
errors satisfies object
optionsSchema.type satisfies 'object'

const render: ListRender = (dirs: ListDir[], files: ListFile[]) =>
  [...dirs, ...files].map((entry) => entry.name).join()
const list: ListOptions = { format: 'html', render }
const send: SendOptions = { maxAge: '30d', immutable: true }

const http = Fastify()
http.register(depot, { root })
http.register(depot, { root: [root, root], prefix: '/assets/', decorateReply: false })
http.register(depot, { root: new URL('file:///srv/public'), index: false, list })
http.register(depot, { root, cache: false, compress: false, symlinks: 'deny', subdirs: false })
http.register(depot, {
  root,
  cache: { maxSize: '100mb', maxFileSize: 4096, expire: '15 minutes', check: 'watch', warm: true },
  compress: { encodings: ['br', 'gzip'], threshold: 512, types: ['text/x-log', /json$/] },
  allowedPath(path, _root, request) {
    true satisfies Same<typeof path, string>
    return request.method === 'GET'
  },
  setHeaders(reply, path, stat) {
    true satisfies Same<typeof path, string>
    reply.header('x-size', stat.size)
  },
})
http.get('/', (_request, reply) => {
  true satisfies Same<ReturnType<typeof reply.sendFile>['statusCode'], number>
  reply.sendFile('index.html')
  reply.sendFile('index.html', root)
  reply.sendFile('index.html', send)
  reply.sendFile('index.html', root, send)
  reply.download('report.pdf')
  reply.download('report.pdf', 'latest.pdf')
  reply.download('report.pdf', send)
  reply.download('report.pdf', 'latest.pdf', send)
  // @ts-expect-error the file name is required
  reply.sendFile()
  // @ts-expect-error the file name is a string
  reply.download(42)
  // @ts-expect-error immutable is a boolean
  reply.sendFile('index.html', { immutable: 'yes' })
})

true satisfies Same<typeof http.depot, Depot>
true satisfies Same<ReturnType<Depot['stats']>, DepotStats>
true satisfies Same<DepotStats['hits' | 'misses' | 'entries' | 'bytes' | 'compressions'], number>
http.depot.purge() satisfies Promise<unknown>

const https = Fastify({ https: {} })
https.register(depot, { root })
https.get('/', (_request, reply) => reply.sendFile('index.html'))
https.depot satisfies Depot

const http2 = Fastify({ http2: true })
http2.register(depot, { root })
http2.get('/', (_request, reply) => reply.sendFile('index.html'))
http2.depot satisfies Depot

const secureHttp2 = Fastify({ http2: true, https: {} })
secureHttp2.register(depot, { root })
secureHttp2.get('/', (_request, reply) => reply.download('report.pdf'))

// @ts-expect-error root is a path, not a number
http.register(depot, { root: 42 })
// @ts-expect-error misspelt option
http.register(depot, { root, perfix: '/assets/' })
// @ts-expect-error misspelt nested option
http.register(depot, { root, cache: { maxSise: '1mb' } })
// @ts-expect-error not a way to check for changes
http.register(depot, { root, cache: { check: 'sometimes' } })
// @ts-expect-error not an encoding
http.register(depot, { root, compress: { encodings: ['lzma'] } })
// @ts-expect-error not a symlink policy
http2.register(depot, { root, symlinks: true })

const pipelined = Fastify()
pipelined.register(depot, {
  root: '/srv/site',
  cache: { redis: 'redis://localhost' },
  template: {
    data: { title: 'Shop', user: { ip: (request) => json(request.ip) }, logo: raw('<b>') },
  },
  hash: { length: 10, extensions: ['js'] },
  minify: true,
  bundles: { 'all.js': ['app/*.js'] },
})
interface Shop {
  name: string
}
declare const shop: Shop
const frozen = {
  root: '/srv/site',
  compress: { encodings: ['br'], types: [/^model/] },
  rules: [{ match: '*.js', maxAge: '1d' }],
  template: { data: shop, extensions: ['html'], tags: ['{{', '}}'] },
  bundles: { 'all.js': ['app/*.js'] },
} as const
pipelined.register(depot, frozen)
// @ts-expect-error: data is an object
pipelined.register(depot, { root: '/srv/site', template: { data: 'Shop' } })
export const hashedUrl: string = await pipelined.depot.url('all.js')
// @ts-expect-error: a bundle is a list
pipelined.register(depot, { root: '/srv/site', bundles: { 'all.js': 'app/*.js' } })
