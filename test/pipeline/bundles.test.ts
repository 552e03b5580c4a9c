import assert from 'node:assert/strict'
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { runInNewContext } from 'node:vm'
import { gunzipSync } from 'node:zlib'
import { disk, storageKey } from '../support/disk.js'
import { cacheModes, makeSite, startApp, until } from '../support/site.js'
import { withoutLinks } from '../support/systems.js'

const pushing = (...names) =>
  Object.fromEntries(names.map((name) => [name, `seen.push('${name}')`]))

async function serve(t, files, bundles, options) {
  const root = makeSite(t, files)
  const server = await startApp(t, { root, bundles, ...options })
  const text = async (path) => String((await server.get(path)).body)
  const run = async (path) => {
    const seen = []
    runInNewContext(await text(path), { seen })
    return seen
  }
  return { ...server, root, text, run }
}

const modes = [...cacheModes, { name: 'a route per file', options: { wildcard: false } }]
for (const { name, options } of modes) {
  test(`${name}: a bundle follows members that change, appear and go`, async (t) => {
    const files = pushing('z.js', 'app/b.js', 'app/.hidden.js', 'app/.git/x.js', 'app/b.js.map')
    const { run, root, app } = await serve(t, files, { 'all.js': ['z.js', 'app/**'] }, options)
    const expect = async (...names) => {
      const mode = options.cache?.check
      if (mode === 'never') await app.depot.purge()
      if (mode === 'watch') await until(async () => `${await run('/all.js')}` === `${names}`)
      assert.deepEqual(await run('/all.js'), names)
    }
    await expect('z.js', 'app/b.js')
    mkdirSync(join(root, 'app/a'))
    writeFileSync(join(root, 'app/a/new.js'), "seen.push('new')")
    await expect('z.js', 'new', 'app/b.js')
    writeFileSync(join(root, 'z.js'), "seen.push('edit')")
    await expect('edit', 'new', 'app/b.js')
    rmSync(join(root, 'app/b.js'))
    await expect('edit', 'new')
  })
}

test('the order is as listed, then by name, and each file comes once', async (t) => {
  const files = pushing(
    'd/b.js',
    'd/a.js',
    'd/c.js',
    'd/c.test.js',
    'd/all.js',
    'd/e/f.js',
    '[x].js',
  )
  const bundles = {
    'd/all.js': ['d/c.js', 'd/*.js', '!**/*.test.js', 'd/a.js', '[x].js'],
    'none.js': ['later/*.js'],
    'deep.js': ['*/*/*.js'],
  }
  const { run, root } = await serve(t, files, bundles)
  assert.deepEqual(await run('/d/all.js'), ['d/c.js', 'd/a.js', 'd/b.js', '[x].js'])
  assert.deepEqual(await run('/deep.js'), ['d/e/f.js'])
  assert.deepEqual(await run('/none.js'), [])
  mkdirSync(join(root, 'later'))
  writeFileSync(join(root, 'later/a.js'), "seen.push('later')")
  assert.deepEqual(await run('/none.js'), ['later'])
})

test('members come from every root, and obey the link rules', { skip: withoutLinks }, async (t) => {
  const outside = makeSite(t, pushing('out.js'))
  const root = [makeSite(t, { 'b.js': "seen.push('first')" }), makeSite(t, pushing('a.js', 'b.js'))]
  symlinkSync(outside, join(root[0], 'link'))
  symlinkSync(root[0], join(root[0], 'loop'))
  const { run } = await serve(t, {}, { 'all.js': ['**/*.js'] }, { root, symlinks: 'inside-root' })
  assert.deepEqual(await run('/all.js'), ['a.js', 'first'])
})

test('a settled bundle reads no folder and no file', async (t) => {
  let reads = 0
  const counting = (name) => (path) => {
    reads++
    return disk[name](path)
  }
  const storage = { ...disk, readdirSync: counting('readdirSync'), open: counting('open') }
  const bundles = { 'all.js': ['d/*.js'] }
  const { run, root } = await serve(t, pushing('d/a.js'), bundles, { [storageKey]: storage })
  await until(async () => {
    reads = 0
    await run('/all.js')
    return reads === 0
  })
  writeFileSync(join(root, 'd/b.js'), "seen.push('b')")
  assert.deepEqual(await run('/all.js'), ['d/a.js', 'b'])
})

for (const minify of [false, true]) {
  test(`scripts are joined safely, with minify ${minify}`, async (t) => {
    const files = {
      '1.js': '\ufeff/* first */\n"use strict";\nvar shared = function () { seen.push("called") }',
      '2.js': '(function () { seen.push(2) })() // no line break',
      '3.js':
        '#!/usr/bin/env node\n[3].forEach(function (n) { seen.push(n) })\n//# sourceMappingURL=3.js.map\n',
      '4.js': Buffer.from('\ufeffundeclared = "é€"; seen.push(undeclared)', 'utf16le'),
      '5.js': Buffer.from(
        'seen.push(typeof shared, "é\x80")/*# sourceMappingURL=5.map */',
        'latin1',
      ),
      'strict/a.js': '"use strict"\nseen.push((function () { return this })())',
      'strict/0.js': '// nothing yet',
      'strict/b.js': "// b\n'use strict'; seen.push((function () { return this })())",
    }
    const bundles = { 'all.js': ['*.js'], 'strict.js': ['strict/*.js'] }
    const { run, text, logs } = await serve(t, files, bundles, { minify })
    assert.deepEqual(await run('/all.js'), [2, 3, 'é€', 'function', 'é€'])
    assert.doesNotMatch(await text('/all.js'), /sourceMappingURL|\ufeff/)
    assert.deepEqual(await run('/strict.js'), [undefined, undefined])
    assert.deepEqual(
      logs.map(({ msg }) => msg),
      ['"/5.js" is not valid UTF-8, and is bundled as windows-1252'],
    )
  })
}

