import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { gzipSync } from 'node:zlib'
import serve from '../../src/middleware/index.js'
import { fromMemory, fromS3 } from '../../src/sources/index.js'
import { decode } from '../support/client.js'
import {
  blobOf,
  buildOf,
  IMMUTABLE,
  inFolder,
  NAVIGATION,
  pointAt,
  served,
  untilGone,
  writeFiles,
} from '../support/deploys.js'
import { inEveryMode, middleware, route, sendFile } from '../support/entry-points.js'
import { BUCKET, startS3 } from '../support/s3.js'
import { cacheModes, until } from '../support/site.js'
import { withoutLinks, withoutRepointing } from '../support/systems.js'

const [one, two, three] = ['one', 'two', 'three'].map(buildOf)
/** On a busy machine any store may be slow, and is rightly reported. */
const faultsOf = (server) => server.warnings().filter((text) => !text.includes('in time'))

describe('a file of another release', { concurrency: 4 }, () => {
  for (const entry of [...inEveryMode([route]), sendFile, middleware]) {
    test(`is an ordinary asset through ${entry.name}`, async (t) => {
      const { retire, startThrough } = await inFolder(t)
      await retire(one.files)
      const { get, request } = await startThrough(entry, two.files)
      const { path, text } = one.chunk
      const answer = await get(path, { 'accept-encoding': 'gzip' })
      const { etag, ...headers } = answer.headers
      assert.equal(decode(answer).toString(), text)
      assert.deepEqual(
        [headers['cache-control'], headers['content-encoding'], headers['content-type']],
        [IMMUTABLE, 'gzip', 'text/javascript; charset=utf-8'],
      )
      const revalidation = { 'accept-encoding': 'gzip', 'if-none-match': etag }
      assert.equal((await get(path, revalidation)).status, 304)
      assert.equal((await get(path, { range: 'bytes=2-5' })).body.toString(), text.slice(2, 6))
      const head = await request(path, { method: 'HEAD' })
      assert.equal(head.headers['content-length'], String(text.length))
    })
  }

  test('is cached and counted', async (t) => {
    const { retire, start, raw } = await inFolder(t)
    await retire(one.files)
    const server = await start(two.files)
    await served(server, two.chunk.path)
    await served(server, one.chunk.path)
    await raw.delete(blobOf(one.chunk.text))
    assert.equal(await served(server, one.chunk.path), one.chunk.text)
    assert.equal(server.app.depot.stats().fromReleases, 2)
  })

  for (const [name, files, options] of [
    ['the shell', {}, { preset: 'spa' }],
    ['a rule for every path', { '/_redirects': '/* /index.html 200' }, { preset: 'site' }],
    ['the shell under a prefix', {}, { preset: 'spa', prefix: '/app/', wildcard: false }],
  ]) {
    test(`wins over ${name}`, async (t) => {
      const { retire, start } = await inFolder(t)
      await retire(one.files, { prefix: options.prefix })
      const { get } = await start({ ...two.files, ...files }, options)
      const visit = (path) => get((options.prefix ?? '/') + path.slice(1), NAVIGATION)
      assert.equal((await visit(one.chunk.path)).body.toString(), one.chunk.text)
      assert.equal((await visit('/a/route')).body.toString(), two.page)
      assert.equal((await visit(three.chunk.path)).status, 404)
    })
  }

  const guard = (app) => app.get('/assets/chunk-*', (_request, reply) => reply.code(404).send())
  const isChunk = (path) => path === one.chunk.path
  for (const [name, options, after] of [
    ['allowedPath', { allowedPath: (path) => !isChunk(path) }],
    ['beforeSend', { beforeSend: (_request, _reply, { path }) => !isChunk(path) }],
    ['globIgnore', { wildcard: false, globIgnore: ['**/chunk-*'] }],
    ['a route of the app’s', { rewrite: (path) => path.replace('/other/', '/assets/') }, guard],
  ]) {
    test(`is guarded by ${name}`, async (t) => {
      const { retire, start } = await inFolder(t)
      await retire(one.files)
      const server = await start(two.files, options, { after })
      assert.equal(await served(server, one.entry.path), one.entry.text)
      const { path } = one.chunk
      for (const url of [path, path.replace('/c', '/%63'), path.replace('assets', 'other')]) {
        assert.equal(await served(server, url), undefined, url)
      }
    })
  }

  test('is stored by the middleware, and withdrawn through it', async (t) => {
    const { start, rootOf, store } = await inFolder(t)
    const server = await start(two.files)
    const files = serve(rootOf(one.files), { releases: store, deltas: false })
    await files.ready
    assert.equal(await until(() => served(server, one.chunk.path)), one.chunk.text)
    await files.withdraw('assets')
    await files.close()
    await untilGone(server, one.chunk.path)
    assert.equal(await served(server, two.chunk.path), two.chunk.text)
  })

  test('is kept in S3, also from a root that is no folder', async (t) => {
    const { start } = await inFolder(t)
    const s3 = await startS3(t)
    // Unlike S3, s3rver fails a call that comes while it writes or deletes an object.
    let turn = Promise.resolve()
    s3.onCall = ({ forward, response }) => {
      const closed = once(response, 'close')
      turn = turn.then(() => forward()).then(() => closed)
    }
    const releases = { store: fromS3({ bucket: BUCKET, prefix: 'kept', client: s3.client() }) }
    const old = await start({}, { root: fromMemory(one.files), releases })
    const server = await start(two.files, { releases })
    assert.equal(await until(() => served(server, one.chunk.path)), one.chunk.text)
    await old.close()
    await server.app.depot.withdraw(one.chunk.path)
    assert.deepEqual([await served(server, one.chunk.path), faultsOf(server)], [undefined, []])
    assert.ok(s3.takeCalls().includes(`DELETE kept/${blobOf(one.chunk.text)}`))
  })
})

