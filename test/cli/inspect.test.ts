import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import http from 'node:http'
import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { parseArguments } from '../../src/cli/arguments.js'
import { check } from '../../src/cli/inspect/check.js'
import { explain } from '../../src/cli/inspect/explain.js'
import { openProbe } from '../../src/cli/inspect/probe.js'
import { networkAddresses } from '../../src/cli/serve/listen.js'
import { createLog } from '../../src/cli/serve/log.js'
import { assertRefused, IMPORT_TSX, run, serve, startBackend } from '../support/cli.js'
import { makeSite, startApp, until } from '../support/site.js'

const SCRIPT = 'assets/index-DiwrgTda.js'
const NEXT_SCRIPT = 'assets/index-B3kq9ZxW.js'
const CODE = 'console.log("a line that repeats")\n'.repeat(100)
const shellWith = (url, head = '') =>
  `<!doctype html>${head}<script type="module" src="${url}"></script>`
const build = (url = `/${SCRIPT}`, head = '') => ({
  'index.html': shellWith(url, head),
  [SCRIPT]: CODE,
})

/** The command's app for a folder with these files, as --check and --explain set it up. */
async function inspect(t, files, line, config = '{}') {
  const root = makeSite(t, files)
  const file = join(makeSite(t, { 'c.mjs': `export default ${config}` }), 'c.mjs')
  const invocation = parseArguments([root, '--config', file, ...line.split(' ').filter(Boolean)])
  const warnings = []
  const probe = await openProbe(
    invocation,
    createLog({}, (text) => warnings.push(text)),
  )
  t.after(() => probe.close())
  const withText = ({ lines, hasFailed }) => ({
    text: lines.join('\n').replaceAll(root, ''),
    hasFailed,
  })
  return {
    warnings,
    check: async () => withText(await check(probe, warnings)),
    explain: async (url) => withText(await explain(probe, url)).text,
  }
}

const RELATIVE =
  /cannot load \/(app\/)?(deep\/)?assets\/.* relative, so set baseHref \(--base-href\)$/m
