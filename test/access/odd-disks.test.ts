// Disks that answer as some do on Windows and macOS, imitated over real files.
import assert from 'node:assert/strict'
import { readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, parse, sep } from 'node:path'
import { describe, test } from 'node:test'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp, until } from '../support/site.js'
import { withoutLinks } from '../support/systems.js'

const SHORT_NAMES = { 'runner~1': 'runneradmin', 'env~1': '.env', 'git~1': '.git' }

/** The path as it is stored on a disk that ignores case and has short names. */
function stored(path) {
  const { root } = parse(path)
  const names = path.slice(root.length).split(sep)
  return names.reduce((folder, name) => {
    const wanted = SHORT_NAMES[name.toLowerCase()] ?? name.toLowerCase()
    const entries = disk.statSync(folder)?.isDirectory() ? readdirSync(folder) : []
    return join(folder, entries.find((entry) => entry.toLowerCase() === wanted) ?? name)
  }, root)
}

const lenientDisk = Object.fromEntries(
  Object.entries(disk).map(([name, call]) => [name, (path, more) => call(stored(path), more)]),
)

async function answers(get, expected) {
  const actual = {}
  for (const path of Object.keys(expected)) {
    const { status, body } = await get(path)
    actual[path] = status === 200 ? String(body) : status
  }
  assert.deepEqual(actual, expected)
}

describe('sendFile of an absolute path, with no root', () => {
  const files = { 'runneradmin/a.txt': 'a', 'runneradmin/.env': 's', '.git/config': 's' }
  async function start(t, options) {
    const base = makeSite(t, files)
    const after = (app) => {
      app.get('/in-root/*', ({ params }, reply) => reply.sendFile(params['*'], base))
      app.get('/*', ({ params }, reply) => reply.sendFile(join(base, params['*'])))
    }
    const all = { serve: false, [storageKey]: lenientDisk, ...options }
    return { base, ...(await startApp(t, all, { after })) }
  }

  test('takes any spelling, which a name below a root does not', async (t) => {
    const { get } = await start(t)
    await answers(get, { '/RUNNER~1/a.txt': 'a', '/RunnerAdmin/A.TXT': 'a' })
    await answers(get, { '/in-root/RUNNER~1/a.txt': 403, '/in-root/runneradmin/A.TXT': 403 })
  })

  test('gives no dotfile by its short name', async (t) => {
    const { get } = await start(t)
    await answers(get, { '/RUNNER~1/ENV~1': 403, '/GIT~1/config': 403, '/RUNNER~1/.ENV': 404 })
  })

  for (const [name, callback] of Object.entries({
    allowedPath: (path) => !path.endsWith('a.txt'),
    beforeSend: (_request, _reply, { path }) => !path.endsWith('a.txt'),
  })) {
    test(`does not get past ${name}`, async (t) => {
      const { get } = await start(t, { [name]: callback })
      await answers(get, { '/runneradmin/a.txt': 404, '/runneradmin/A.TXT': 403 })
    })
  }

  test("keeps to symlinks: 'deny'", { skip: withoutLinks }, async (t) => {
    const { base, get } = await start(t, { symlinks: 'deny' })
    symlinkSync(join(base, 'runneradmin'), join(base, 'link'), 'dir')
    await answers(get, { '/RUNNER~1/a.txt': 'a', '/link/a.txt': 404, '/LINK/a.txt': 403 })
  })
})

for (const code of ['EISDIR', 'UNKNOWN']) {
  describe(`a disk whose realpath fails with ${code}`, () => {
    const storage = {
      ...lenientDisk,
      realpathSync() {
        throw Object.assign(new Error(code), { code })
      },
    }

    test('serves files, new ones too, by their own spelling alone', async (t) => {
      const root = makeSite(t, { 'd/a.txt': 'a', '.env': 's' })
      const { get } = await startApp(t, { root, [storageKey]: storage })
      await answers(get, { '/d/a.txt': 'a', '/D/a.txt': 403, '/d/A.txt': 403, '/ENV~1': 403 })
      await answers(get, { '/d/b.txt': 404 })
      writeFileSync(join(root, 'd/b.txt'), 'b')
      await answers(get, { '/d/b.txt': 'b' })
    })

    for (const [symlinks, inside, outside] of [
      ['follow', 'in', 'out'],
      ['inside-root', 'in', 404],
      ['deny', 404, 404],
    ]) {
      test(`keeps to symlinks: '${symlinks}'`, { skip: withoutLinks }, async (t) => {
        const base = makeSite(t, { 'www/d/a': 'in', 'www-old/a': 'out', 'store/a': 'kept' })
        const root = join(base, 'www')
        symlinkSync(join(root, 'd'), join(root, 'in'), 'dir')
        symlinkSync(join(base, 'www-old'), join(root, 'out'), 'dir')
        const releases = join(base, 'store')
        const options = { root, symlinks, releases, fingerprints: true, [storageKey]: storage }
        const { get, app } = await startApp(t, options)
        symlinkSync(releases, join(root, 'kept'), 'dir')
        await answers(get, { '/d/a': 'in', '/in/a': inside, '/out/a': outside, '/kept/a': 404 })
        await app.close()
      })
    }
  })
}

for (const ino of [2 ** 60, 0]) {
  test(`folders that all have the id ${ino} are walked, and a loop of links is not`, {
    skip: withoutLinks,
  }, async (t) => {
    const root = makeSite(t, { 'a/b/c.js': 'c()' })
    symlinkSync(join(root, 'a'), join(root, 'a/b/up'), 'dir')
    function statSync(path) {
      const stats = disk.statSync(path)
      return stats?.isDirectory() ? Object.assign(stats, { ino }) : stats
    }
    const options = { root, [storageKey]: { ...disk, statSync } }
    const routes = await startApp(t, { ...options, wildcard: false })
    await answers(routes.get, { '/a/b/c.js': 'c()', '/a/b/up/b/c.js': 404 })
    const bundled = await startApp(t, { ...options, bundles: { 'all.js': ['**/*.js'] } })
    assert.deepEqual(String((await bundled.get('/all.js')).body).match(/c\(\)/g), ['c()'])
  })
}

test('a file is cached though its path and its descriptor give different devices', async (t) => {
  let opens = 0
  const storage = {
    ...disk,
    statSync(path) {
      const stats = disk.statSync(path)
      return stats && Object.assign(stats, { dev: stats.dev + 1 })
    },
    open(path) {
      opens++
      return disk.open(path)
    },
  }
  const root = makeSite(t, { 'a.txt': 'a' })
  const { get } = await startApp(t, { root, [storageKey]: storage })
  await until(
    async () => {
      opens = 0
      await answers(get, { '/a.txt': 'a' })
      return opens === 0
    },
    'a hit',
    10_000,
  )
  writeFileSync(join(root, 'a.txt'), 'b')
  await answers(get, { '/a.txt': 'b' })
})
