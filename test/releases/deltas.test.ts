import assert from 'node:assert/strict'
import { once } from 'node:events'
import { get as httpGet } from 'node:http'
import { createRequire } from 'node:module'
import { describe, test } from 'node:test'
import zlib from 'node:zlib'
import cors from '@fastify/cors'
import { fromMemory } from '../../src/sources/index.js'
import { decode } from '../support/client.js'
import { buildOf, IMMUTABLE, inFolder, inRedis, sha256, textOf } from '../support/deploys.js'
import { middleware, route, sendFile } from '../support/entry-points.js'
import { withoutRedis } from '../support/redis.js'
import { until } from '../support/site.js'

const wasm = createRequire(import.meta.url)('@bokuweb/zstd-wasm')
await wasm.init()

const FORMATS = {
  dcb: {
    magic: 'ff444342',
    unpack: (body, dictionary) => zlib.brotliDecompressSync(body, { dictionary }),
  },
  dcz: {
    magic: '5e2a4d1820000000',
    unpack: (body, dictionary) => wasm.decompressUsingDict(wasm.createDCtx(), body, dictionary),
  },
}
const PRIVATE = 'private, max-age=31536000, immutable'
const [one, two] = ['one', 'two'].map(buildOf)
const WITH_DELTAS = { deltas: undefined }

/** The headers of a browser that has this version. */
const holding = (text, more = {}) => ({
  'accept-encoding': 'gzip, br, dcb, dcz',
  'available-dictionary': `:${Buffer.from(sha256(text), 'hex').toString('base64')}:`,
  ...more,
})
const isDelta = ({ headers }) => headers['content-encoding'] in FORMATS

/** Checks the header that RFC 9842 puts before a delta, and gives the file's text. */
function applyDelta({ headers, body }, old) {
  const format = FORMATS[headers['content-encoding']]
  assert.ok(format, `The encoding is ${headers['content-encoding']}`)
  const header = Buffer.from(format.magic + sha256(old), 'hex')
  assert.deepEqual(body.subarray(0, header.length), header)
  return Buffer.from(format.unpack(body.subarray(header.length), Buffer.from(old))).toString()
}

