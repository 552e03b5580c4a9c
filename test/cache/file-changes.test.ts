import assert from 'node:assert/strict'
import { appendFileSync, renameSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { disk, storageKey } from '../support/disk.js'
import { makeSite } from '../support/site.js'
import { withoutRepointing } from '../support/systems.js'
import { describeTransports } from '../support/transports.js'

describeTransports(({ mount, cache }) => {
  test('a change is seen although size and mtime stay the same', async (t) => {
    const { get, expect, root } = await mount(t, { 'a.txt': 'v1' })
    const file = join(root, 'a.txt')
    utimesSync(file, 1, 1)
    await expect('/a.txt', 200, 'v1')
    const { etag } = (await get('/a.txt')).headers
    writeFileSync(file, 'v2')
    utimesSync(file, 1, 1)
    await expect('/a.txt', 200, 'v2', { 'if-none-match': etag })
  })

  for (const symlinks of ['follow', 'inside-root', 'deny']) {
    test(`a root link is repointed without a restart, symlinks ${symlinks}`, {
      skip: withoutRepointing,
    }, async (t) => {
      const base = makeSite(t, { 'r1/a.txt': 'r1', 'r2/a.txt': 'r2' })
      symlinkSync('r1', join(base, 'current'))
      const { expect } = await mount(t, {}, { root: join(base, 'current'), symlinks })
      await expect('/a.txt', 200, 'r1')
      symlinkSync('r2', join(base, 'next'))
      renameSync(join(base, 'next'), join(base, 'current'))
      await expect('/a.txt', 200, 'r2')
    })
  }

  test('a file grows, and a missing one appears', async (t) => {
    const { get, expect, root } = await mount(t, { 'a.txt': 'one' })
    await expect('/a.txt', 200, 'one')
    await expect('/b.txt', 404)
    const { etag } = (await get('/a.txt')).headers
    appendFileSync(join(root, 'a.txt'), ' two')
    writeFileSync(join(root, 'b.txt'), 'new')
    const grown = await get('/a.txt')
    assert.deepEqual([grown.body.toString(), grown.headers['content-length']], ['one two', '7'])
    assert.notEqual(grown.headers.etag, etag)
    await expect('/b.txt', 200, 'new')
  })

  if (cache) {
    test('at the watch limit: one warning, then a check per request', async (t) => {
      const watch = () => {
        throw Object.assign(new Error('no watchers left'), { code: 'ENOSPC' })
      }
      const { expect, root, logs } = await mount(
        t,
        { 'a.txt': 'old', 'd/b.txt': 'b' },
        { cache: { check: 'watch' }, [storageKey]: { ...disk, watch } },
      )
      await expect('/a.txt', 200, 'old')
      await expect('/d/b.txt', 200, 'b')
      writeFileSync(join(root, 'a.txt'), 'newer')
      await expect('/a.txt', 200, 'newer')
      assert.equal(logs.filter((line) => line.level === 40).length, 1)
    })
  }
})
