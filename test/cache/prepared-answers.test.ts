// For a longer or another search: PROPERTY_RUNS=500 PROPERTY_SEED=7 npm test -- <this file>
import assert from 'node:assert/strict'
import { mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'node:test'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import fc from 'fast-check'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { decode } from '../support/client.js'
import { makeSite, startApp, until } from '../support/site.js'

const numRuns = Number(process.env.PROPERTY_RUNS ?? 25)
const seed = Number(process.env.PROPERTY_SEED ?? 1)

const HASHED = '/assets/index-DiwrgTda.js'
const FILES = ['/a.txt', '/d/index.html', HASHED]
const URLS = [...FILES, '/d/', '/send/a.txt', `/send${HASHED}`]
const OPTIONS = {
  'clean URLs': { cleanUrls: true },
  fingerprints: { fingerprints: 'assets/*' },
  rules: {
    headers: { 'x-a': '1', connection: 'close' },
    rules: [{ match: '*.txt', maxAge: '1h' }],
  },
  redirects: { redirects: [{ from: '/a.txt', to: '/d/', force: true }] },
  'a small cache': { cache: { maxKeys: 2 } },
  'a shell': { spa: 'd/index.html' },
}
const HEADERS = {
  gzip: { 'accept-encoding': 'gzip' },
  br: { 'accept-encoding': 'gzip, br' },
  'gzip first': { 'accept-encoding': 'br;q=0.5, gzip' },
  range: { range: 'bytes=1-2' },
  unchanged: { 'if-none-match': '*' },
  'private by a hook': { 'x-set': 'cache-control=private' },
  'Vary by a hook': { 'x-set': 'vary=origin' },
  'ETag by a hook': { 'x-set': 'etag="app"' },
  'refused by allowedPath': { 'x-refuse': '1' },
  'guarded by a route': { host: 'guarded.test' },
}
const HOST_FILES = {
  _headers: ['/*\n  X-Host: 1', '/a.txt\n  Cache-Control: no-store', ''],
  _redirects: ['/a.txt /d/ 302!', '/d/index.html /a.txt 404!', ''],
}

const keyOf = (table: object) => fc.constantFrom(...Object.keys(table))
const request = fc.record({
  url: fc.constantFrom(...URLS),
  method: fc.constantFrom('GET', 'GET', 'HEAD'),
  headers: fc.uniqueArray(keyOf(HEADERS), { maxLength: 2 }),
})
const change = fc.oneof(
  fc.record({ write: fc.constantFrom(...FILES) }),
  fc.record({ remove: fc.constantFrom(...FILES) }),
  fc.record({ refuse: fc.constantFrom(...FILES, '/d/', 'a.txt', 'nothing') }),
  fc.record({ purge: fc.constant('') }),
)
const scenario = fc.record({
  options: fc.uniqueArray(keyOf(OPTIONS), { maxLength: 3 }),
  isAsync: fc.boolean(),
  compresses: fc.boolean(),
  hostFile: fc.option(fc.tuple(keyOf(HOST_FILES), fc.nat(2), fc.nat(2)), { freq: 2 }),
  requests: fc.array(request, { minLength: 8, maxLength: 16 }),
  changes: fc.array(change, { minLength: 2, maxLength: 3 }),
})

/** A `beforeSend` changes no answer, but no answer that has met one is prepared. */
async function startTwins(root, { options, isAsync, compresses }, refused) {
  const start = async (more) => {
    const app = Fastify()
    const asked = []
    const allows = (path, _root, { headers }) =>
      asked.push(path) && path !== refused.path && !headers['x-refuse']
    const allowedPath = isAsync ? async (...args) => allows(...args) : allows
    app.addHook('onRequest', async ({ headers }, reply) => {
      if (headers['x-set']) reply.header(...headers['x-set'].split('='))
    })
    if (compresses) await app.register(compress)
    const own = { root, allowedPath, hostFiles: 'netlify', suppressWarning: true, ...more }
    await app.register(depot, Object.assign(own, ...options.map((name) => OPTIONS[name])))
    app.get('/send/*', ({ params }, reply) => reply.sendFile(params['*']))
    app.get('/d/index.html', { constraints: { host: 'guarded.test' } }, async () => 'the app')
    return { app, asked }
  }
  return Promise.all([start({}), start({ beforeSend() {} })])
}

async function answerOf({ app, asked }, { url, method, headers: names }) {
  asked.length = 0
  const sent = Object.assign({}, ...names.map((name) => HEADERS[name]))
  const { statusCode, headers, rawPayload } = await app.inject({ url, method, headers: sent })
  const isWhole = rawPayload.length > 0 && statusCode !== 206
  const body = String(isWhole ? decode({ headers, body: rawPayload }) : rawPayload)
  // The best level of compression takes the quick one's place at a moment of its own.
  const length = headers['content-encoding'] ? undefined : headers['content-length']
  const isAskedTwice = new Set(asked).size < asked.length && !url.startsWith('/d/')
  return { statusCode, ...headers, 'content-length': length, date: undefined, body, isAskedTwice }
}

test('answers are the same with and without the table, while files and guards change', async (t) => {
  let version = 0
  const property = fc.asyncProperty(scenario, async (drawn) => {
    const root = makeSite(t)
    const write = (path, text = `Version ${++version}. `.repeat(200)) => {
      mkdirSync(dirname(join(root, path)), { recursive: true })
      writeFileSync(join(root, path), text)
      // No answer is prepared for a file whose date is the present.
      utimesSync(join(root, path), 1.7e9, 1.7e9)
      return Date.now()
    }
    const [name, first, second] = drawn.hostFile ?? []
    if (name) write(name, HOST_FILES[name][first])
    const writtenAt = Math.max(...FILES.map((path) => write(path)))
    const refused = { path: '' }
    const twins = await startTwins(root, drawn, refused)
    const compare = async (each) => {
      const [ours, plain] = await Promise.all(twins.map((twin) => answerOf(twin, each)))
      assert.deepEqual(ours, plain, JSON.stringify(each))
    }
    const prepare = async () => {
      // A file that has only just changed is read anew for each request.
      await until(() => Date.now() > writtenAt + 120)
      for (const url of [...URLS, ...URLS]) await answerOf(twins[0], { url, headers: [] })
      for (const url of [...URLS, ...URLS]) await answerOf(twins[1], { url, headers: [] })
    }
    const compareAll = async () => {
      for (const each of drawn.requests) await compare(each)
      for (const url of URLS) await compare({ url, headers: [] })
    }
    try {
      await prepare()
      await compareAll()
      if (name) {
        const changedAt = write(name, HOST_FILES[name][second])
        // Host files are looked at twice a second.
        await until(() => Date.now() > changedAt + 520)
        await compareAll()
      }
      for (const step of drawn.changes) {
        if (step.write) write(step.write)
        if (step.remove) rmSync(join(root, step.remove), { force: true })
        if (step.refuse) refused.path = step.refuse
        if ('purge' in step) await Promise.all(twins.map(({ app }) => app.depot.purge()))
        await compareAll()
      }
    } finally {
      await Promise.all(twins.map(({ app }) => app.close()))
    }
  })
  await fc.assert(property, { seed, numRuns, endOnFailure: true, includeErrorInReport: true })
})

test('no request gets the answer that was prepared for one of another kind', async (t) => {
  const text = 'Some text. '.repeat(200)
  const _headers = 'https://one.test/*\n  X-Host: 1\n/send/*\n  X-Sent: 1'
  const root = makeSite(t, { 'a.txt': text, 'own.txt': text, 'a.png': text, _headers })
  for (const name of ['a.txt', 'own.txt', 'a.png']) utimesSync(join(root, name), 1.7e9, 1.7e9)
  const writtenAt = Date.now()
  const start = async (more) => {
    const app = Fastify()
    t.after(() => app.close())
    const rules = [{ match: 'own.txt', headers: ({ headers }) => ({ 'x-user': headers.user }) }]
    const options = { root, rules, headers: { upgrade: 'h2' }, hostFiles: 'cloudflare' }
    await app.register(depot, { ...options, ...more })
    const send = ({ headers }, reply) => {
      const name = headers.file ?? 'a.txt'
      if (headers.status) reply.code(Number(headers.status))
      if (headers.download) return reply.download(name)
      return reply.sendFile(name, headers.age && { maxAge: headers.age })
    }
    app.get('/send/a', send).get('/other', send)
    await app.register(async (scope) => {
      await scope.register(compress, { customTypes: /png/ })
      scope.get('/other', { constraints: { version: '2.0.0' } }, send)
    })
    return async ([url, headers]) => {
      const { statusCode, headers: got } = await app.inject({ url, headers })
      return { statusCode, ...got, date: undefined, 'content-length': undefined }
    }
  }
  const [ours, plain] = await Promise.all([start({}), start({ beforeSend() {} })])
  const gzip = HEADERS.gzip
  const groups = [
    [{}, gzip, { host: 'one.test' }, { ':method': 'GET' }].map((each) => ['/a.txt', each]),
    [{}, { status: '404' }, { download: '1' }, { age: '1h' }].map((each) => ['/other', each]),
    ['/other', '/send/a'].map((url) => [url, {}]),
    ['Ann', 'Bob'].map((user) => ['/own.txt', { user }]),
    [{}, { 'accept-version': '2.0.0' }].map((each) => [
      '/other',
      { ...each, ...gzip, file: 'a.png' },
    ]),
  ]
  await until(() => Date.now() > writtenAt + 120)
  for (const group of groups) {
    for (const [first, second] of group.flatMap((a) => group.map((b) => [a, b]))) {
      for (const _ of ['read', 'compressed', 'prepared']) await ours(first)
      assert.deepEqual(await ours(second), await plain(second), JSON.stringify([first, second]))
    }
  }
})

test('a prepared sidecar is never stale, whichever of the files changes', async (t) => {
  const root = makeSite(t)
  const encoders = { '': Buffer.from, '.br': brotliCompressSync, '.gz': gzipSync }
  let version = 0
  const write = (suffix) => () => {
    const file = join(root, `a.txt${suffix}`)
    writeFileSync(file, encoders[suffix](`Version ${++version}. `.repeat(200)))
    utimesSync(file, 1.7e9, 1.7e9 + version)
  }
  const remove = (suffix) => () => rmSync(join(root, `a.txt${suffix}`))
  const start = async (more) => {
    const app = Fastify()
    t.after(() => app.close())
    await app.register(depot, { root, preCompressed: true, ...more })
    return { app, asked: [] }
  }
  const [ours, plain] = await Promise.all([start({}), start({ beforeSend() {} })])
  const kinds = [['br'], ['gzip'], [], ['br', 'range'], ['gzip first'], ['br', 'unchanged']]
  const steps = [
    ...[write(''), write('.gz'), write('.br'), write('.br'), write(''), write('.gz'), write('.br')],
    ...[remove('.br'), remove(''), write(''), write('.br'), remove('.gz')],
  ]
  for (const [index, step] of steps.entries()) {
    step()
    const changedAt = Date.now()
    for (const _ of ['just changed', 'read', 'prepared', 'from the table']) {
      for (const headers of kinds) {
        const request = { url: '/a.txt', headers }
        const answers = [await answerOf(ours, request), await answerOf(plain, request)]
        assert.deepEqual(answers[0], answers[1], `${headers} after step ${index}`)
      }
      await until(() => Date.now() > changedAt + 120)
    }
  }
})

test('the date that stands in for one in the future moves on with the clock', async (t) => {
  const root = makeSite(t, { 'a.txt': 'a' })
  utimesSync(join(root, 'a.txt'), new Date('2200-01-01'), new Date('2200-01-01'))
  const { app, get } = await startApp(t, { root })
  const dateOf = async () => (await get('/a.txt')).headers['last-modified']
  await until(async () => (await dateOf()) && app.depot.stats().hits > 2)
  const first = await dateOf()
  await until(async () => (await dateOf()) !== first, 'a later date')
})
