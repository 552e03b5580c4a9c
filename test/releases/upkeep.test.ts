import assert from 'node:assert/strict'
import { EventEmitter, once } from 'node:events'
import { readdirSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, test } from 'node:test'
import { setImmediate } from 'node:timers/promises'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { readOnlyKey } from '../../src/options/releases.js'
import { fromMemory, fromS3 } from '../../src/sources/index.js'
import { blobOf, buildOf, inFolder, served, sha256 } from '../support/deploys.js'
import { fail, never, through } from '../support/intercepted-store.js'
import { until } from '../support/site.js'

const fingerprints = '*.js'
const filesOf = (names) => Object.fromEntries(names.map((name) => [`/${name}.js`, String(name)]))
const countTo = (length) => Array.from({ length }, (_, index) => index)
const blobsIn = (store) =>
  readdirSync(store, { recursive: true }).filter((name) => /blobs.[0-9a-f]{64}$/.test(name))

describe('publishing', () => {
  test('copies only what is new, and waits for no listing or audit', async (t) => {
    const { start, retire, raw } = await inFolder(t)
    await retire(filesOf(countTo(20)), { fingerprints })
    const other = await start({}, { fingerprints })
    const written = []
    const options = through(raw, (method, key, proceed) => {
      if (!key.includes('blobs/')) return proceed()
      return method === 'put' ? written.push(key) && proceed() : never()
    })
    await start(filesOf([...countTo(20), 'new']), { fingerprints, ...options })
    assert.deepEqual([await served(other, '/new.js'), written], ['new', [blobOf('new')]])
  })

  test('does not count on a copy that another replica has not finished', async (t) => {
    const { start, raw, holds } = await inFolder(t)
    const failing = through(raw, (_method, key, proceed) =>
      key.includes('blobs/') ? Promise.reject(new Error('down')) : proceed(),
    )
    const unlisted = through(raw, (method, key, proceed) =>
      method === 'list' && key.includes('blobs/') ? never() : proceed(),
    )
    await start(filesOf(['a']), { fingerprints, ...failing })
    await start(filesOf(['a']), { fingerprints, ...unlisted })
    assert.ok(await holds('a'))
  })

  test('a bucket of over 100,000 objects is still filled and swept', async (t) => {
    const { start } = await inFolder(t)
    const objects = new Map([[blobOf('abandoned'), Buffer.from('abandoned')]])
    const filler = countTo(1000).map((index) => ({ Key: `default/blobs/other-${index}` }))
    const answers = {
      Put: ({ Key, Body }) => objects.set(Key, Body),
      Delete: ({ Key }) => objects.delete(Key),
      Get({ Key }) {
        if (!objects.has(Key)) throw Object.assign(new Error(), { name: 'NoSuchKey' })
        return { Body: new Blob([objects.get(Key)]).stream() }
      },
      List({ Prefix, ContinuationToken: page = 0 }) {
        if (Prefix.endsWith('blobs/') && page <= 100) {
          return { Contents: filler, IsTruncated: true, NextContinuationToken: page + 1 }
        }
        const found = [...objects].filter(([key]) => key.startsWith(Prefix))
        return { Contents: found.map(([Key, { length }]) => ({ Key, Size: length })) }
      },
    }
    const send = ({ constructor: { name }, input }) =>
      setImmediate().then(() => answers[/Put|Delete|Get|List/.exec(name)[0]](input))
    const store = fromS3({ bucket: 'large', client: { send } })
    const server = await start(filesOf(['a']), { fingerprints, releases: { store } })
    await until(() => objects.has(blobOf('a')))
    await until(() => !objects.has(blobOf('abandoned')), 'the sweep', 120_000)
    assert.deepEqual(server.warnings(), [])
  })

  test('old releases come to list only their own files, and lose none', async (t) => {
    const { start, retire, raw, keys } = await inFolder(t)
    for (const name of 'abc') await retire(filesOf([...countTo(5), name]), { fingerprints })
    await start(filesOf(['d']), { fingerprints })
    const lengths = async () => {
      const lists = (await keys('records')).filter((key) => key.includes('release-'))
      const texts = await Promise.all(lists.map((key) => raw.get(key)))
      return texts.map((text) => text && JSON.parse(text).files.length).sort()
    }
    await until(async () => String(await lengths()) === '1,1,1,6')
    const reader = await start({}, { fingerprints })
    for (const name of '04abcd') assert.equal(await served(reader, `/${name}.js`), name)
  })

  test('lose none either if the long list and the short one are in the store together', async (t) => {
    const { start, retire, raw, keys, holds } = await inFolder(t)
    const refusing = through(raw, (method, key, proceed) =>
      method === 'delete' && key.includes('records/') ? fail('EACCES') : proceed(),
    )
    const countLists = async () =>
      (await keys('records')).filter((key) => /release-/.test(key)).length
    // Several, since which of two lists comes first may depend on their hashes.
    const names = [...'abcdef']
    for (const name of names) {
      const server = await start(filesOf([...countTo(5), name]), { fingerprints, ...refusing })
      await until(() => holds(name))
      await server.close()
    }
    await retire(filesOf(['last']), { fingerprints })
    await start({}, { fingerprints })
    await until(async () => (await countLists()) <= names.length + 2)
    const reader = await start({}, { fingerprints })
    for (const name of names) assert.equal(await served(reader, `/${name}.js`), name)
  })

  test('loses no file to the survey of an earlier state of the root', async (t) => {
    const { start, holds } = await inFolder(t)
    const files = { ...buildOf('one').files }
    const nameOf = (text) => `/assets/picture${text}-${sha256(text).slice(0, 12)}.png`
    const unlisted = nameOf('unlisted')
    const texts = countTo(20).map((index) => String(10 + index))
    for (const text of texts.slice(0, -1)) files[nameOf(text)] = 'half written'
    const gate = new EventEmitter()
    let beforeRead = (_path) => {}
    const root = {
      stat(path) {
        if (path === '/' || path === '/assets') return { kind: 'folder', size: 0 }
        const text = path === unlisted ? 'unlisted' : files[path]
        return text && { kind: 'file', size: text.length, version: text }
      },
      list: (folder) =>
        folder === '/'
          ? ['index.html', 'assets']
          : Object.keys(files)
              .slice(1)
              .map((path) => basename(path)),
      async open(path) {
        await beforeRead(path)
        return Buffer.from(files[path] ?? 'unlisted')
      },
    }
    const server = await start({}, { root })
    await until(() => holds('half written'))

    // A request for a name that is new starts a survey, which is held up until the copy has begun.
    beforeRead = (path) => path === '/index.html' && gate.emit('held') && once(gate, 'copying')
    const answer = server.get(unlisted)
    await once(gate, 'held')
    beforeRead = async (path) => {
      if (!path.endsWith('.png')) return
      gate.emit('copying')
      await answer
      for (const _ of countTo(20)) await setImmediate()
    }
    for (const text of texts) files[nameOf(text)] = text
    await until(async () => (await Promise.all(texts.map(holds))).every(Boolean))
  })

  test('keeps a file whose source gives it an empty header', async (t) => {
    const { start, retire } = await inFolder(t)
    const memory = fromMemory(filesOf(['a']))
    const root = {
      list: (folder) => memory.list(folder),
      stat: async (path) =>
        path === '/a.js' ? { ...(await memory.stat(path)), cacheControl: '' } : memory.stat(path),
      open: () => Buffer.from('a'),
    }
    await retire({}, { root, fingerprints })
    assert.equal(await served(await start({}, { fingerprints }), '/a.js'), 'a')
  })

  test('a server that only looks writes nothing', async (t) => {
    const { start, retire, keys } = await inFolder(t)
    await retire(filesOf(['a']), { fingerprints })
    const before = [await keys('blobs'), await keys('records')]
    const releases = { maxSize: 100, [readOnlyKey]: true }
    const server = await start(filesOf(['b']), { fingerprints, releases })
    assert.equal(await served(server, '/a.js'), 'a')
    await server.close()
    assert.deepEqual([await keys('blobs'), await keys('records')], before)
  })
})

