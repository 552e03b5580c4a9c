import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { parseArguments } from '../../src/cli/arguments.js'
import { pluginOptions } from '../../src/cli/serve/plugin-options.js'
import { COMMAND, serve } from '../support/cli.js'
import { makeSite, until } from '../support/site.js'

const SITE = { 'public/index.html': 'shell', 'public/404.html': 'gone', 'public/assets/a.js': '' }

/** What the command makes of its arguments, in a folder that holds `files`. */
async function read(t, line, files) {
  const before = process.cwd()
  process.chdir(makeSite(t, { ...SITE, ...files }))
  try {
    const warnings = []
    const invocation = parseArguments(line.split(' '))
    return { options: await pluginOptions(invocation, (text) => warnings.push(text)), warnings }
  } finally {
    process.chdir(before)
  }
}

const CONFIG = '{\r\n  "prefix": "/café"\r\n}'
const utf16 = (text) => Buffer.from(text, 'utf16le')

test('a JSON config is read in UTF-8 and UTF-16', async (t) => {
  const marked = `\ufeff${CONFIG}`
  for (const bytes of [marked, utf16(marked), utf16(marked).swap16(), utf16(CONFIG)]) {
    assert.equal((await read(t, '--config c.json', { 'c.json': bytes })).options.prefix, '/café')
  }
})

for (const [name, content, message] of [
  ['c.json', Buffer.from(CONFIG, 'latin1'), /line 2 is not UTF-8; save the file as UTF-8/],
  ['c.mjs', Buffer.from(`export default ${CONFIG}`, 'latin1'), /line 2 is not UTF-8/],
  ['c.cjs', utf16(`\ufeffmodule.exports = ${CONFIG}`), /UTF-16.*save the file as UTF-8/],
  ['c.json', '{\n  // why\n  "spa": true\n}', /line 2, column 3: JSON allows no comments/],
  ['c.json', '{\r\n"spa": true,\r\n}', /line 3, column 1: .*property name expected/],
  ['c.json', '{\r"spa": yes }', /line 2, column 8: /],
  ['c.json', '{ "root": "C:\\site" }', /line 1, column 11: .*invalid escape character/],
  [
    'c.json',
    '{ "basicAuth": { "user": "a" } }',
    /"basicAuth" is not an option: .*--auth-env NAME$/,
  ],
  ['c.json', '{ "server": { "basic_auth": "a:b" } }', /"server.basic_auth" .*--auth-env/],
  ['c.cjs', 'exports.password = "a"', /"password" .*--auth-env/],
  ['c.json', '{ "allowedIPs": [] }', /setup\(app\)/],
  ['c.json', '{ "https": true }', /--cert FILE/],
  ['serve.json', '{ "public": "dist", "unlisted": [] }', /another server.*"root".*"list": false/],
  ['serve.json', '{ "rewrites": [] }', /"rewrites" is not an option: use "spa"/],
  ['serve.json', '{ "headers": [{ "source": "**" }] }', /"headers" takes no "source"/],
  ['firebase.json', '{ "hosting": { "public": "dist" } }', /"hosting" .*"root"$/],
  ['c.json', '', /line 1, column 1: .*value expected/],
]) {
  test(`a config is refused with ${message}`, (t) =>
    assert.rejects(read(t, `--config ${name}`, { [name]: content }), message))
}

