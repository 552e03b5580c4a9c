// Runs alone, as it mostly waits, and the folder's other files need not wait with it.
import assert from 'node:assert/strict'
import { appendFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  buildOf,
  IMMUTABLE,
  inFolder,
  NAVIGATION,
  pointAt,
  served,
  textOf,
  writeFiles,
} from '../support/deploys.js'
import { middleware, route, sendFile } from '../support/entry-points.js'
import { never, through } from '../support/intercepted-store.js'
import { startApp, until } from '../support/site.js'
import { withoutRepointing } from '../support/systems.js'

const [one, two] = ['one', 'two'].map(buildOf)
const fingerprints = '*.js'
const PIECES = [...'abcdefghijkl'].map((seed) => textOf(seed))
const WHOLE = PIECES.join('')
const isImmutable = async (server, path) =>
  (await server.get(path)).headers['cache-control'] === IMMUTABLE

/** Writes a file in place, as scp does. */
async function upload(file, afterPiece = async () => {}) {
  for (const piece of PIECES) {
    await sleep(150)
    appendFileSync(file, piece)
    await afterPiece()
  }
}

describe('a file that is written into the live root', { concurrency: 8 }, () => {
  test('is stored once, and costs the previous release nothing', async (t) => {
    const { start, retire, holds, keys } = await inFolder(t)
    const options = { fingerprints, releases: { maxSize: WHOLE.length + 100 } }
    await retire({ '/old.js': 'old' }, options)
    const server = await start({}, options)
    await upload(join(server.root, 'new.js'))
    await until(() => holds(WHOLE))
    assert.equal((await keys('blobs')).length, 2)
    assert.deepEqual([await served(server, '/old.js'), server.warnings()], ['old', []])
  })

  for (const [name, options] of [
    ['with releases', {}],
    ['with releases, streamed', { cache: { maxFileSize: 1 } }],
    ['without releases', undefined],
  ]) {
    test(`is immutable only once it is whole, ${name}`, async (t) => {
      const { start, rootOf } = await inFolder(t)
      const root = rootOf({})
      const startOne = () =>
        options
          ? start({}, { root, fingerprints, ...options })
          : startApp(t, { root, fingerprints })
      const server = await startOne()
      await upload(join(root, 'new.js'), async () =>
        assert.ok(!(await isImmutable(server, '/new.js'))),
      )
      await until(() => isImmutable(server, '/new.js'))
      await server.app.close()
      const next = await startOne()
      assert.deepEqual([await isImmutable(next, '/new.js'), server.logs, next.logs], [true, [], []])
    })
  }

  test('is not kept by a server that starts and stops meanwhile', async (t) => {
    const { start, rootOf, keys, holds } = await inFolder(t)
    const root = rootOf({ '/whole.js': 'whole' })
    const write = () => appendFileSync(join(root, 'new.js'), 'more')
    write()
    const writer = setInterval(write, 400)
    try {
      await (await start({}, { root, fingerprints })).close()
    } finally {
      clearInterval(writer)
    }
    assert.deepEqual([await holds('whole'), (await keys('blobs')).length], [true, 1])
  })

  test('is in the store when a server that starts just after it is ready', async (t) => {
    const { start, rootOf, holds } = await inFolder(t)
    const root = rootOf({})
    writeFileSync(join(root, 'new.js'), 'new')
    const server = await start({}, { root, fingerprints })
    assert.ok(await isImmutable(server, '/new.js'))
    await server.close()
    assert.ok(await holds('new'))
  })

  test('is kept though its date is in the future', async (t) => {
    const { start, holds } = await inFolder(t)
    const { root } = await start({}, { fingerprints })
    writeFileSync(join(root, 'new.js'), 'new')
    utimesSync(join(root, 'new.js'), new Date('2099-01-01'), new Date('2099-01-01'))
    await until(() => holds('new'))
  })

  test('leaves nothing of a stall behind', async (t) => {
    const { start, holds } = await inFolder(t)
    const server = await start({}, { fingerprints })
    const file = join(server.root, 'new.js')
    writeFileSync(file, PIECES[0])
    await until(() => holds(PIECES[0]))
    await server.get('/new.js')
    appendFileSync(file, WHOLE.slice(PIECES[0].length))
    await until(async () => (await holds(WHOLE)) && !(await holds(PIECES[0])))
    assert.ok(await isImmutable(server, '/new.js'))
    await server.close()
    for (const files of [{ '/new.js': WHOLE }, {}]) {
      const next = await start(files, { fingerprints })
      assert.equal(await served(next, '/new.js'), WHOLE)
      assert.ok(await isImmutable(next, '/new.js'))
    }
  })

  test('is neither immutable nor kept while it stalls at the end of a block', async (t) => {
    const { start, holds } = await inFolder(t)
    const server = await start({}, { fingerprints })
    const file = join(server.root, 'new.js')
    writeFileSync(file, WHOLE.slice(0, 4096))
    await sleep(300)
    appendFileSync(file, WHOLE.slice(4096, 8192))
    await sleep(3000)
    const stalled = [await isImmutable(server, '/new.js'), await holds(WHOLE.slice(0, 8192))]
    assert.deepEqual(stalled, [false, false])
    appendFileSync(file, WHOLE.slice(8192))
    await until(() => isImmutable(server, '/new.js'))
  })

  test('is immutable once an upload that broke off has been repeated', async (t) => {
    const { start, holds } = await inFolder(t)
    const server = await start({}, { fingerprints })
    const part = WHOLE.slice(0, 8192)
    writeFiles(server.root, { '/new.js': part })
    await until(() => holds(part))
    await server.get('/new.js')
    writeFiles(server.root, { '/.new.js': WHOLE })
    renameSync(join(server.root, '.new.js'), join(server.root, 'new.js'))
    await until(async () => (await holds(WHOLE)) && !(await holds(part)))
    assert.ok(await isImmutable(server, '/new.js'))
    await server.close()
    assert.ok(await isImmutable(await start({ '/new.js': WHOLE }, { fingerprints }), '/new.js'))
  })

  test('is not taken for a stalled one if it is rewritten with other bytes', async (t) => {
    const { start, holds } = await inFolder(t)
    const server = await start({}, { fingerprints })
    for (const text of ['first', 'the second']) {
      writeFileSync(join(server.root, 'new.js'), text)
      await until(() => holds(text))
    }
    assert.deepEqual([await holds('first'), await isImmutable(server, '/new.js')], [true, false])
  })

  test('is not stored in each state under a `hash` URL', async (t) => {
    const { start, holds, keys } = await inFolder(t)
    const server = await start({}, { hash: true, fingerprints: false })
    await upload(join(server.root, 'new.js'), () => server.app.depot.url('new.js'))
    await until(() => holds(WHOLE))
    assert.ok((await keys('blobs')).length <= 2)
  })
})