test('a stray byte in a UTF-8 member spoils nothing else', async (t) => {
  const member = Buffer.concat([Buffer.from('\ufeffseen.push("é€") // '), Buffer.from([0xe9])])
  const { run, logs } = await serve(t, { 'a.js': member }, { 'all.js': ['a.js'] })
  assert.deepEqual(await run('/all.js'), ['é€'])
  assert.match(logs[0].msg, /bundled as utf-8/)
})

for (const [css, expected = css] of [
  ['a{b:url(i.png)}', 'a{b:url(../lib/css/i.png)}'],
  ['a{b:URL( ../f.woff?v=1#x/../y )}', 'a{b:url(../lib/f.woff?v=1#x/../y)}'],
  [
    'a{b:url( "i (1).png" ),url(\'./j.png\')}',
    'a{b:url( "../lib/css/i (1).png" ),url(\'../lib/css/j.png\')}',
  ],
  [
    'a{b:image-set("i.png" 1x type("image/png"))}',
    'a{b:image-set("../lib/css/i.png" 1x type("image/png"))}',
  ],
  ['a{b:url(/i.png) url(//h/i.png) url(https://h/i.png) url(#id) url() url("")}'],
  ['a{b:url(data:image/png;base64,AA/*AA==) url("data:,url(x)")}'],
  ['a{content:"url(i.png) @import \\" }"}/* url(i.png) */'],
  ['.a\\{b{color:red}'],
  ['a{color:red', 'a{color:red\n}'],
  ['a{}/* open', 'a{}/* open */'],
  ['a{}\n/*# sourceMappingURL=a.css.map */\n', 'a{}\n'],
]) {
  test(`the stylesheet ${JSON.stringify(css)} is bundled as ${JSON.stringify(expected)}`, async (t) => {
    const { text } = await serve(t, { 'lib/css/a.css': css }, { 'out/all.css': ['lib/css/a.css'] })
    assert.equal(await text('/out/all.css'), `${expected}\n`)
  })
}

test('@charset and @import move to the top of a stylesheet', async (t) => {
  const files = {
    'a.css': '\ufeffa{}',
    'd/b.css': Buffer.from(
      '@charset "koi8-r";@layer x,y;@import "i.css" layer(y);b{content:"\xf6"}',
      'latin1',
    ),
    'd/c.css': '/* c */@IMPORT url(https://h/f?w=4;7) print;@layer z{c{}}',
    'd/d.css': '@import url("j.css")',
  }
  const { text } = await serve(t, files, { 'all.css': ['a.css', 'd/*.css'] })
  assert.deepEqual((await text('/all.css')).trim().split('\n'), [
    '@charset "UTF-8";',
    '@layer x,y;',
    '@import "d/i.css" layer(y);',
    '@IMPORT url(https://h/f?w=4;7) print;',
    '@import url("d/j.css");',
    'a{}',
    'b{content:"Ж"}',
    '/* c */@layer z{c{}}',
  ])
})

test('a bundle is templated, minified, hashed and compressed like any file', async (t) => {
  const files = {
    'index.html': '@{all.hash.css}',
    'css/a.css': `a { color: @{color}; background: url(@{i.hash.png}) }`,
    'css/b.css': Array.from({ length: 200 }, (_, n) => `.b${n} { top: ${n}px }`).join('\n'),
    'css/i.png': 'image',
  }
  const options = { minify: true, hash: true, template: { data: { color: '#ff0000' } } }
  const { text, get, app } = await serve(t, files, { 'all.css': ['css/*'] }, options)
  const url = `/${await text('/')}`
  assert.equal(url, await app.depot.url('all.css'))
  const { headers, body } = await get(url, { 'accept-encoding': 'gzip' })
  assert.match(headers['cache-control'], /immutable/)
  assert.equal(headers['content-type'], 'text/css; charset=utf-8')
  const image = (await app.depot.url('css/i.png')).slice(1)
  assert.ok(String(gunzipSync(body)).startsWith(`a{color:red;background:url(${image})}.b0{top:0}`))
})

test('a member that calls a function makes the bundle private', async (t) => {
  const files = { 'a.js': 'seen.push("@{method}")' }
  const template = { data: { method: ({ method }) => method } }
  const { run, get } = await serve(t, files, { 'all.js': ['a.js'] }, { template })
  assert.deepEqual(await run('/all.js'), ['GET'])
  assert.equal((await get('/all.js')).headers['cache-control'], 'private, no-cache')
})

test('a named member must be there, at registration and later', async (t) => {
  const missing = /The bundle \/all.js names \/a.js, which is not a file below the root/
  await assert.rejects(serve(t, {}, { 'all.js': ['a.js'] }), missing)
  await assert.rejects(serve(t, {}, { 'all.js': ['../a.js'] }), /a file below the root/)
  await assert.rejects(serve(t, {}, { 'all.js': [] }), /non-empty array of files and globs/)
  const { text, root } = await serve(t, pushing('a.js'), { 'all.js': ['a.js'] })
  await text('/all.js')
  rmSync(join(root, 'a.js'))
  assert.match(await text('/all.js'), missing)
})

test('a bundle whose globs match nothing is empty, with one warning', async (t) => {
  const bundles = { 'typo.js': ['ap/*.js'], 'all.js': ['app/*.js', 'plugins/*.js'] }
  const { text, logs } = await serve(t, pushing('app/a.js'), bundles)
  for (const path of ['/all.js', '/typo.js', '/typo.js']) await text(path)
  assert.equal(await text('/typo.js'), '')
  assert.deepEqual(
    logs.map(({ msg }) => msg),
    ['The bundle "/typo.js" is empty: its globs match no file'],
  )
})
