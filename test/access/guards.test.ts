import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { renameSync, rmSync, symlinkSync, utimesSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp } from '../support/site.js'
import { onWindows, withoutLinks } from '../support/systems.js'

const gzip = { 'accept-encoding': 'gzip' }

for (const cache of [true, false]) {
  describe(`cache ${cache ? 'on' : 'off'}`, () => {
    async function mount(t, root, options = {}, before = undefined) {
      const { get, request } = await startApp(t, { root, cache, ...options }, { before })
      /** The body of a 200, or else the status. */
      const read = async (path, headers = {}) => {
        const res = await get(path, headers)
        return res.status === 200 ? res.body.toString() : res.status
      }
      const refuses = async (...paths) => {
        for (const path of [...paths, ...paths]) {
          const answer = await read(path)
          assert.ok(answer === 403 || answer === 404, `${path} answered ${answer}`)
        }
      }
      return { request, read, refuses }
    }

    test('allowedPath is asked on every request, conditional ones too', async (t) => {
      const root = makeSite(t, { 'a.txt': 'a' })
      const allowedPath = (_path, given, request) => given === root && request.headers.key === 'k'
      const { request, read } = await mount(t, root, { allowedPath })
      assert.equal(await read('/a.txt'), 404)
      assert.equal(await read('/a.txt', { key: 'k' }), 'a')
      for (const headers of [{}, { 'if-none-match': '*' }, { range: 'bytes=0-0' }]) {
        assert.equal(await read('/a.txt', headers), 404)
      }
      assert.equal((await request('/a.txt', { method: 'HEAD' })).status, 404)
    })

    test('allowedPath judges the file finally chosen, before onFile', async (t) => {
      const root = makeSite(t, { 'd/index.html': 'd', 'p.html': 'p', 'p.html.gz': gzipSync('p') })
      let seen = 0
      const { read } = await mount(t, root, {
        extensions: ['html'],
        preCompressed: true,
        allowedPath: (path, _root, request) => 'key' in request.headers || !path.endsWith('.html'),
        onFile: () => {
          seen++
        },
      })
      assert.deepEqual(
        [await read('/d/', { key: '1' }), await read('/p', { key: '1' })],
        ['d', 'p'],
      )
      for (const path of ['/d/', '/d', '/p']) assert.equal(await read(path, gzip), 404, path)
      assert.equal(seen, 2)
    })

    test('a dotfile sent by one handler stays hidden elsewhere', async (t) => {
      const { read, refuses } = await mount(t, makeSite(t, { '.env': 'env' }), {}, (app) => {
        app.get('/allow', (_request, reply) => reply.sendFile('.env', { dotfiles: 'allow' }))
        app.get('/plain', (_request, reply) => reply.sendFile('.env'))
      })
      assert.equal(await read('/allow'), 'env')
      await refuses('/.env', '/%2Eenv', '/plain')
    })

    test('aliases are refused without reading a directory', async (t) => {
      const root = makeSite(t, { 'priv/secret.txt': 's', 'priv/index.html': 'i' })
      const fold = (path) =>
        root +
        path
          .slice(root.length)
          .toLowerCase()
          .replace(/(::\$data|[. ]+)(?=\/|$)/g, '')
          .replace('secret~1', 'secret')
      let directoryReads = 0
      const storage = {
        ...disk,
        statSync: (path) => disk.statSync(fold(path)),
        realpathSync: (path) => disk.realpathSync(path.startsWith(root) ? fold(path) : path),
        open: (path) => disk.open(fold(path)),
        readdir: (path) => {
          directoryReads++
          return disk.readdir(fold(path))
        },
      }
      const { read, refuses } = await mount(t, root, { extensions: ['txt'], [storageKey]: storage })
      assert.equal(await read('/priv/secret.txt'), 's')
      await refuses('/PRIV/secret.txt', '/priv/Secret.txt', '/priv/SECRET', '/PRIV/', '/priv./')
      await refuses('/priv/secret.txt%20', '/priv/secret.txt::$DATA', '/priv/secret~1.txt')
      assert.equal(directoryReads, 0)
    })

    for (const [symlinks, inside, outside] of [
      [undefined, true, true],
      ['inside-root', true, false],
      ['deny', false, false],
    ]) {
      test(`symlinks: ${symlinks ?? 'followed by default'}`, { skip: withoutLinks }, async (t) => {
        const base = makeSite(t, { 'www/d/a.txt': 'in', 'www-old/a.txt': 'out' })
        const root = join(base, 'www')
        symlinkSync('d/a.txt', join(root, 'in.txt'))
        symlinkSync('d', join(root, 'in'))
        symlinkSync('../www-old/a.txt', join(root, 'out.txt'))
        symlinkSync('../www-old', join(root, 'out'))
        symlinkSync('../../www-old/a.txt', join(root, 'd/a.txt.gz'))
        symlinkSync('loop', join(root, 'loop'))
        const options = { symlinks, list: true, preCompressed: true }
        const { read, refuses } = await mount(t, root, options)
        assert.equal(await read('/d/a.txt', gzip), outside ? 'out' : 'in')
        for (const [name, served] of Object.entries({ in: inside, out: outside })) {
          const paths = [`/${name}.txt`, `/${name}/a.txt`]
          if (served) for (const path of paths) assert.equal(await read(path), name)
          else await refuses(...paths, `/${name}/`)
        }
        await refuses('/loop')
      })
    }

    test('a served folder that is moved out and linked back is refused', {
      skip: withoutLinks,
    }, async (t) => {
      const base = makeSite(t, { 'www/d/a.txt': 'a' })
      const { read, refuses } = await mount(t, join(base, 'www'), { symlinks: 'inside-root' })
      assert.deepEqual([await read('/d/a.txt'), await read('/d/a.txt')], ['a', 'a'])
      renameSync(join(base, 'www/d'), join(base, 'moved'))
      symlinkSync('../moved', join(base, 'www/d'))
      await refuses('/d/a.txt')
    })

    for (const wildcard of [true, false]) {
      test(`subdirs: false serves the top folder only, wildcard ${wildcard}`, async (t) => {
        const root = makeSite(t, { 'index.html': 'top', 'd/index.html': 'd', 'd/b.txt': 'b' })
        const { read, refuses } = await mount(t, root, { subdirs: false, list: true, wildcard })
        assert.equal(await read('/'), 'top')
        await refuses('/d/b.txt', '/d/', '/d')
      })

      test(`FIFOs, sockets and devices are never served, wildcard ${wildcard}`, {
        skip: onWindows('has no FIFOs'),
      }, async (t) => {
        const root = makeSite(t, { 'a.txt': 'a', 'd/x': '', 'was.txt': 'file' })
        execFileSync('mkfifo', ['pipe', 'a.txt.gz', 'd/index.html'], { cwd: root })
        symlinkSync('/dev/null', join(root, 'device'))
        const socket = createServer().listen(join(root, 'socket'))
        t.after(() => socket.close())
        await once(socket, 'listening')
        const { read, refuses } = await mount(t, root, { preCompressed: true, wildcard })
        assert.equal(await read('/a.txt', gzip), 'a')
        assert.equal(await read('/was.txt'), 'file')
        rmSync(join(root, 'was.txt'))
        execFileSync('mkfifo', ['was.txt'], { cwd: root })
        await refuses('/pipe', '/d/', '/socket', '/device', '/was.txt')
      })
    }

    test('a sidecar that does not decode is passed over once it is clearly older than its source', async (t) => {
      const root = makeSite(t, { 'a.js': 'source', 'a.js.gz': 'sidecar' })
      const { read } = await mount(t, root, { preCompressed: true })
      utimesSync(join(root, 'a.js.gz'), 1e9, 1e9)
      for (const [newerBy, expected] of [
        [-500, 'sidecar'],
        [59, 'sidecar'],
        [61, 'source'],
        [0, 'sidecar'],
      ]) {
        utimesSync(join(root, 'a.js'), 1e9 + newerBy, 1e9 + newerBy)
        assert.equal(await read('/a.js', gzip), expected, `source newer by ${newerBy} s`)
      }
    })

    test('the limit on path length counts decoded characters', async (t) => {
      const { read } = await mount(t, makeSite(t, {}))
      assert.equal(await read('/abc'.repeat(1000)), 404)
      assert.equal(await read('/a%20c'.repeat(1000)), 404)
      assert.equal(await read('/abc'.repeat(1030)), 414)
    })

    test('too many ranges, or ranges that do not combine, get the whole file', async (t) => {
      const whole = 'x'.repeat(1000)
      const { read } = await mount(t, makeSite(t, { 'a.bin': whole }))
      const adjacent = (length) => `bytes=${Array.from({ length }, (_, n) => `${n}-${n}`)}`
      assert.equal(await read('/a.bin', { range: adjacent(100) }), 206)
      assert.equal(await read('/a.bin', { range: adjacent(101) }), whole)
      assert.equal(await read('/a.bin', { range: 'bytes=0-1,500-501' }), whole)
    })
  })
}