describe('the sites of a root function', { concurrency: 3 }, () => {
  const optionsFor = (sites, releases) => ({
    root: ({ headers }) => sites[headers.host],
    fingerprints,
    releases,
  })
  const visit = ({ app }, host, url = '/') => app.inject({ url, headers: { host: String(host) } })

  test('one that is pushed out finishes its copy', async (t) => {
    const { start, raw, rootOf, store } = await inFolder(t)
    let isDown = true
    const { releases } = through(raw, (method, _key, proceed) =>
      isDown && method === 'put' ? Promise.reject(new Error('down')) : proceed(),
    )
    const sites = [rootOf(filesOf(['a'])), ...countTo(1000).map(() => fromMemory({}))]
    const server = await start({}, optionsFor(sites, releases))
    for (const host of sites.keys()) await visit(server, host)
    isDown = false
    await until(() => raw.list('default/sites/').then(({ length }) => length && blobsIn(store)[0]))
  })

  test('the files of one that is removed expire, and those of others stay', async (t) => {
    const { start, retire, rootOf, store } = await inFolder(t)
    const [gone, staying, foreign] = ['gone', 'staying', 'foreign'].map((name) =>
      rootOf(filesOf([name])),
    )
    const has = (text) => blobsIn(store).some((name) => name.endsWith(sha256(text)))
    await retire(filesOf(['named']), { fingerprints, releases: { name: 'another app' } })
    const otherApp = await start({}, optionsFor({ foreign }, {}))
    await visit(otherApp, 'foreign')
    await until(() => has('foreign'))
    await otherApp.close()

    const server = await start({}, optionsFor({ gone, staying }, { keep: 500 }))
    await visit(server, 'gone')
    await until(() => has('gone'))
    await until(async () => (await visit(server, 'staying')) && !has('gone') && has('staying'))
    assert.deepEqual([has('named'), has('foreign'), server.warnings()], [true, true, []])
  })

  test('take turns to poll an idle store, and still notice a withdrawal', async (t) => {
    const { start, raw, rootOf, store } = await inFolder(t)
    const calls = { one: [], many: [] }
    const counting = (name) => ({
      ...through(raw, (_method, key, proceed) => calls[name].push(key) && proceed()).releases,
      name,
    })
    const sites = countTo(8).map((index) => rootOf(filesOf([index])))
    await start({}, { fingerprints, releases: counting('one') })
    const server = await start({}, optionsFor(sites, counting('many')))
    await Promise.all(countTo(8).map((host) => visit(server, host)))
    await until(() => blobsIn(store).length === 8)
    // The other server's polls are the clock. Tidying after the copies ends by itself.
    await until(async () => {
      calls.one.length = calls.many.length = 0
      await until(() => calls.one.length >= 3)
      return calls.many.length <= calls.one.length + 1
    })

    const other = await start({}, optionsFor(sites, { name: 'many' }))
    rmSync(join(sites[0], '0.js'))
    for (const each of [server, other]) assert.equal((await visit(each, 0, '/0.js')).body, '0')
    await other.app.depot.withdraw('0.js')
    await until(async () => (await visit(server, 0, '/0.js')).statusCode === 404)
  })

  test('one that is named after the close starts nothing', async (t) => {
    const { raw, rootOf, retire } = await inFolder(t)
    const calls = []
    const { releases } = through(raw, (_method, key, proceed) => calls.push(key) && proceed())
    const folder = rootOf(filesOf(['a']))
    const app = Fastify()
    const root = () => app.close().then(() => folder)
    await app.register(depot, { root, fingerprints, releases, deltas: false })
    assert.equal((await app.inject('/a.js')).body, 'a')
    // In the time that another server takes to publish, this site would have begun to.
    await retire(filesOf(['b']), { fingerprints })
    assert.deepEqual(
      calls.filter((key) => key.startsWith('site-')),
      [],
    )
  })
})
