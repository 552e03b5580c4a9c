import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { parseArguments } from '../../src/cli/arguments.js'
import { serveCommand } from '../../src/cli/serve/command.js'
import { pluginOptions } from '../../src/cli/serve/plugin-options.js'
import { readCredentials } from '../../src/cli/serve/tls.js'
import { navigationsKey } from '../../src/options/built-sites.js'
import { makeSite } from '../support/site.js'

const optionsFor = async (...args) => pluginOptions(parseArguments(args))

test('flags win over the config, and merge into its groups', async (t) => {
  const config = {
    root: ['../site'],
    maxAge: '1d',
    etag: false,
    list: false,
    cache: { maxSize: '1mb', check: 'never' },
    template: { data: { a: 1 } },
    headers: { 'X-Kept': 'config', 'X-Both': 'config' },
    bundles: { 'kept.js': ['k.js'], 'all.js': ['old.js'] },
  }
  const folder = makeSite(t, { 'site/': '', 'etc/c.json': `\uFEFF${JSON.stringify(config)}` })
  const file = join(folder, 'etc/c.json')
  const flags =
    `--max-age 1h --watch --redis redis://cache --template --hash --minify --spa=app.html
    -H x-both:flag --bundle all.js=b.js --bundle all.js=a/*.js --precompressed`.split(/\s+/)
  assert.deepEqual(await optionsFor('--config', file, ...flags), {
    ...config,
    root: [join(folder, 'site')],
    maxAge: '1h',
    cache: { maxSize: '1mb', check: 'watch', redis: 'redis://cache' },
    headers: { 'X-Kept': 'config', 'x-both': 'flag' },
    bundles: { 'kept.js': ['k.js'], 'all.js': ['b.js', 'a/*.js'] },
    hash: true,
    minify: true,
    spa: { file: 'app.html', [navigationsKey]: true },
    cleanUrls: { redirect: false },
    notFound: true,
    preCompressed: true,
    errorPages: true,
    wellKnown: true,
    redirect: true,
  })
  const { root, cache } = await optionsFor(folder, '--config', file, '--no-cache')
  assert.deepEqual([root, cache], [[folder], false])
})

test('a config may be a module, with functions', async (t) => {
  const options = "{ headers: (request) => ({ 'x-url': request.url, 'X-Both': 'config' }) }"
  const files = {
    'c.mjs': `export default ${options}`,
    'c.cjs': `module.exports = ${options}`,
    'c.js': `module.exports = ${options}`,
  }
  const folder = makeSite(t, files)
  for (const name of Object.keys(files)) {
    const { headers } = await optionsFor('--config', join(folder, name), '-H', 'x-both: flag')
    assert.deepEqual(headers({ url: '/a' }), { 'x-url': '/a', 'x-both': 'flag' })
  }
})

test('wrong arguments and configs are explained', async (t) => {
  const folder = makeSite(t, {
    'broken.json': '{ "cache": { "redis": ["redis://:secret@a",] } }',
    'list.json': '[]',
    'lost.json': '{ "root": "lost" }',
    'named.mjs': 'export const maxAge = 1',
  })
  const config = (name) => ['--config', join(folder, name)]
  for (const [args, message] of [
    [['--frobnicate'], /Unknown flag --frobnicate; see --help/],
    [['--port'], /--port needs a value/],
    [['--host', '--cors'], /--host needs a value/],
    [['--host='], /--host needs a value/],
    [['--cors=no'], /--cors takes no value/],
    [['-H', 'no colon'], /-H needs a legal header/],
    [['-H', 'A: b\r\nC: d'], /-H needs a legal header/],
    [['--bundle', 'a.js'], /--bundle needs NAME=GLOB/],
    [['--no-cache', '--watch'], /cannot be combined with --watch/],
    [[''], /A root is empty/],
    [[join(folder, 'list.json')], /it is not a folder/],
    [config('broken.json'), /broken\.json": [^@]*JSON[^@]*$/],
    [config('list.json'), /must hold an object/],
    [config('named.mjs'), /exports as its default/],
    [config('lost.json'), /folder "lost": no such file/],
    [config('absent.mjs'), /absent\.mjs": no such file/],
    [config('c.yaml'), /must end in \.json/],
  ]) {
    await assert.rejects(optionsFor(...args), { message })
  }
  await assert.rejects(serveCommand(parseArguments(['-p', '65536'])), /--port must be a number/)
  await assert.rejects(serveCommand(parseArguments(['--workers=0'])), /--workers must be auto/)
  const notPem = [join(folder, 'list.json')]
  assert.throws(() => readCredentials({ cert: notPem, key: notPem }), /must be a PEM certificate/)
})
