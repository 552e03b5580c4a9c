import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { cpSync } from 'node:fs'
import { get as begin, createServer } from 'node:http'
import { describe, test } from 'node:test'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import serve from '../../src/middleware/index.js'
import { fromS3 } from '../../src/sources/index.js'
import {
  blobOf,
  buildOf,
  IMMUTABLE,
  inFolder,
  served,
  sha256,
  stores,
  writeFiles,
} from '../support/deploys.js'
import { through } from '../support/intercepted-store.js'
import { BUCKET, startS3 } from '../support/s3.js'
import { request, until } from '../support/site.js'

const [one, two] = ['one', 'two'].map(buildOf)
const fingerprints = '**/*.js'
const policyOf = async (server, path) => (await server.get(path)).headers['cache-control']

describe('mounts that share a store', { concurrency: 3 }, () => {
  async function withAdmin(t) {
    const deploys = await inFolder(t)
    const start = (open, guarded) =>
      deploys.start(
        open,
        { fingerprints },
        {
          after: (app) =>
            app.register(depot, {
              ...{ root: deploys.rootOf(guarded), prefix: '/admin/', decorateReply: false },
              ...{ fingerprints, releases: deploys.store, deltas: false },
            }),
        },
      )
    return { ...deploys, start }
  }

  test('serve only what they kept themselves', async (t) => {
    const { start } = await withAdmin(t)
    const common = { '/vendor.js': 'vendor' }
    await (await start({ '/open.js': 'open', ...common }, { '/a.js': 'a', ...common })).close()
    const server = await start({}, { '/b.js': 'b' })
    for (const path of ['/a.js', '/b.js', '/admin/open.js']) {
      assert.equal(await served(server, path), undefined, path)
    }
    for (const path of ['/open.js', '/vendor.js', '/admin/a.js', '/admin/vendor.js']) {
      assert.ok(await served(server, path), path)
    }
  })

  const hosts = ['open', 'guarded']
  for (const [kind, mount] of Object.entries({
    async 'the plugin with host constraints'(t, roots, options) {
      const app = Fastify()
      t.after(() => app.close())
      for (const [index, host] of hosts.entries()) {
        const own = { root: roots[index], constraints: { host }, decorateReply: false }
        app.register(depot, { ...options, ...own })
      }
      await app.ready()
      return app.routing
    },
    async 'the middleware'(t, roots, options) {
      const all = roots.map((root) => serve(root, options))
      t.after(() => Promise.all(all.map((files) => files.close())))
      await Promise.all(all.map(({ ready }) => ready))
      return (req, res) => all[hosts.indexOf(req.headers.host)](req, res)
    },
  })) {
    test(`are told apart without a prefix too, through ${kind}`, async (t) => {
      const closers = []
      t.after(() => Promise.all(closers.map((close) => close())))
      const first = { after: (close) => closers.push(close) }
      const { store, rootOf } = await inFolder(t)
      const options = { fingerprints, releases: store, deltas: false }
      await mount(
        first,
        hosts.map((host) => rootOf({ [`/${host}.js`]: host })),
        options,
      )
      const server = createServer(await mount(first, [rootOf({}), rootOf({})], options))
      await once(server.listen(0, '127.0.0.1'), 'listening')
      t.after(() => server.close())
      const statusOf = async (host, name) =>
        (await request(server.address().port, `/${name}.js`, { headers: { host } })).status
      for (const host of hosts) await until(async () => (await statusOf(host, host)) === 200)
      assert.deepEqual(
        [await statusOf(...hosts), await statusOf(...hosts.toReversed())],
        [404, 404],
      )
    })
  }

  for (const host of ['guarded', /^guarded/]) {
    test(`keep their own files when one for the host ${host} comes and goes before them`, async (t) => {
      const { start, retire, rootOf, store } = await inFolder(t)
      await retire({ '/open.js': 'open' }, { fingerprints })
      const app = Fastify()
      const options = { fingerprints, releases: store, deltas: false, decorateReply: false }
      app.register(depot, {
        ...options,
        constraints: { host },
        root: rootOf({ '/secret.js': 'secret' }),
      })
      app.register(depot, { ...options, root: rootOf({}) })
      const { body } = await app.inject('/open.js').finally(() => app.close())
      assert.equal(body, 'open')
      assert.equal(await served(await start({}, { fingerprints }), '/secret.js'), undefined)
    })
  }

  /** As versions of this package wrote it before there were mounts. */
  async function putWithoutMount(raw, names) {
    const files = [...names].map((name) => ({ path: `/${name}.js`, sha256: sha256(name), size: 1 }))
    const list = JSON.stringify({ files })
    for (const name of names) await raw.put(blobOf(name), Buffer.from(name))
    const lease = JSON.stringify({ since: names.length, seen: Date.now(), until: 0 })
    await raw.put(`default/records/release-${sha256(list)}.json`, Buffer.from(list))
    await raw.put(`default/records/lease-${sha256(list)}-a.json`, Buffer.from(lease))
  }

  test('both get a file that their releases from before there were mounts share', async (t) => {
    const { start, raw } = await withAdmin(t)
    for (const names of ['abcv', 'xyzv']) await putWithoutMount(raw, names)
    const server = await start(
      { '/a.js': 'a', '/b.js': 'b', '/c.js': 'c' },
      { '/x.js': 'x', '/y.js': 'y', '/z.js': 'z' },
    )
    await until(async () => !(await served(server, '/x.js')))
    for (const path of ['/v.js', '/admin/v.js']) assert.equal(await served(server, path), 'v', path)
  })

  test('one that is alone counts a file once, however many of those releases have it', async (t) => {
    const { start, raw, keys } = await inFolder(t)
    await putWithoutMount(raw, 'ab')
    await putWithoutMount(raw, 'abc')
    const server = await start({}, { fingerprints })
    await until(
      async () => (await keys('records')).filter((key) => /release-/.test(key)).length === 2,
    )
    for (const name of 'abc') assert.equal(await served(server, `/${name}.js`), name)
  })

  test('leave a release that names no mount to the one that has most of its files', async (t) => {
    const { start, raw } = await withAdmin(t)
    await putWithoutMount(raw, 'abc')
    const server = await start({}, { '/a.js': 'a', '/b.js': 'b' })
    assert.equal(await served(server, '/admin/c.js'), 'c')
    await until(async () => !(await served(server, '/c.js')))
  })

  test('a store from before releases named their mount opens under a prefix', async (t) => {
    const { store, start } = await inFolder(t)
    cpSync(new URL('sample-store', import.meta.url), store, { recursive: true })
    const releases = { name: 'Sample shop', keep: '1000 years' }
    const server = await start(one.files, { fingerprints, prefix: '/shop/', releases })
    assert.equal(await served(server, '/shop/assets/index-Aa1.js'), 'console.log(1)')
    assert.equal(await served(server, '/shop/assets/index-Bb2.js'), 'console.log(2)')
  })
})