for (const [line, message] of [
  ['-s public', /Unknown flag -s; did you mean --spa\?/],
  ['--single public', /did you mean --spa\?/],
  ['-l 3000', /did you mean --port\?/],
  ['--dotfiles', /did you mean --hidden\?/],
  ['-S', /did you mean --cert\? For serve's -S, set "symlinks"/],
  ['-c-1', /flag -c; did you mean --config\? For http-server's -c, use --max-age/],
  ['-L', /did you mean --quiet\?/],
  ['-P http://localhost:1', /did you mean --proxy\?/],
  ['--ext html', /did you mean --clean-urls\?/],
  ['--base /app', /did you mean --prefix\?/],
  ['--csp x', /did you mean --header 'Content-Security-Policy/],
  ['--password x', /did you mean --auth-env\?/],
  ['--no-dotfiles', /that is the default$/],
  ['--precompresed', /did you mean --precompressed\?/],
  ['--cros', /did you mean --cors\?/],
  ...'-d -i -t -U -r --utc --debug --robots --ssl-pass --proxy-options --hsts --sort --mode'
    .split(' ')
    .map((flag) => [flag, /; see --help$/]),
  ['--list', /that is the default, and --no-list turns it off/],
  ['--spa index.html public', /did you mean --spa=index.html public\?/],
  ['--spa public/index.html', /did you mean --spa=index.html public\?/],
  ['--spa public/index.html public', /did you mean --spa=index.html public\?/],
  ['--spa pubic', /"pubic": no such file or directory$/],
]) {
  test(`${line} is refused with ${message}`, (t) => assert.rejects(read(t, line), message))
}

for (const [line, warning, config = {}] of [
  ['--max-age 3600', /3600 is in milliseconds.*max-age=3\b.*write 3600s/],
  ['--max-age 31536000', /write 31536000s/],
  ['--max-age 0'],
  ['--max-age 3600000'],
  ['--max-age 1h --immutable'],
  ['--immutable', /immutable has no effect.*--max-age/],
  ['--immutable --max-age 0s', /immutable has no effect/],
  ['public', /immutable has no effect/, { immutable: true }],
  ['--immutable', undefined, { maxAge: '1y' }],
  ['--not-found public/404.html public', /did you mean --not-found 404.html\?/],
  ['--not-found ./public/404.html public', /did you mean --not-found 404.html\?/],
  ['--spa=public/index.html public', /did you mean --spa=index.html\?/],
  ['--spa=public', /did you mean --spa public\?/],
  ['--not-found 404.html public'],
  ['--not-found public/404.html'],
]) {
  test(`${line} with ${JSON.stringify(config)} warns of ${warning ?? 'nothing'}`, async (t) => {
    const files = { 'c.json': JSON.stringify(config) }
    const { warnings } = await read(t, `--config c.json ${line}`, files)
    assert.match(warnings.join('\n'), warning ?? /^$/)
  })
}

for (const [line, config, list] of [
  ['public', {}, 'auto'],
  ['public', { spa: false }, 'auto'],
  ['--spa public', {}, false],
  ['public', { spa: 'index.html' }, false],
  ['--spa public', { list: 'auto' }, 'auto'],
]) {
  test(`${line} with ${JSON.stringify(config)} sets list to ${list}`, async (t) => {
    const files = { 'c.json': JSON.stringify(config) }
    assert.equal((await read(t, `--config c.json ${line}`, files)).options.list, list)
  })
}

test('the command prints a warning, serves as told, and gives the shell for a folder', async (t) => {
  const cli = await serve(t, ['--spa', join(makeSite(t, SITE), 'public'), '--max-age', '3600'])
  assert.equal((await cli.get('/assets/a.js')).headers['cache-control'], 'public, max-age=3')
  assert.equal(await cli.text('/assets/', { accept: 'text/html' }), 'shell')
  await until(() => /^fastify-depot: warning: --max-age 3600 /.test(cli.stderr), 'the warning')
})

test('under Node’s permission model, the warning about deltas names the flag that is lacking', async (t) => {
  const [node, program, ...more] = COMMAND
  if (more.length > 0) return t.skip('tsx needs a thread of its own')
  const isStable = process.allowedNodeEnvironmentFlags.has('--permission')
  const hasNet = process.allowedNodeEnvironmentFlags.has('--allow-net')
  const flags = [
    isStable ? '--permission' : '--experimental-permission',
    ...(hasNet ? ['--allow-net'] : []),
    ...['--allow-fs-read=*', '--allow-fs-write=*'],
  ]
  const cwd = makeSite(t, SITE)
  const args = ['public', '--preset', 'spa', '--releases', 'store']
  const cli = await serve(t, args, { cwd, command: [node, ...flags, program] })
  await cli.stop()
  assert.match(cli.stderr, /Deltas are off, as Node's permission model .*--allow-worker/)
})
