// Runs alone, as it mostly waits, and the folder's other files need not wait with it.
import assert from 'node:assert/strict'
import { cpSync, existsSync, readdirSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { blobOf, inFolder, served, sha256, stores, untilGone } from '../support/deploys.js'
import { until } from '../support/site.js'

const HEAD = 'default/records/head.json'
const fingerprints = '**/*.js'
const keeping = (releases = {}) => ({ fingerprints, releases })

for (const { kind, open, skip } of stores) {
  describe(`releases in a ${kind} store`, { skip, concurrency: 4 }, () => {
    test('each replica serves the other’s files once that is ready, even a name just missed', async (t) => {
      const { start } = await open(t)
      const old = await start({ '/a-1.js': 'one' }, keeping())
      assert.equal(await served(old, '/a-2.js'), undefined)
      const current = await start({ '/a-2.js': 'two' }, keeping())
      assert.equal(await served(old, '/a-2.js'), 'two')
      assert.equal(await served(current, '/a-1.js'), 'one')
      assert.deepEqual([...old.warnings(), ...current.warnings()], [])
    })

    test('a restart copies nothing, and leaves no pile of records', async (t) => {
      const { start, retire, raw, keys } = await open(t)
      const files = { '/a.js': 'a', '/b.js': 'b' }
      await retire(files, keeping())
      const written = await raw.list('default/blobs/')
      await retire(files, keeping())
      await start(files, keeping())
      await until(async () => (await keys('records')).length === 3)
      assert.deepEqual([written.length, await raw.list('default/blobs/')], [2, written])
    })

    test('`keep` counts from when a release stops running', async (t) => {
      const { start, retire, holds } = await open(t)
      const options = keeping({ keep: '2s' })
      const long = await start({ '/long.js': 'long' }, options)
      const current = await start({ '/current.js': 'current' }, options)
      await retire({ '/short.js': 'short' }, options)
      await until(async () => !(await holds('short')))
      assert.equal(await served(current, '/short.js'), undefined)
      await long.close()
      assert.equal(await served(current, '/long.js'), 'long')
      await untilGone(current, '/long.js')
      assert.ok(await holds('current'))
    })

    test('`maxSize` drops the oldest first, and never a running release', async (t) => {
      const { start, retire, holds } = await open(t)
      const release = (name) => ({ [`/${name}.js`]: name.repeat(100) })
      const held = async () => {
        const names = [...'abcde'].map(async (name) =>
          (await holds(name.repeat(100))) ? name : '',
        )
        return (await Promise.all(names)).join('')
      }
      const options = keeping({ maxSize: 300 })
      await start(release('a'), options)
      await retire(release('b'), options)
      await retire(release('c'), options)
      const current = await start(release('d'), options)
      await until(async () => (await held()) === 'acd')
      assert.equal(await served(current, '/b.js'), undefined)
      await start(release('e'), keeping({ maxSize: 1 }))
      await until(async () => (await held()) === 'ade')
    })

    test('a withdrawn file leaves every replica and its cache, and stays gone', async (t) => {
      const { start, retire, holds } = await open(t)
      const leaky = { '/js/a.js': 'secret', '/js/b.js': 'twin', '/js2/b.js': 'twin' }
      const one = await start({}, keeping())
      await retire(leaky, keeping())
      const other = await start({}, { ...keeping(), cache: { check: 'never' } })
      assert.equal(await served(other, '/js/a.js'), 'secret')
      await one.app.depot.withdraw('js/')
      assert.deepEqual([await served(one, '/js/a.js'), await holds('secret')], [undefined, false])
      await untilGone(other, '/js/a.js')
      await retire(leaky, keeping())
      assert.equal(await holds('secret'), false)
      assert.equal(await served(other, '/js/b.js'), undefined)
      assert.equal(await served(other, '/js2/b.js'), 'twin')
      await retire({ '/js/a.js': 'mended' }, keeping())
      assert.equal(await served(other, '/js/a.js'), 'mended')
      assert.deepEqual([...one.warnings(), ...other.warnings()], [])
    })

    for (const [damage, apply] of Object.entries({
      changed: (raw) => raw.put(blobOf('right'), Buffer.from('wrong')),
      missing: (raw) => raw.delete(blobOf('right')),
    })) {
      test(`${damage} bytes are a miss until a replica that has the file puts them back`, async (t) => {
        const { start, retire, raw } = await open(t)
        await retire({ '/a.js': 'right' }, keeping())
        await apply(raw)
        const reader = await start({}, keeping())
        assert.equal(await served(reader, '/a.js'), undefined)
        await start({ '/a.js': 'right' }, keeping())
        assert.equal(await until(() => served(reader, '/a.js')), 'right')
        assert.equal(reader.warnings().length, 1)
      })
    }

    test('a restart repairs a store in which every value is damaged', async (t) => {
      const { start, retire, raw, keys } = await open(t)
      await retire({ '/a.js': 'right' }, keeping())
      const damaged = [...(await keys('blobs')), ...(await keys('records'))]
      for (const key of damaged) await raw.put(key, Buffer.from('wrong'))
      const repairer = await start({ '/a.js': 'right' }, keeping())
      const isRepaired = async (key) => String(await raw.get(key)) !== 'wrong'
      await until(async () => (await Promise.all(damaged.map(isRepaired))).every(Boolean))
      assert.equal(repairer.warnings().length, 1)
      const reader = await start({}, keeping())
      assert.deepEqual([await served(reader, '/a.js'), reader.warnings()], ['right', []])
    })
  })
}

describe('the format of a store', { concurrency: 4 }, () => {
  test('the newest release wins a path', async (t) => {
    const { start, retire } = await inFolder(t)
    await retire({ '/a.js': 'first' }, keeping())
    await retire({ '/a.js': 'second' }, keeping())
    assert.equal(await served(await start({}, keeping()), '/a.js'), 'second')
  })

  test('names keep sites apart, whatever they hold', async (t) => {
    const { start, store } = await inFolder(t)
    const names = [undefined, 'default', 'A', 'a', '../x', 'x'.repeat(999)]
    for (const [index, name] of names.entries()) {
      const site = await start({ [`/${index}.js`]: 'same' }, keeping({ name }))
      assert.equal(await served(site, `/${index - 1}.js`), undefined)
    }
    assert.equal(await served(await start({}, keeping({ name: '../x' })), '/4.js'), 'same')
    assert.equal(readdirSync(store).length, names.length)
  })

  test('a store of an unknown version is left untouched', async (t) => {
    const { start, retire, raw, keys } = await inFolder(t)
    await retire({ '/a.js': 'a' }, keeping())
    await raw.put(HEAD, Buffer.from('{"version":2}'))
    const snapshot = async () => [await keys('blobs'), await keys('records'), await raw.get(HEAD)]
    const before = await snapshot()
    const server = await start({ '/b.js': 'b' }, keeping({ maxSize: 1 }))
    assert.equal(await served(server, '/a.js'), undefined)
    await assert.rejects(server.app.depot.withdraw('/a.js'), /unknown version 2/)
    await server.close()
    assert.deepEqual(await snapshot(), before)
    assert.equal(server.warnings().length, 1)
  })

  test('entries that could do harm are ignored, and the others keep their type', async (t) => {
    const { start, retire, raw } = await inFolder(t)
    await retire({ '/a.js': 'a' }, keeping())
    const good = { path: '/good.js', sha256: sha256('a'), size: 1, contentType: 'image/png' }
    const files = [
      { ...good, path: 7 },
      { ...good, path: '/type.js', contentType: 'a\r\nSet-Cookie: b' },
      { ...good, path: '/hash.js', sha256: '../records/head.json' },
      ...['/page.html', '/.hidden/a.js'].map((path) => ({ ...good, path })),
      null,
      good,
    ]
    const list = JSON.stringify({ files })
    await raw.put(`default/records/release-${sha256(list)}.json`, Buffer.from(list))
    const server = await start({}, { fingerprints: /./, dotfiles: 'ignore' })
    assert.equal((await server.get('/good.js')).headers['content-type'], 'image/png')
    for (const path of ['/type.js', '/hash.js', '/page.html', '/.hidden/a.js']) {
      assert.equal(await served(server, path), undefined, path)
    }
    assert.deepEqual(server.warnings(), [])
  })

  test('what a killed process left in a folder is deleted once it is old', async (t) => {
    const { store, start, retire } = await inFolder(t)
    await retire({ '/a.js': 'a' }, keeping())
    const site = join(store, 'default')
    const spent = [`blobs/${sha256('a')}.1.tmp`, `blobs/${sha256('b')}`, 'records/head.json.1.tmp']
    const spared = [`blobs/${sha256('c')}.1.tmp`, `blobs/${sha256('d')}`, 'blobs/notes.txt']
    const longAgo = new Date('2020-01-01')
    for (const name of [...spent, ...spared]) writeFileSync(join(site, name), 'part')
    for (const name of [...spent, spared[2]]) utimesSync(join(site, name), longAgo, longAgo)
    await start({}, keeping())
    const isThere = (name) => existsSync(join(site, name))
    await until(() => !spent.some(isThere))
    assert.deepEqual(spared.filter(isThere), spared)
  })

  test('a store that version 1 wrote can still be read', async (t) => {
    const { store, start, retire } = await inFolder(t)
    cpSync(new URL('sample-store', import.meta.url), store, { recursive: true })
    const options = keeping({ name: 'Sample shop', keep: '1000 years' })
    await retire({ '/assets/leak-Cc3.js': 'secret' }, options)
    const server = await start({}, options)
    assert.equal(await served(server, '/assets/index-Aa1.js'), 'console.log(1)')
    assert.equal(await served(server, '/assets/index-Bb2.js'), 'console.log(2)')
    assert.equal(await served(server, '/assets/leak-Cc3.js'), undefined)
    assert.deepEqual(server.warnings(), [])
  })
})