for (const [url, line, fault, head, more] of [
  [`/${SCRIPT}`, ''],
  [`/${SCRIPT}?v=1#a`, '--clean-urls'],
  [`/app/${SCRIPT}`, '--prefix /app'],
  [`/é/${SCRIPT}`, '--prefix /é'],
  [
    `/app/${SCRIPT}`,
    '',
    /built for \/app\/, so set prefix \(--prefix \/app\/\), or .*--base-href=\/app\//,
  ],
  [`/${SCRIPT}`, '--prefix /app', /\(--prefix \/\), or build it for \/app\/$/m],
  [`./${SCRIPT}`, '', RELATIVE],
  [SCRIPT, '', undefined, '<base href="/">'],
  [SCRIPT, '--prefix /app', RELATIVE, '<base href="/">'],
  ['/assets/gone.js', '', /cannot load \/assets\/gone\.js\. The root has no such file/],
  ['/gone', '', /cannot load \/gone\./],
  [`/${SCRIPT}`, '', /cannot load \/gone\.css\./, '<link rel="stylesheet" href="/gone.css">'],
  [`/${SCRIPT}`, '', undefined, '<!-- <script src="/gone.js"></script> -->'],
  ['/src/main.ts', '', /main\.ts\. That is source code.* dist$/m, '', { 'src/main.ts': '' }],
  ['/src/main.tsx', '', /main\.tsx\. That is source code/, '', { 'src/main.tsx': '' }],
  [`/${SCRIPT}`, '', /source code/, '<link rel=stylesheet href=/a.scss>', { 'a.scss': '' }],
  [`/${SCRIPT}`, '', /depot-env\.js\. It needs env/, '<script src="/depot-env.js"></script>'],
  [`./${SCRIPT}`, '', /^(?!.*base-href).*\(--spa=200\.html\)/s, '', { '200.html': 'shell' }],
  [`/${SCRIPT}`, '', /Angular's .*\(--spa=index\.csr\.html\)/, '', { 'index.csr.html': '' }],
  [`/${SCRIPT}`, '', /\(--spa=__spa-fallback\.html\)/, '', { '__spa-fallback.html': '' }],
  [`./${SCRIPT}`, '--spa=200.html', undefined, '', { '200.html': shellWith(`/${SCRIPT}`) }],
  [`/${SCRIPT}`, '', undefined, '', { '200.html': shellWith(`/${SCRIPT}`) }],
  [`/${SCRIPT}`, '', undefined, '<p data-nuxt-data="a" data-ssr="false">', { '200.html': '' }],
  ['https://cdn.test/a.js', ''],
  ['a.js', '', undefined, '<base href="//cdn.test/">'],
  [`/v2/${SCRIPT}`, '', undefined, '', { _redirects: '/v2/* /:splat 200' }],
  ['/gone.js', '', /no such file/, '', { _redirects: '/* /index.html 200' }],
]) {
  test(`--check and the start agree on ${head ?? ''}${url} with "${line}"`, async (t) => {
    const app = await inspect(t, { ...build(url, head), ...more }, `--preset spa ${line}`)
    assert.match(app.warnings.join('\n'), fault ?? /^$/)
    const { text, hasFailed } = await app.check()
    assert.match(text, fault ?? /The check passed$/)
    assert.equal(hasFailed, fault !== undefined)
  })
}

const CATCH_ALL = { _redirects: '/* /index.html 200' }
const INLINE = build(undefined, '<script>start()</script>')
const policy = (value) => `{ headers: { 'content-security-policy': ${JSON.stringify(value)} } }`
for (const [name, files, line, fault, config] of [
  ['a script with no type', { ...build('/app'), app: '' }, 'spa', /wrong type, so set mimeTypes/],
  ['a style sheet as a script', { ...build('/a.css'), 'a.css': '' }, 'spa', /wrong type/],
  [
    'a script with a type',
    { ...build('/a.ts'), 'a.ts': '' },
    'spa',
    undefined,
    `{ mimeTypes: { ts: 'text/javascript' } }`,
  ],
  ['relative URLs behind a rule', { ...build(`./${SCRIPT}`), ...CATCH_ALL }, 'site', RELATIVE],
  ['a home page behind a rule', { ...build(), ...CATCH_ALL, '200.html': '' }, 'site', /--spa=200/],
  ...Object.entries({
    SvelteKit: '<script>kit.start(app, element, { node_ids: [0, 2] })</script>',
    Nuxt: '<script type="application/json" data-nuxt-data="nuxt-app" data-ssr="true"></script>',
    'React Router': '<script>window.__reactRouterContext = {"isSpaMode":false}</script>',
    Angular: '<app-root ng-server-context="ssg"></app-root>',
  }).flatMap(([framework, mark]) => [
    [`a page of ${framework}`, build(undefined, mark), 'spa', RegExp(`${framework} prerendered`)],
    [`a page of ${framework}`, build(undefined, mark), 'site'],
  ]),
  ['a blocked inline script', INLINE, 'spa', /blocks the inline/, policy("default-src 'self'")],
  [
    'an allowed inline script',
    INLINE,
    'spa',
    undefined,
    policy("default-src 'none'; script-src 'self' 'unsafe-inline'"),
  ],
  [
    'an inline script for old browsers',
    build(undefined, '<script nomodule>start()</script>'),
    'spa',
    undefined,
    policy("default-src 'self'"),
  ],
  [
    'a sheet that a script compiles',
    { ...build(undefined, '<link rel="stylesheet/less" href="/a.less">'), 'a.less': '' },
    'spa',
  ],
  ['a policy on frames', INLINE, 'spa', undefined, policy("frame-ancestors 'none'")],
  ['a policy and no inline script', build(), 'spa', undefined, policy("default-src 'self'")],
]) {
  test(`--check ${fault ? 'fails' : 'passes'} for ${name}, with --preset ${line}`, async (t) => {
    const { text, hasFailed } = await (await inspect(t, files, `--preset ${line}`, config)).check()
    assert.match(text, fault ?? /The check passed$/)
    assert.equal(hasFailed, fault !== undefined)
  })
}

test('--check doubts a preset that does not suit the files', async (t) => {
  const site = { ...build(), 'about.html': '' }
  for (const [files, preset, doubt] of [
    [build(), 'site', /Warnings:\n.*use --preset spa$/m],
    [{ ...site, '200.html': '' }, 'site', /Warnings:\n.*use --preset spa --spa=200\.html$/m],
    [site, 'spa', /Warnings:\n.*use --preset site$/m],
    [{ 'public/index.html': '' }, 'site', /Warnings:\n.*Is the root the built folder/],
    [{ ...build(), 'package.json': '', 'dist/index.html': '' }, 'spa', /Did you mean its dist/],
    [site, 'site'],
    [build(), 'spa'],
  ]) {
    const { text, hasFailed } = await (await inspect(t, files, `--preset ${preset}`)).check()
    assert.match(text, doubt ?? /^(?!.*Warnings)/s)
    assert.equal(hasFailed, false)
  }
})

test('--check speaks of deltas only where there are any', async (t) => {
  const files = { ...build(), [NEXT_SCRIPT]: '' }
  const releases = `--preset spa --releases ${makeSite(t)}`
  const textWith = async (line) => (await (await inspect(t, files, line)).check()).text
  assert.match(await textWith(releases), /share a name.*\n {2}\/assets\/index-\*\.js: 2 files$/m)
  assert.doesNotMatch(await textWith(`${releases} --no-deltas`), /delta/)
  assert.doesNotMatch(await textWith('--preset spa'), /delta/)
})

test('--check passes a netlify.toml that has no publish', async (t) => {
  const cwd = makeSite(t, { ...build(), 'netlify.toml': '' })
  const { code, stdout } = await run(t, ['--config', 'netlify.toml', '--check'], { cwd })
  assert.match(stdout, /Warnings:\n.*has no publish/)
  assert.equal(code, 0)
})

test('the mends that --check names make it pass', async (t) => {
  for (const [url, line, config] of [
    [`./${SCRIPT}`, '--prefix /app', '{ baseHref: true }'],
    [`/app/${SCRIPT}`, '', '{ baseHref: "/app/", env: { A: 1 } }'],
  ]) {
    const app = await inspect(t, build(url), `--preset spa ${line}`, config)
    assert.deepEqual([app.warnings, (await app.check()).hasFailed], [[], false])
  }
})

test('--check fails if the shell is missing, although the top has a page', async (t) => {
  const { text, hasFailed } = await (await inspect(t, build(), '--spa=app.html')).check()
  assert.match(text, /Problems:\n.*app\.html/)
  assert.equal(hasFailed, true)
})

test('a start loads no HTML parser for a shell that is right', async (t) => {
  const head = '<base href="/"><link rel="icon" href="gone.ico"><!-- <script src="/gone.js"> -->'
  const config = `exports.setup = (app) =>
    app.get('/loaded', async () => Object.keys(require.cache).join())`
  const cwd = makeSite(t, { ...build(SCRIPT, head), 'c.cjs': config })
  // From the sources, since the tests' bundle has the packages inside it.
  const main = fileURLToPath(new URL('../../src/cli/main.ts', import.meta.url))
  const command = [process.execPath, IMPORT_TSX, main]
  const cli = await serve(t, ['--preset', 'spa', '--config', 'c.cjs'], { cwd, command })
  const loaded = await cli.text('/loaded')
  assert.deepEqual([loaded.includes('find-my-way'), loaded.includes('/parse5/')], [true, false])
})

test('the plugin warns of a shell unless a route of the app has its script, and sends no request', async (t) => {
  const root = makeSite(t, build('/config.js'))
  const seen = []
  const before = (app) => app.addHook('onRequest', async ({ url }) => void seen.push(url))
  const { logs } = await startApp(t, { root, spa: true }, { before })
  assert.deepEqual([logs.length, seen], [1, []])
  assert.match(logs[0].msg, /index\.html cannot load \/config\.js/)
  const after = (app) => void app.get('/config.js', async () => '')
  for (const prefix of ['/', '/app/']) {
    assert.deepEqual((await startApp(t, { root, prefix, spa: true }, { after })).logs, [])
  }
})

test('--check fails for a wrong rule, and lists what costs bytes', async (t) => {
  const files = {
    ...build(),
    [NEXT_SCRIPT]: '',
    'assets/Menu-ABB-Tody.js': '',
    _redirects: '/a /b\n/c /d 999\n/api/* http://127.0.0.1:1/api/:splat 200',
  }
  const { text, hasFailed } = await (await inspect(t, files, '--preset spa')).check()
  assert.match(text, /^Immutable +2 files\nRules +1 loaded, 2 skipped$/m)
  assert.match(text, /not immutable:\n {2}\/assets\/Menu-ABB-Tody\.js: \w/)
  assert.match(text, /Problems:\n {2}_redirects:2: .*\n {2}_redirects:3: .*--proxy \/api=/)
  assert.equal(hasFailed, true)
})

test('both flags know the rules of a netlify.toml, and those that name a host', async (t) => {
  const rule = (from, more = '') => `[[redirects]]\nfrom = "${from}"\nto = "/new"\n${more}\n`
  const toml = `[build]\npublish = "."\n${rule('https://old.test/a')}${rule('/b', 'status = 9')}`
  const cwd = makeSite(t, { ...build(), 'netlify.toml': toml })
  const args =
    '--config netlify.toml --explain https://old.test/a --explain http://old.test/a --check'
  const { code, stdout } = await run(t, args.split(' '), { cwd })
  assert.match(stdout, /^GET https:.* 301 .*\n {2}Redirect +netlify\.toml:3 /m)
  assert.match(stdout, /^GET http:.* 404 .*\n {2}Redirect +no rule/m)
  assert.match(stdout, /^Problems:\n {2}netlify\.toml:7: /m)
  assert.equal(code, 1)
})

test('neither flag calls a back end, which answers for its own paths', async (t) => {
  const asked = []
  const host = await startBackend(
    t,
    http.createServer().on('connection', () => asked.push(1)),
  )
  const files = { ...build('/api/config.js'), _redirects: `/api/* http://${host}/api/:splat 200` }
  const app = await inspect(t, files, `--preset spa --proxy /api=http://${host}`)
  assert.equal((await app.check()).hasFailed, false)
  assert.equal(
    await app.explain('/api/a'),
    `GET /api/a → forwarded by --proxy /api=http://${host}/api`,
  )
  assert.deepEqual(asked, [])
})

test('--explain names the rule, the file, the verdict and what set each header', async (t) => {
  const files = {
    ...build(`/app/${SCRIPT}`),
    'notes.txt': 'notes',
    'assets/vendor-Cx9fK2pQ.js': CODE,
    _redirects: '# moved\n/old /new 302\n/text /notes.txt 200\n/notes.txt /never',
    _headers: '\n/*\n  X-Host: yes',
  }
  const config = `{
    setup: (app) => app.addHook('onRequest', async (request, reply) => void reply.header('x-hook', 1)),
    headers: { 'x-config': 1 },
    rules: [{ match: '**/vendor-*', maxAge: '1m' }],
  }`
  const app = await inspect(t, files, '--preset spa --prefix /app --cors -H x-flag:1', config)
  for (const [url, ...expected] of [
    [
      `/app/${SCRIPT}`,
      /^GET \/app\/assets\/\S+ → 200 OK$/,
      /^ {2}File +\/assets\/index-DiwrgTda\.js$/,
      /^ {2}Immutable +yes: \w+ \w+/,
      /cache-control +public, max-age=31536000, immutable +← a hashed name$/,
      /content-encoding +br +← compress$/,
      /x-host +yes +← _headers:2$/,
      /x-config +1 +← headers$/,
      /x-flag +1 +← --header$/,
      /x-hook +1 +← a hook$/,
      /allow-origin +\* +← --cors$/,
    ],
    [
      '/app/assets/vendor-Cx9fK2pQ.js',
      /Immutable +no: rules\[0\] decides/,
      /max-age=60 +← rules\[0\]$/,
    ],
    [
      'app/notes.txt',
      /Redirect +no rule applies/,
      /no: its name holds no hash/,
      /← maxAge and immutable$/,
    ],
    [
      '/app/old?a',
      /→ 302 Found$/,
      /Redirect +_redirects:2 \(redirect 302\)$/,
      /\/app\/new\?a +← _redirects:2$/,
    ],
    ['https://a.test/app/text', /Redirect +_redirects:3 \(rewrite 200\)$/, /File +\/notes\.txt$/],
    [
      '/app/orders/7',
      /as a page → 200/,
      /File +\/index\.html, the shell/,
      /no-cache +← a stand-in/,
    ],
    ['/app/gone.png', /→ 404/, /File +none: nothing .* at \/gone\.png$/, /vary .*← built in$/],
    ['/elsewhere', /→ 404/, /outside the prefix \/app\/$/],
  ]) {
    const text = await app.explain(url)
    for (const { source } of expected) assert.match(text, new RegExp(source, 'm'))
  }
})

test('--explain shows each of the manual’s reasons why a file is not cached', async (t) => {
  const files = { ...build(), 'assets/logo.svg': '<svg/>' }
  const ruleFor = (match) => `{ prefix: '/app', rules: [{ match: '${match}', maxAge: '1h' }] }`
  const logo = '/assets/logo.svg'
  const unmatched = /Rules +\/assets\/logo\.svg matches none/
  const guarded = `{ hooks: { onRequest: async (_, reply) => void reply.header('cache-control', 'private, no-cache') } }`
  for (const [line, config, url, policy, cause] of [
    ['', '{}', `/${SCRIPT}`, 'max-age=0 +← maxAge', /only looked for with a preset/],
    ['--preset spa', '{}', logo, 'max-age=0 +← maxAge', /its name holds no hash/],
    ['--preset spa', `{ fingerprints: 'assets/**' }`, logo, 'immutable +← a hashed name'],
    ['', '{ maxAge: 3600 }', logo, 'max-age=3 +← maxAge'],
    ['', ruleFor('app/assets/**'), `/app${logo}`, 'max-age=0 +← maxAge', unmatched],
    ['', ruleFor('*.svg'), `/app${logo}`, 'max-age=0 +← maxAge', unmatched],
    [
      '',
      ruleFor('**/*.svg'),
      `/app${logo}`,
      'max-age=3600 +← rules',
      /Rules +\/assets\/logo\.svg matches rules\[0\]/,
    ],
    ['--preset spa', guarded, `/${SCRIPT}`, 'private, no-cache +← the app', /no: the app decides/],
    ['--preset site --max-age 1h', '{}', '/', 'no-cache +← a (page|stand-in)'],
  ]) {
    const text = await (await inspect(t, files, line, config)).explain(url)
    assert.match(text, new RegExp(`cache-control .*${policy}`))
    if (cause) assert.match(text, cause)
  }
})

const FROZEN = /^Pages such as (docs\/a|index)\.html are sent with "public, max-age=/
const OBJECT = /^(index\.html:2|a\.js:1): @\{(app\.)?config\} is an object.*"env"/
const DATA = '{ template: { data: { config: { api: "/a" }, app: { config: ["a"] }, sizes: [1] } } }'
for (const [files, line, config, warning] of [
  [{ 'index.html': '' }, '--max-age 1y --immutable', '{}', FROZEN],
  [{ 'index.html': '', 'docs/a.html': '' }, '--spa --max-age 1h --immutable', '{}', FROZEN],
  [{ 'docs/a.html': '' }, '', '{ maxAge: "30d" }', FROZEN],
  [
    { 'index.html': '' },
    '--preset site',
    '{ rules: [{ match: "**", maxAge: "1y" }] }',
    /out of rules\[0\]$/,
  ],
  [{ 'index.html': '' }, '-H cache-control:max-age=60,immutable', '{}', /^Pages such as/],
  [{ 'index.html': '' }, '--max-age 10m'],
  [{ 'index.html': '', '__spa-fallback.html': '' }, '--preset spa', '{}', /React Router's shell/],
  [{ 'index.html': '', '__spa-fallback.html': '' }, '--preset spa --spa=__spa-fallback.html'],
  [{ 'index.html': '' }, '--max-age 1y --immutable --spa'],
  [{ 'index.html': '', 'a.html': '' }, '--max-age 1y --immutable --preset site'],
  [{ 'index.html': '' }, '--max-age 1y', '{ rules: [{ match: "**/*.html", maxAge: 0 }] }'],
  [{ 'a.png': '' }, '--max-age 1y --immutable'],
  [{ 'index.html': '<p>\n<script>f(@{config})</script>' }, '', DATA, OBJECT],
  [{ 'index.html': '\n<SCRIPT type="application/json">@{app.config}</SCRIPT>' }, '', DATA, OBJECT],
  [{ 'a.js': 'f(@{config})' }, '', DATA, OBJECT],
  [{ 'a.js': 'JSON.parse("@{config}")' }, '', DATA],
  [
    { 'index.html': '<script>f("@{config.api}", @{sizes})</script><p title="@{config}">' },
    '',
    DATA,
  ],
]) {
  test(`${JSON.stringify(files)} with ${line} ${config ?? ''} warns of ${warning ?? 'nothing'}`, async (t) => {
    assert.match((await inspect(t, files, line, config)).warnings.join('\n'), warning ?? /^$/)
  })
}

test('an open server names the addresses that other machines can use', () => {
  const outer = Object.values(networkInterfaces())
    .flat()
    .filter(({ internal, family }) => !internal && family === 'IPv4')
  assert.deepEqual(
    networkAddresses('0.0.0.0'),
    outer.map(({ address }) => address),
  )
  assert.deepEqual(networkAddresses('localhost'), [])
})

test('kept releases are shown, marked, left as they are, and withdrawn', async (t) => {
  const cwd = makeSite(t, {
    'one/index.html': shellWith(`/${SCRIPT}`),
    [`one/${SCRIPT}`]: CODE,
    'two/index.html': shellWith(`/${NEXT_SCRIPT}`),
    [`two/${NEXT_SCRIPT}`]: `${CODE}next()`,
    'two/_redirects': '/a /b',
    'c.json': '{ "env": { "APP_API": "s3cret" } }',
  })
  const store = join(cwd, 'store')
  const flags = '--preset spa --releases store --config c.json --auth-env LOGIN'.split(' ')
  const options = { cwd, env: { LOGIN: 'a:s3cret' } }
  const login = { authorization: `Basic ${btoa('a:s3cret')}` }
  const contents = () =>
    readdirSync(store, { recursive: true }).map((name) => {
      const file = join(store, name)
      return [name, statSync(file).isFile() && readFileSync(file, 'latin1')]
    })

  assert.equal((await run(t, ['one', ...flags, '--check', '--prefix=/a'], options)).code, 1)
  assert.equal(existsSync(store), false)
  const first = await startApp(t, { root: join(cwd, 'one'), preset: 'spa', releases: store })
  await until(() => readdirSync(store, { recursive: true }).some((name) => /release-/.test(name)))
  await first.app.close()

  const before = contents()
  const { code, stdout } = await run(t, ['two', ...flags, '--explain', SCRIPT, '--check'], options)
  assert.match(
    stdout,
    /File +\/assets\/index-DiwrgTda\.js, from an earlier release\n +Immutable +yes/,
  )
  assert.match(stdout, /← a hashed name, made private by --auth-env$/m)
  assert.match(stdout, /^Kept releases:\n {2}[\da-f]{12} {2}\S+Z {2}1 file {2}3\.5 kB$/m)
  assert.deepEqual([code, contents()], [0, before])

  const cli = await serve(t, ['two', ...flags, '--workers=2'], options)
  assert.deepEqual(
    cli.stdout
      .replace(/[12] kept/, 'some kept')
      .split('\n')
      .slice(1),
    [
      `  Root       ${join(cwd, 'two')}`,
      '  Preset     spa',
      '  Immutable  1 file',
      '  Rules      1 loaded, 0 skipped',
      '  Releases   some kept',
      '  Env        APP_API',
      '  Password   from LOGIN',
      '',
    ],
  )
  for (const path of [NEXT_SCRIPT, SCRIPT])
    assert.equal((await cli.get(`/${path}`, login)).status, 200)
  await until(() => cli.stdout.match(/^200 GET/gm)?.length === 2, 'the lines')
  assert.match(cli.stdout, /DiwrgTda\.js .* ms \(earlier release\)$/m)
  assert.match(cli.stdout, /B3kq9ZxW\.js .* ms$/m)

  const withdrawal = await run(t, ['two', ...flags, '--withdraw', SCRIPT], options)
  assert.deepEqual(withdrawal, { code: 0, stdout: `Withdrew 1 file at ${SCRIPT}\n`, stderr: '' })
  await until(async () => (await cli.get(`/${SCRIPT}`, login)).status === 404, 'the withdrawal')
  // The command's own root has no such folder, so only the store can tell.
  const ofFolder = await run(t, [makeSite(t), '--releases=store', '--withdraw=assets'], options)
  assert.match(
    ofFolder.stdout,
    /^Withdrew \d files? at assets\nThat includes 1 file of a running build/,
  )
  assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  await assertRefused(t, ['two', ...flags, '--withdraw', 'typo.js'], /No kept release has/, options)
})