describe('deltas', () => {
  const sidecar = { [`${two.chunk.path}.br`]: zlib.brotliCompressSync(two.chunk.text) }
  for (const [name, entry, options, setup] of [
    ['the route, beside the app’s compression', route, {}, { compression: 'before' }],
    ['sendFile, with sidecars', sendFile, { preCompressed: true }, { compression: 'after' }],
    ['the middleware', middleware, {}, { compression: 'before' }],
  ]) {
    test(`go to the first request that names the old version, through ${name}`, async (t) => {
      const { retire, startThrough } = await inFolder(t)
      await retire(one.files)
      const files = { ...two.files, ...sidecar }
      const { get, request } = await startThrough(
        entry,
        files,
        { ...WITH_DELTAS, ...options },
        setup,
      )
      const { path, text } = two.chunk
      const headers = holding(one.chunk.text)
      // The middleware serves before it is ready.
      if (entry === middleware) await until(async () => isDelta(await get(path, headers)))
      const delta = await get(path, headers)
      const ordinary = await get(path, { 'accept-encoding': 'br' })
      assert.deepEqual([applyDelta(delta, one.chunk.text), String(decode(ordinary))], [text, text])
      assert.ok(delta.body.length < 100, `${delta.body.length} bytes`)
      for (const { headers } of [delta, ordinary]) {
        assert.equal(headers['use-as-dictionary'], 'match="/assets/chunk-*.js"')
        assert.match(headers.vary, /accept-encoding, available-dictionary/i)
      }
      assert.equal(delta.headers['cache-control'], PRIVATE)
      assert.equal(ordinary.headers['cache-control'], IMMUTABLE)

      const head = await request(path, { method: 'HEAD', headers })
      assert.equal(head.headers['content-length'], String(delta.body.length))
      assert.notEqual(delta.headers.etag, ordinary.headers.etag)
      for (const { etag, 'cache-control': policy } of [delta.headers, ordinary.headers]) {
        const again = await get(path, { ...headers, 'if-none-match': etag })
        assert.deepEqual([again.status, again.headers['cache-control']], [304, policy])
      }
      const dcz = await get(path, { ...headers, 'accept-encoding': 'dcz' })
      assert.equal(dcz.headers['content-encoding'], 'dcz')
      assert.equal(applyDelta(dcz, one.chunk.text), text)
    })
  }

  test('are made once, counted, and refused to every other request', async (t) => {
    const { start } = await inFolder(t)
    const sibling = { '/assets/chunk-admin-3f2a9c1b77aa.js': `${one.chunk.text};` }
    // With no earlier release, nothing is made ahead, and all that is counted is these requests'.
    const files = { ...one.files, ...sibling, ...two.files }
    const before = (app) => app.register(cors, { origin: 'https://friend.example' })
    const headers = { 'cdn-cache-control': 'max-age=600' }
    const { app, get } = await start(files, { ...WITH_DELTAS, headers }, { before })
    const { path, text } = two.chunk
    const ask = (more) => get(path, holding(one.chunk.text, { 'accept-encoding': 'dcz', ...more }))
    const from = (origin, mode) => ({
      'sec-fetch-site': 'cross-site',
      'sec-fetch-mode': mode,
      ...(origin && { origin }),
    })

    const {
      headers: { 'last-modified': date },
    } = await get(path)
    const held = app.depot.stats().bytes + one.chunk.text.length
    for (const [why, more, status = 200] of [
      ['an unknown hash', holding('unknown', { 'accept-encoding': 'dcz' })],
      ['a malformed hash', { 'available-dictionary': ':abc:' }],
      ['another file', holding(one.entry.text, { 'accept-encoding': 'dcz' })],
      ['a longer name', holding(`${one.chunk.text};`, { 'accept-encoding': 'dcz' })],
      ['no such encoding', { 'accept-encoding': 'identity' }],
      ['a refused encoding', { 'accept-encoding': 'dcz;q=0, dcb;q=0' }],
      ['a range', { range: 'bytes=0-' }, 206],
      ['an unchanged date', { 'if-modified-since': date }, 304],
      ['no-cors', from('https://friend.example', 'no-cors')],
      ['an origin that may not read it', from('https://foe.example', 'cors')],
      ['no origin', from(undefined, 'cors')],
    ]) {
      const answer = await ask(more)
      assert.deepEqual(
        [answer.status, answer.headers['cache-control'], answer.body.toString()],
        [status, IMMUTABLE, status === 304 ? '' : text],
        why,
      )
    }
    const deltas = await Promise.all([
      ask(from('https://friend.example', 'cors')),
      ask(from(undefined, 'navigate')),
      ask({ 'sec-fetch-site': 'same-origin', 'sec-fetch-mode': 'no-cors' }),
      ask({ 'if-none-match': '"other"' }),
    ])
    for (const delta of deltas) {
      assert.equal(applyDelta(delta, one.chunk.text), text)
      assert.equal(delta.headers['cdn-cache-control'], 'no-store')
    }
    const size = deltas[0].body.length
    const { deltas: sent, deltaBytesSaved, bytes, misses } = app.depot.stats()
    assert.deepEqual([sent, deltaBytesSaved], [4, 4 * (text.length - size)])
    assert.deepEqual([bytes, misses], [held + size, 2])
    assert.equal(isDelta(await ask({ 'accept-encoding': '*' })), false)

    await app.depot.withdraw(one.chunk.path)
    assert.equal(isDelta(await ask()), false)
  })

  test('are offered for text and WebAssembly, and sent only where they are smaller', async (t) => {
    const { retire, start } = await inFolder(t)
    const filesOf = (version) => ({
      ...Object.fromEntries(
        ['css', 'wasm', 'png'].map((type) => [
          `/kept/a.v${version}.${type}`,
          textOf(type) + version,
        ]),
      ),
      [`/kept/tiny.v${version}.js`]: `${version}`,
      '/plain.js': textOf('plain') + version,
      '/index.html': '@{app.hash.js}',
      '/app.js': textOf('app') + version,
    })
    const options = {
      fingerprints: 'kept/**',
      hash: true,
      prefix: '/:shop/',
      deltas: { shared: true },
    }
    await retire(filesOf(1), options)
    const { get } = await start(filesOf(2), options)
    const hashed = `/app.${sha256(filesOf(2)['/app.js']).slice(0, 7)}.js`
    for (const [url, path, pattern, hasDelta] of [
      ['/kept/a.v2.css', '/kept/a.v#.css', '/kept/a.*.css', true],
      ['/kept/a.v2.wasm', '/kept/a.v#.wasm', '/kept/a.*.wasm', true],
      [hashed, '/app.js', '/app.*.js', true],
      ['/kept/tiny.v2.js', '/kept/tiny.v#.js', '/kept/tiny.*.js', false],
      ['/kept/a.v2.png', '/kept/a.v#.png', undefined, false],
      ['/app.0000000.js', '/app.js', undefined, false],
      ['/plain.js', '/plain.js', undefined, false],
    ]) {
      const [old, current] = [1, 2].map((version) => filesOf(version)[path.replace('#', version)])
      const answer = await get(`/caf%C3%A9${url}`, holding(old))
      assert.equal(answer.headers['use-as-dictionary'], pattern && `match="/caf%C3%A9${pattern}"`)
      assert.equal(hasDelta ? applyDelta(answer, old) : decode(answer).toString(), current, url)
      if (pattern) assert.equal(answer.headers['cache-control'], IMMUTABLE)
    }
  })

  test('are bounded for each file, and stay within `cache.maxSize`', async (t) => {
    const { start } = await inFolder(t)
    const versions = Array.from({ length: 20 }, (_, n) => [`/a-${n}.js`, textOf('a', 20) + n])
    const maxSize = 12_000
    const options = { ...WITH_DELTAS, fingerprints: '*.js', cache: { maxSize } }
    const { app, get } = await start(Object.fromEntries(versions), options)
    for (const [, old] of versions) await get('/a-0.js', holding(old))
    assert.equal(app.depot.stats().deltas, 16)
    await Promise.all(versions.map(([path]) => get(path, holding(versions[1][1]))))
    assert.ok(app.depot.stats().bytes <= maxSize)
  })

  test('go to the first request also while the process is busy', async (t) => {
    const { retire, start } = await inFolder(t)
    await retire(one.files)
    const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200)
    const { get } = await start(two.files, WITH_DELTAS)
    await get(two.chunk.path, { 'accept-encoding': 'br' })
    const busy = setInterval(stall, 1)
    const answer = await get(two.chunk.path, holding(one.chunk.text)).finally(() =>
      clearInterval(busy),
    )
    assert.equal(applyDelta(answer, one.chunk.text), two.chunk.text)
  })

  const NAMED = { ...WITH_DELTAS, fingerprints: 'assets/**' }
  const hashOf = (seed) => sha256(seed).slice(0, 12)
  const offerOf = async ({ get }, path) =>
    /^match="(.*)"$/.exec((await get(path)).headers['use-as-dictionary'])?.[1]

  test('name in Vary all that decides them, where a shared cache may keep them', async (t) => {
    const { retire, start } = await inFolder(t)
    await retire(one.files)
    const { get } = await start(two.files, { deltas: { shared: true } })
    const crossSite = { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' }
    const delta = await get(two.chunk.path, holding(one.chunk.text))
    const refused = await get(two.chunk.path, holding(one.chunk.text, crossSite))
    const usual = 'accept-encoding, available-dictionary'
    assert.deepEqual([delta, refused].map(isDelta), [true, false])
    for (const { headers } of [delta, refused]) {
      assert.equal(headers.vary, `${usual}, sec-fetch-site, sec-fetch-mode, origin`)
    }
    assert.equal((await get(two.chunk.path, crossSite)).headers.vary, usual)
  })

  test('are not offered for a small file in a crowd', async (t) => {
    const { start } = await inFolder(t)
    const [large, small] = ['large', 'small0'].map((name) => `/assets/${name}-${hashOf(name)}.js`)
    for (const [count, type, expected] of [
      [40, 'js', undefined],
      [20, 'js', '/assets/small0-*.js'],
      [40, 'js.map', '/assets/small0-*.js'],
    ]) {
      const names = Array.from({ length: count }, (_, n) => `small${n}`)
      const files = Object.fromEntries(names.map((n) => [`/assets/${n}-${hashOf(n)}.${type}`, n]))
      const server = await start({ ...files, [small]: 'small0', [large]: textOf('l', 700) }, NAMED)
      assert.equal(await offerOf(server, large), '/assets/large-*.js')
      assert.equal(await offerOf(server, small), expected)
    }
  })

  test('have the longest pattern for the largest file of a URL’s own family', async (t) => {
    const { start } = await inFolder(t)
    // From the shortest pattern to the longest. Each matches the URLs of those after it.
    const files = [
      ['', 10],
      ['', 300],
      ['vue-', 20],
      ['vue-', 21],
      ['vue-', 200],
      ['vue-router-', 5],
    ].map(([name, lines]) => [`/assets/${name}${hashOf(name + lines)}.js`, textOf(name, lines)])
    const server = await start(Object.fromEntries(files), NAMED)
    const patterns = await Promise.all(files.map(([path]) => offerOf(server, path)))
    assert.deepEqual(
      patterns.map((pattern) => pattern.replaceAll('{}', '')),
      files.map(([path]) => path.replace(/\w{12}/, '*')),
    )
    const lengths = patterns.map(({ length }) => length)
    assert.deepEqual(
      lengths,
      [...new Set(lengths)].sort((a, b) => a - b),
    )
  })

  test('are made between names that are all hash, within one folder', async (t) => {
    const { retire, start } = await inFolder(t)
    const [old, current, elsewhere] = ['a', 'b', 'c'].map((word) => textOf('chunk') + word)
    const pathOf = (text, folder = '') => `/assets/${folder}${hashOf(text)}.js`
    await retire({ [pathOf(old)]: old, [pathOf(elsewhere, 'more/')]: elsewhere }, NAMED)
    const { get } = await start({ [pathOf(current)]: current }, NAMED)
    assert.equal(applyDelta(await get(pathOf(current), holding(old)), old), current)
    assert.equal(isDelta(await get(pathOf(current), holding(elsewhere))), false)
  })

  /** A root that tells of each file that is opened, and may hold that up. */
  function watched(files, onOpen) {
    const source = fromMemory(files)
    const [stat, list] = ['stat', 'list'].map((name) => source[name].bind(source))
    const open = async (path, seen) => (await onOpen(path)) ?? source.open(path, seen)
    return { name: 'watched', stat, list, open }
  }
  const versionOf = (name, number, lines = 100) => [
    `/assets/${name}-${hashOf(name + number)}.js`,
    textOf(name, lines) + number,
  ]
  const STREAMED = { ...NAMED, cache: { maxFileSize: 1000 } }

  test('are made ahead of any request, largest first, also for streamed files', async (t) => {
    const { retire, start } = await inFolder(t)
    const sizes = { a: 100, b: 300, c: 200 }
    const [before, after] = [1, 2].map((number) =>
      Object.entries(sizes).map(([name, lines]) => versionOf(name, number, lines)),
    )
    await retire(Object.fromEntries(before), NAMED)
    const opened = []
    const root = watched(Object.fromEntries(after), (path) => void opened.push(path))
    const { app, get } = await start({}, { ...STREAMED, root })
    await until(() => app.depot.stats().entries === 3)
    const lastOpened = after.map(([path]) => opened.lastIndexOf(path))
    assert.ok(lastOpened[1] < lastOpened[2] && lastOpened[2] < lastOpened[0], String(opened))

    await get(after[0][0], holding(before[0][1], { 'accept-encoding': 'dcb, dcz' }))
    const { bytes } = app.depot.stats()
    let sent = 0
    for (const [index, [path, text]] of after.entries()) {
      const [, old] = before[index]
      const delta = await get(path, holding(old, { 'accept-encoding': 'dcb, dcz' }))
      assert.equal(applyDelta(delta, old), text)
      sent += delta.body.length
    }
    assert.equal(sent, bytes)
  })

  test("wait for a request with effort: 'quick'", async (t) => {
    const [[oldPath, old], [path, text]] = [1, 2].map((number) => versionOf('a', number))
    const startWith = async (effort) => {
      const { retire, start } = await inFolder(t)
      await retire({ [oldPath]: old }, NAMED)
      return start({ [path]: text }, { ...STREAMED, compress: { effort } })
    }
    const quick = await startWith('quick')
    // A server that starts later shows how long the work would have taken.
    const usual = await startWith('auto')
    await until(() => usual.app.depot.stats().bytes > 0)
    assert.equal(quick.app.depot.stats().bytes, 0)
    assert.equal(applyDelta(await quick.get(path, holding(old)), old), text)
  })

  test('are not begun once all who waited for them have left', async (t) => {
    const { start } = await inFolder(t)
    const [a, b, c] = [...'abc'].map((name) => [1, 2].map((number) => versionOf(name, number)))
    const opened = []
    const opensOf = ([, [path]]) => opened.filter((each) => each === path).length
    let onOpen = () => {}
    const root = watched(Object.fromEntries([...a, ...b, ...c]), (path) => onOpen(path))
    const { app, port, get } = await start({}, { ...STREAMED, root })
    const headersOf = ([[, old]]) => holding(old, { 'accept-encoding': 'dcz' })
    const ask = (pair) => get(pair[1][0], headersOf(pair))
    await Promise.all([a, b, c].map(([, [path]]) => get(path)))

    // A request opens its file once, and its job does so again. The first job is held up there.
    const gate = new EventTarget()
    onOpen = async (path) => {
      opened.push(path)
      if (path === a[1][0] && opensOf(a) === 2) await once(gate, 'open')
    }
    const first = ask(a)
    await until(() => opensOf(a) === 2)
    const connected = once(app.server, 'connection')
    const leaving = httpGet({ host: '127.0.0.1', port, path: b[1][0], headers: headersOf(b) })
    const [socket] = await connected
    await until(() => opensOf(b) === 1)
    leaving.on('error', () => {}).destroy()
    await once(socket, 'close')
    gate.dispatchEvent(new Event('open'))
    await first
    await until(async () => isDelta(await ask(c)))
    assert.equal(opensOf(b), 1)
    assert.equal(applyDelta(await ask(b), b[0][1]), b[1][1])
  })

  test('are off with `deltas: false`', async (t) => {
    const { retire, start } = await inFolder(t)
    await retire(one.files)
    const { get } = await start(two.files, { deltas: false })
    const { headers } = await get(two.chunk.path, holding(one.chunk.text))
    assert.deepEqual(
      [headers['content-encoding'], headers['use-as-dictionary'], headers.vary],
      ['br', undefined, 'accept-encoding'],
    )
  })

  test('give way to the ordinary answer while the store hangs', {
    skip: withoutRedis,
  }, async (t) => {
    const { retire, start, redis } = await inRedis(t)
    await retire(one.files)
    // Only the deltas from the last release are made ahead.
    await retire(buildOf('between').files)
    const { get } = await start(two.files, WITH_DELTAS)
    const ask = (name) => get(two[name].path, holding(one[name].text))
    redis.signal('SIGSTOP')
    const answers = [await ask('entry'), await ask('chunk')]
    redis.signal('SIGCONT')
    assert.deepEqual(answers.map(decode).map(String), [two.entry.text, two.chunk.text])
    await until(async () => isDelta(await ask('chunk')))
  })
})
