import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import zlib from 'node:zlib'
import { assertRefused, IMPORT_TSX, launch, run, serve } from '../support/cli.js'
import { makeSite, until } from '../support/site.js'
import { onWindows, withoutSignals } from '../support/systems.js'

const OLD = 'const version = "old"\n'.repeat(200)
const NEW = 'const version = "new"\n'.repeat(200)
const SUFFIXES = ['.br', '.gz', ...(zlib.createZstdCompress ? ['.zst'] : [])]
const NOBODY = 65534

const withSidecars = (name) => [name, ...SUFFIXES.map((suffix) => name + suffix)]
const namesIn = (folder) => fs.readdirSync(folder).sort()
const gunzipped = (file) => String(zlib.gunzipSync(fs.readFileSync(file)))

describe('compress', { concurrency: 2 }, () => {
  test('writes sidecars where they pay, and --precompressed sends them', {
    skip: onWindows('has no modes of files'),
  }, async (t) => {
    const passedOver = {
      '.hidden.js': OLD,
      'download.json.gz': zlib.gzipSync(OLD),
      'noise.txt': randomBytes(5000),
      'photo.png': OLD,
      'small.js': OLD.slice(0, 1000),
    }
    const root = makeSite(t, { ...passedOver, 'js/app.js': OLD, '.git/a.js': OLD })
    const outside = makeSite(t, { 'other.js': OLD })
    const links = { loop: root, self: join(root, 'self'), outside }
    for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, join(root, name))
    fs.chmodSync(join(root, 'js/app.js'), 0o600)

    const { code, stdout, stderr } = await run(t, ['compress', root])
    assert.deepEqual([code, stderr], [0, ''])
    assert.match(stdout, /^Compressing: 0\/4 files$/m)
    assert.match(stdout, /^Files: 1 compressed, 0 up to date, 3 skipped$/m)
    const brotli = fs.readFileSync(join(root, 'js/app.js.br'))
    assert.ok(stdout.includes(`br: 4.4 kB to ${brotli.length} B, saved 4.4 kB (99%)`), stdout)
    assert.deepEqual(
      namesIn(root),
      [...Object.keys({ ...passedOver, ...links }), '.git', 'js'].sort(),
    )
    assert.deepEqual(namesIn(join(root, 'js')), withSidecars('app.js'))
    assert.deepEqual([namesIn(outside), namesIn(join(root, '.git'))], [['other.js'], ['a.js']])
    assert.equal(fs.statSync(join(root, 'js/app.js.gz')).mode & 0o777, 0o600)

    const cli = await serve(t, [root, '--precompressed', '--no-compress'])
    const { headers, body } = await cli.get('/js/app.js', { 'accept-encoding': 'br' })
    assert.deepEqual([headers['content-encoding'], body], ['br', brotli])
    assert.equal(String(zlib.brotliDecompressSync(body)), OLD)
  })

  test('goes by content, whatever the mtimes, and leaves nothing stale', async (t) => {
    const names = ['changed.js', 'damaged.js', 'noisy.js', 'same.js', 'shrunk.js', 'touched.js']
    const root = makeSite(t, Object.fromEntries(names.map((name) => [name, OLD])))
    const at = (name) => join(root, name)
    const write = (name, content) => {
      fs.writeFileSync(at(name), content)
      fs.utimesSync(at(name), 1, 1)
    }
    for (const name of names) write(name, OLD)
    await run(t, ['compress', root])
    const before = fs.statSync(at('same.js.br'))

    write('changed.js', NEW)
    write('changed.js.deflate', zlib.deflateSync(OLD))
    write('changed.js.zst', 'from an earlier build')
    write('damaged.js.gz', zlib.gzipSync(OLD).subarray(0, 30))
    write('noisy.js', randomBytes(5000))
    write('shrunk.js', 'short')
    fs.utimesSync(at('touched.js'), 5000, 5000)
    const { code, stdout } = await run(t, ['compress', root, '--quiet'])
    assert.equal(code, 0)
    assert.match(stdout, /^Files: 2 compressed, 2 up to date, 2 skipped\nStale sidecars removed/)
    assert.deepEqual([gunzipped(at('changed.js.gz')), gunzipped(at('damaged.js.gz'))], [NEW, OLD])
    const compressed = ['changed.js', 'damaged.js', 'same.js', 'touched.js'].flatMap(withSidecars)
    assert.deepEqual(namesIn(root), [...compressed, 'noisy.js', 'shrunk.js'].sort())
    assert.equal(fs.statSync(at('same.js.br')).ctimeMs, before.ctimeMs)
    assert.equal(fs.statSync(at('touched.js.br')).mtimeMs, 5_000_000)
  })

  test('warns of an archive that only looks like a sidecar, and of a huge file', async (t) => {
    const root = makeSite(t, { 'a.tar': NEW, 'a.tar.gz': zlib.gzipSync(OLD), 'huge.txt': '' })
    fs.truncateSync(join(root, 'huge.txt'), 3_000_000_000)
    const { code, stderr } = await run(t, ['compress', root])
    assert.equal(code, 0)
    assert.match(stderr, /a\.tar\.gz differs from/)
    assert.match(stderr, /huge\.txt is over 256\.0 MB/)
    assert.equal(gunzipped(join(root, 'a.tar.gz')), OLD)
  })

  test('reports what it cannot read or write, and does the rest', {
    skip: onWindows('has no modes of files'),
  }, async (t) => {
    const root = makeSite(t, { 'a.js': OLD, 'b.js': OLD, 'b.js.gz/': '', 'c.js': OLD })
    fs.chmodSync(root, 0o777)
    fs.chmodSync(join(root, 'a.js'), 0)
    // Root can read anything, so the command gives that up once it has loaded.
    const module = new URL('../../src/cli/compress/command.ts', import.meta.url)
    const script = `
      const { compressCommand } = await import(${JSON.stringify(module)})
      if (process.geteuid() === 0) process.seteuid(${NOBODY})
      process.exitCode = await compressCommand({ folders: ['.'], flags: {} })`
    const command = [process.execPath, IMPORT_TSX, '--input-type=module', '-e', script]
    const { code, stdout, stderr } = await run(t, [], { command, cwd: root })
    assert.equal(code, 1)
    assert.match(stderr, /^fastify-depot: Cannot compress a\.js: permission denied$/m)
    assert.match(stderr, /^fastify-depot: Cannot compress b\.js: /m)
    assert.match(stdout, /1 compressed, 0 up to date, 0 skipped, 2 failed/)
    assert.deepEqual(namesIn(root), ['a.js', 'b.js', 'b.js.gz', ...withSidecars('c.js')])
  })

  test('leaves only whole sidecars when it is interrupted', { skip: withoutSignals }, async (t) => {
    const text = randomBytes(6_000_000).toString('hex')
    const root = makeSite(t, { 'a.txt': text, 'a.txt.br': zlib.brotliCompressSync(OLD) })
    const cli = launch(t, ['compress', root])
    await until(() => fs.existsSync(join(root, 'a.txt.gz')), 'the first sidecar', 60_000)
    cli.child.kill('SIGINT')
    assert.equal(await cli.closed, 130)
    assert.deepEqual(namesIn(root), ['a.txt', 'a.txt.gz'])
    assert.ok(gunzipped(join(root, 'a.txt.gz')) === text)
  })

  for (const [args, reason] of [
    ['compress', /needs one folder.*\.\/compress/],
    ['compress missing', /"missing": no such file/],
    ['compress . --cors', /--cors does not apply/],
  ]) {
    test(`refuses "${args}"`, (t) =>
      assertRefused(t, args.split(' '), reason, { cwd: makeSite(t) }))
  }
})