test('an upload is not recorded in each state on a disk whose clock is behind', async (t) => {
  const realNow = Date.now
  t.mock.method(Date, 'now', () => realNow() + 40_000)
  const { start, holds, keys } = await inFolder(t)
  const server = await start({}, { fingerprints })
  await upload(join(server.root, 'new.js'))
  await until(() => holds(WHOLE))
  // Only a second look at the file can show that the clocks differ, so the first state is withdrawn.
  const withdrawals = (await keys('records')).filter((key) => key.includes('withdrawal'))
  assert.ok(withdrawals.length <= 1, `${withdrawals.length} states were recorded`)
})

test('a server that stops in mid-copy finishes a copy that is getting on', async (t) => {
  const { start, raw, keys } = await inFolder(t)
  let queue: Promise<unknown> | undefined
  const store = through(raw, (method, key, proceed) => {
    if (method !== 'put' || !key.includes('blobs/')) return proceed()
    queue = Promise.all([queue]).then(() => sleep(150).then(proceed))
    return queue
  })
  const server = await start({}, { fingerprints, ...store })
  writeFiles(server.root, Object.fromEntries(PIECES.map((text, index) => [`/${index}.js`, text])))
  await until(() => queue !== undefined)
  await server.close()
  assert.equal((await keys('blobs')).length, PIECES.length)
})

describe('a page that has changed', { concurrency: 4 }, () => {
  async function deployOneOfTwo(t, entry, intercept, deploy) {
    const { start, startThrough, rootOf, folder, raw } = await inFolder(t)
    const root = join(folder, 'current')
    pointAt(root, rootOf(one.files))
    const other = await start(one.files)
    let isDeployed = false
    let isTidying = false
    const store = through(raw, (method, key, proceed) => {
      if (!key.includes('blobs/')) return proceed()
      isTidying ||= method === 'list'
      return isDeployed && method === 'put' ? intercept(proceed) : proceed()
    })
    const server = await startThrough(entry, {}, { root, ...store })
    // The middleware listens before its first copy is over, and tidies after that.
    await until(() => isTidying)
    isDeployed = true
    deploy(root, rootOf)
    return { server, other }
  }
  const slowly = (proceed) => sleep(300).then(proceed)
  const repoint = (root, rootOf) => pointAt(root, rootOf({ ...two.files, '/new.html': two.page }))
  function copyIn(root) {
    for (const [path, text] of Object.entries(two.files)) writeFileSync(join(root, path), text)
  }

  for (const [name, entry, deploy, page] of [
    ['a link is repointed', route, repoint, '/'],
    ['it is new', sendFile, repoint, '/new.html'],
    ['files are copied in', middleware, copyIn, '/index.html'],
  ]) {
    test(`waits until other replicas have its files, when ${name}`, {
      skip: withoutRepointing,
    }, async (t) => {
      const { server, other } = await deployOneOfTwo(t, entry, slowly, deploy)
      assert.equal((await server.get(page, NAVIGATION)).body.toString(), two.page)
      for (const { path, text } of [two.entry, two.chunk]) {
        assert.equal(await served(other, path), text)
      }
    })
  }

  test('waits too if the first copy is not over', { skip: withoutRepointing }, async (t) => {
    const { start, startThrough, rootOf, folder, raw } = await inFolder(t)
    const root = join(folder, 'current')
    pointAt(root, rootOf(one.files))
    const other = await start({})
    let isCopying = false
    const store = through(raw, (method, key, proceed) => {
      if (method !== 'put' || !key.includes('blobs/')) return proceed()
      isCopying = true
      return slowly(proceed)
    })
    const server = await startThrough(middleware, {}, { root, ...store })
    await until(() => isCopying)
    repoint(root, rootOf)
    assert.equal(await served(server, '/'), two.page)
    assert.equal(await served(other, two.entry.path), two.entry.text)
  })

  test('is sent all the same if the store hangs', async (t) => {
    const { server } = await deployOneOfTwo(t, route, never, repoint)
    assert.equal(await served(server, '/'), two.page)
  })

  test('is the only kind that waits for the store', async (t) => {
    const { start, raw } = await inFolder(t)
    let isHung = false
    const store = through(raw, (_method, _key, proceed) => (isHung ? never() : proceed()))
    const server = await start(one.files, store)
    isHung = true
    writeFiles(server.root, { [two.chunk.path]: two.chunk.text })
    assert.deepEqual([await served(server, '/'), server.warnings()], [one.page, []])
  })
})