describe('what is stored', { concurrency: 4 }, () => {
  for (const [name, fingerprints] of [
    ['recognised', true],
    ['named by a pattern', /assets/],
  ]) {
    test(`is only the files that are ${name}`, async (t) => {
      const { retire, keys } = await inFolder(t)
      const others = {
        '/robots.txt': 'robots',
        '/assets/page-3f2a9c1b77aa.html': 'page',
        '/assets/lone-3f2a9c1b77aa.html.gz': gzipSync('packed page'),
        '/assets/.env-3f2a9c1b77aa.js': 'dotfile',
        '/assets/.git/index-3f2a9c1b77aa.js': 'in a dot folder',
        '/assets/user-3f2a9c1b77aa.js': 'greet("@{user}")',
        [`${one.entry.path}.gz`]: gzipSync(one.entry.text),
      }
      const template = { data: { user: () => 'Ann' } }
      await retire(
        { ...one.files, ...others },
        { fingerprints, template, dotfiles: 'allow', preCompressed: true },
      )
      assert.deepEqual(await keys('blobs'), [one.entry.text, one.chunk.text].map(blobOf).sort())
    })
  }

  test('is never inside a root, by name or through a link', { skip: withoutLinks }, async (t) => {
    const { start, rootOf, folder } = await inFolder(t)
    const root = rootOf(one.files)
    symlinkSync(root, join(folder, 'link'))
    for (const store of [root, join(root, 'kept'), join(folder, 'link/kept')]) {
      const options = { root: [rootOf({}), root], releases: { store } }
      await assert.rejects(start({}, options), /"releases".*outside the root/)
    }
    await start({}, { root, releases: { store: `${root}-kept` } })
  })

  test('is not reached through a link in the root, be it there at start or made later', {
    skip: withoutLinks,
  }, async (t) => {
    const { start, rootOf, store, folder } = await inFolder(t)
    const server = await start(one.files)
    const blob = blobOf(one.chunk.text)
    for (const [name, target, path] of [
      ['store', store, `/store/${blob}`],
      ['above', folder, `/above/store/${blob}`],
      ['blob', join(store, blob), '/blob'],
    ]) {
      const root = rootOf(two.files)
      symlinkSync(target, join(root, 'assets', name))
      await assert.rejects(start({}, { root }), /"releases".*outside the root/)
      symlinkSync(target, join(server.root, name))
      assert.equal(await served(server, path), undefined, name)
    }
  })
})