describe('a name that is not to be trusted', { concurrency: 3 }, () => {
  const { path, text } = one.chunk

  for (const [order, length] of [
    ['before', 100],
    ['after', 100],
    ['after', 0],
  ]) {
    test(`a copy cut off at ${length} bytes, ${order} the whole one, loses to it`, async (t) => {
      const { start } = await inFolder(t)
      const builds = [{ ...one.files, [path]: text.slice(0, length) }, one.files]
      const replicas = []
      for (const files of order === 'before' ? builds : builds.reverse()) {
        replicas.push(await start(files))
      }
      const third = await start(two.files)
      assert.equal(await served(third, path), text)
      for (const server of [third, ...replicas]) {
        await until(async () => (await policyOf(server, path)) !== IMMUTABLE)
        assert.equal(await policyOf(server, one.entry.path), IMMUTABLE)
      }
    })
  }

  for (const kind of ['folder', 'function']) {
    test(`other bytes than in the last release are revalidated, with a root ${kind}`, async (t) => {
      const { start, rootOf } = await inFolder(t)
      const folder = rootOf(one.files)
      const root = kind === 'folder' ? folder : () => folder
      const old = await start({}, { root })
      assert.equal(await policyOf(old, path), IMMUTABLE)
      await old.close()
      writeFiles(folder, { [path]: 'other' })
      const server = await start({}, { root })
      await until(async () => (await policyOf(server, path)) !== IMMUTABLE)
      assert.equal(await served(server, path), 'other')
      assert.equal(server.warnings().length, 1)
      assert.match(server.warnings()[0], /chunk-\w+\.js.*other bytes/)
    })
  }

  test('a file that only has the shape of a hashed one is kept, and revalidated', async (t) => {
    const { start, retire } = await inFolder(t)
    const doubtful = '/assets/user-settings.js'
    await retire({ ...one.files, [doubtful]: 'doubtful' })
    const server = await start(two.files)
    assert.equal(await served(server, doubtful), 'doubtful')
    assert.equal(await policyOf(server, doubtful), 'public, max-age=0')
    assert.equal(await policyOf(server, path), IMMUTABLE)
  })
})