describe('a root that changes while the server runs', {
  skip: withoutRepointing,
  concurrency: 4,
}, () => {
  const deploys = {
    'a link is repointed': (link, build, rootOf) => pointAt(link, rootOf(build.files)),
    'files are replaced': (link, build) => {
      rmSync(join(link, 'assets'), { recursive: true })
      writeFiles(link, build.files)
    },
  }
  for (const [name, deploy] of Object.entries(deploys)) {
    for (const mode of cacheModes.slice(0, 4)) {
      test(`${name}, ${mode.name}: each release is kept`, async (t) => {
        const { start, rootOf, folder, holds } = await inFolder(t)
        const root = join(folder, 'current')
        pointAt(root, rootOf(one.files))
        const server = await start({}, { ...mode.options, root })
        await until(async () => (await holds(one.chunk.text)) && holds(one.entry.text))
        // The file is looked at and not read, so a server may remember it and then find it gone.
        await server.app.depot.url(one.chunk.path)
        for (const build of [two, three]) {
          deploy(root, build, rootOf)
          assert.equal(await served(server, one.chunk.path), one.chunk.text)
          await until(async () => (await holds(build.chunk.text)) && holds(build.entry.text))
        }
        for (const { entry } of [one, two, three]) {
          assert.equal(await until(() => served(server, entry.path)), entry.text)
        }
        assert.deepEqual(faultsOf(server), [])
      })
    }
  }
})

describe('an old `hash` URL', { concurrency: 4 }, () => {
  const integrityOf = (bytes) => `sha384-${createHash('sha384').update(bytes).digest('base64')}`
  const siteOf = (word) => ({
    '/index.html': '<link href="@{/site.hash.css}">',
    '/site.css': 'a { background: url(@{logo.hash.png}) }',
    '/logo.png': word,
    '/app.js': `console.log(  "${word}"  )`,
  })

  test('gets its own bytes, whether a page or url() gave it out', async (t) => {
    const { start, retire, holds } = await inFolder(t)
    const options = { hash: true, minify: true, prefix: '/static/' }
    await retire(siteOf('never asked for'), options)
    assert.ok(await holds('never asked for'))
    const old = await start(siteOf('old'), options)
    const [, style] = /"(.*)"/.exec(await served(old, '/static/'))
    const script = await old.app.depot.url('app.js')
    const integrity = await old.app.depot.integrity('app.js')
    const bytes = await served(old, script)
    await until(async () => (await holds(bytes)) && holds('old'))
    await old.close()

    const { '/logo.png': _gone, ...files } = { ...siteOf('new'), '/site.css': 'b{}' }
    const server = await start(files, options)
    const [logo] = /logo\.\w+\.png/.exec(await served(server, style))
    assert.equal(await served(server, `/static/${logo}`), 'old')
    const { body, headers } = await server.get(script)
    assert.deepEqual([integrityOf(body), headers['cache-control']], [integrity, IMMUTABLE])

    await server.app.depot.withdraw('app.js')
    const standIn = await server.get(script)
    assert.match(standIn.body.toString(), /new/)
    assert.equal(standIn.headers['cache-control'], 'no-cache')
  })

  for (const mode of cacheModes.slice(0, 4)) {
    test(`holds for each version of a file that is rewritten, ${mode.name}`, async (t) => {
      const { start, holds } = await inFolder(t)
      const server = await start({}, { ...mode.options, hash: true })
      const urls = new Map()
      for (const word of ['first', 'the second', 'and the third']) {
        writeFiles(server.root, { '/app.js': word })
        await server.app.depot.purge()
        const url = await server.app.depot.url('app.js')
        urls.set(url, word)
        await until(() => holds(word))
      }
      for (const [url, word] of urls) {
        await until(async () => (await served(server, url)) === word, word)
      }
    })
  }

  test('is guarded under its real name', async (t) => {
    const { start } = await inFolder(t)
    const old = await start({ '/app.js': 'old' }, { hash: true })
    const url = await old.app.depot.url('app.js')
    const allowedPath = (path) => path !== '/app.js'
    const after = (app) => app.get('/app.js', () => 'guarded')
    const unguarded = await start({}, { hash: true })
    assert.equal(await until(() => served(unguarded, url)), 'old')
    for (const files of [{}, { '/app.js': 'new' }]) {
      assert.equal(await served(await start(files, { hash: true, allowedPath }), url), undefined)
      assert.equal(await served(await start(files, { hash: true }, { after }), url), undefined)
    }
  })
})