test('an object that is stored as private or as an attachment stays so, also when kept', async (t) => {
  const { start, retire } = await inFolder(t)
  const s3 = await startS3(t)
  const stored = {
    'cache-control': 'private, no-store',
    'content-disposition': 'attachment; filename="a.js"',
  }
  await s3.put('a.js', 'a', stored)
  await s3.put('b.js', 'b', { 'cache-control': 'max-age=5' })
  const root = fromS3({ bucket: BUCKET, client: s3.client() })
  await retire({}, { root, fingerprints })
  for (const options of [{ root }, { root, cache: { maxFileSize: 0 } }, {}]) {
    const server = await start({}, { ...options, fingerprints })
    const { headers } = await server.get('/a.js')
    for (const [name, value] of Object.entries(stored)) assert.equal(headers[name], value)
    assert.equal(await policyOf(server, '/b.js'), IMMUTABLE)
  }
})

describe('a kept file that is too large for the cache', { concurrency: 3 }, () => {
  const large = randomBytes(400_000)
  const options = { fingerprints: '*.bin', cache: { maxFileSize: 1000 } }
  async function inS3(t) {
    const deploys = await inFolder(t)
    const s3 = await startS3(t)
    // Unlike S3, s3rver fails a call that comes while it writes or deletes an object.
    let turn = Promise.resolve()
    s3.onCall = ({ forward, response }) => {
      const closed = once(response, 'close')
      turn = turn.then(() => forward()).then(() => closed)
    }
    const store = fromS3({ bucket: BUCKET, client: s3.client() })
    return { ...deploys, store, raw: store.bucket }
  }

  for (const { kind, open, skip } of [...stores, { kind: 'S3', open: inS3 }]) {
    test(`is exact from a ${kind} store, and never whole if it is damaged`, { skip }, async (t) => {
      const { start, raw, store } = await open(t)
      const given = { ...options, releases: { store } }
      const old = await start({ '/a.bin': large }, given)
      await until(() => raw.get(blobOf(large)))
      await old.close()
      const server = await start({}, given)
      const range = { range: 'bytes=70000-300000' }
      // On a busy machine a call to the store may time out, so each answer is asked for until it comes.
      const ask = (reader, headers) => reader.get('/a.bin', headers).catch(() => ({ status: 503 }))
      for (const [headers, bytes] of [
        [{}, large],
        [range, large.subarray(70_000, 300_001)],
      ]) {
        await until(async () => {
          const { status, body } = await ask(server, headers)
          assert.ok(status > 400 || body.equals(bytes))
          return status < 400
        })
      }

      for (const [reader, headers] of [[server], [await start({}, given), range]]) {
        await raw.put(blobOf(large), Buffer.from(large).fill(0, 80_000, 80_100))
        const statuses = new Set()
        await until(
          async () =>
            statuses.add((await ask(reader, headers)).status) && !(await raw.get(blobOf(large))),
        )
        assert.deepEqual(
          [...statuses].filter((status) => status !== 404),
          [503],
        )
        // A spell of trouble has one warning.
        assert.match(reader.warnings().join(), /a damaged file|in time/)
      }
    })
  }

  test('is read once for paused downloads, and not for HEAD, from a store without ranges', async (t) => {
    const { start, retire, raw } = await inFolder(t)
    // More than a socket takes in.
    await retire({ '/a.bin': Buffer.alloc(20_000_000) }, options)
    let reads = 0
    const counting = through(raw, (method, key, proceed) => {
      if (method === 'get' && key.includes('blobs/')) reads++
      return proceed()
    })
    const { port, request } = await start({}, { ...options, ...counting })
    const head = await request('/a.bin', { method: 'HEAD' })
    assert.deepEqual([head.headers['content-length'], reads], ['20000000', 0])
    const downloads = []
    for (const _ of 'abc') {
      downloads.push(begin({ host: '127.0.0.1', port, path: '/a.bin', agent: false }))
      await once(downloads.at(-1), 'response')
    }
    for (const download of downloads) download.destroy()
    assert.equal(reads, 1)
  })
})
