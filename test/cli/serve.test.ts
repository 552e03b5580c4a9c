import assert from 'node:assert/strict'
import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import manifest from '../../package.json' with { type: 'json' }
import { FLAGS } from '../../src/cli/flags.js'
import { assertRefused, COMMAND, linesOf, reservePort, run, serve } from '../support/cli.js'
import { makeSite, request, until } from '../support/site.js'
import { onWindows } from '../support/systems.js'

const HTML = { accept: 'text/html' }
const SCRIPT = 'console.log("a line that repeats")\n'.repeat(100)
const hasIPv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1')
const withoutIPv6 = !hasIPv6 && 'needs the loopback address ::1'
const withoutScript = process.platform !== 'linux' && 'needs script from util-linux'

describe('the command', { concurrency: 2 }, () => {
  test('serves the current folder with listings, error pages and .well-known', async (t) => {
    const cwd = makeSite(t, { 'docs/a.txt': 'a', '.env': 'x', '.well-known/b.txt': 'b' })
    const cli = await serve(t, [], { cwd })
    assert.equal(cli.stdout, `Serving at http://localhost:${cli.port}/\n  Root  ${cwd}\n`)
    assert.equal(await (await fetch(`${cli.url}docs/a.txt`)).text(), 'a')
    assert.equal((await cli.get('/docs')).headers.location, '/docs/')
    assert.match(await cli.text('/docs/', HTML), /<a [^>]*a\.txt/)
    assert.equal(await cli.text('/.well-known/b.txt'), 'b')
    const { status, headers } = await cli.get('/.env', HTML)
    assert.deepEqual([status, headers['access-control-allow-origin']], [404, undefined])
    assert.match(headers['content-type'], /text\/html/)
    assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  })

  test('logs one harmless line for each request', async (t) => {
    const files = { 'app.js': SCRIPT, 'c.json': '{ "cache": { "maxFileSize": 4000 } }' }
    const cwd = makeSite(t, { ...files, 'large.js': SCRIPT.repeat(2) })
    const cli = await serve(t, ['--config', 'c.json'], { cwd })
    const { headers } = await cli.get('/app.js?token=secret')
    const cached = await cli.get('/app.js', { 'accept-encoding': 'br' })
    const streamed = await cli.get('/large.js', { 'accept-encoding': 'gzip' })
    await cli.get('/app.js', { 'if-none-match': headers.etag })
    await request(cli.port, '/app.js', { method: 'HEAD' })
    await cli.get('/%1b[2J%0a%7f%c2%9b%e2%80%ae%20%25caf%c3%a9')
    await cli.get('/%zz%1b')
    await cli.stop()
    const lines = linesOf(cli.stdout)
      .filter((line) => !line.startsWith('  '))
      .map((line) => line.replace(/ \d+\.\d ms$/, ''))
    assert.deepEqual(lines.slice(1, 6), [
      '200 GET /app.js 3.5 kB -',
      `200 GET /app.js ${cached.body.length} B br`,
      `200 GET /large.js ${streamed.body.length} B gzip`,
      '304 GET /app.js 0 B -',
      '200 HEAD /app.js 0 B -',
    ])
    assert.match(lines[6], /^404 GET \/%1B\[2J%0A%7F%C2%9B%E2%80%AE%20%25café \d+ B -$/)
    assert.match(lines[7], /^400 GET \/%zz%1b /)
    assert.equal(lines.length, 8)
  })

  for (const NO_COLOR of [undefined, '1']) {
    const name = NO_COLOR ? 'is plain on a terminal with NO_COLOR' : 'is coloured on a terminal'
    test(name, { skip: withoutScript }, async (t) => {
      const line = `exec ${COMMAND.map((word) => `'${word}'`).join(' ')}`
      const cli = await serve(t, ['-qec', line, '/dev/null'], {
        command: ['script'],
        cwd: makeSite(t),
        env: { NO_COLOR, TERM: 'xterm', SHELL: '/bin/sh' },
      })
      await cli.get('/missing')
      await until(() => cli.stdout.includes(' ms'))
      assert.equal(cli.stdout.includes('\x1b[33m404'), !NO_COLOR)
      assert.equal(cli.stdout.includes('\x1b'), !NO_COLOR)
      await cli.stop()
    })
  }

  test('on a terminal, leaves a busy default port for the next', {
    skip: withoutScript,
  }, async (t) => {
    // If the port cannot be had, it is busy already.
    const holder = createServer()
      .on('error', () => {})
      .listen(8080, '127.0.0.1')
    t.after(() => holder.close())
    const options = {
      cwd: makeSite(t, { 'index.html': 'home' }),
      env: { PORT: '', SHELL: '/bin/sh' },
    }
    const line = `exec ${COMMAND.map((word) => `'${word}'`).join(' ')}`
    const cli = await serve(t, ['-qec', line, '/dev/null'], { ...options, command: ['script'] })
    assert.ok(cli.port > 8080)
    assert.equal(await cli.text('/'), 'home')
    await cli.stop()
    await assertRefused(t, [], /port 8080 of localhost: address already in use/, options)
  })

  test('--open starts one browser, and only warns if that fails', {
    skip: onWindows('cannot run the shell script that stands in for a browser'),
  }, async (t) => {
    const cwd = makeSite(t, { browser: '#!/bin/sh\necho "$@" >> opened\nexit 3' })
    chmodSync(join(cwd, 'browser'), 0o755)
    const args = ['--open', '--workers=2', '--prefix', '/a&b']
    const cli = await serve(t, args, { cwd, env: { BROWSER: './browser' } })
    await until(() => /Cannot open a browser with .*code 3/.test(cli.stderr), 'the warning')
    assert.equal(await cli.stop(), 0)
    assert.equal(readFileSync(join(cwd, 'opened'), 'utf8'), `${cli.url}\n`)
  })

  test('--json gives pino’s lines, with warnings on stderr', async (t) => {
    const cwd = makeSite(t, { 'a.txt': 'abc', 'c.json': '{ "nonsense": 1 }' })
    const cli = await serve(t, ['--json', '--config=c.json'], { cwd })
    await cli.get('/a.txt')
    await cli.get('/missing', { host: 'a\x9b' })
    await cli.stop()
    const [start, hit, miss, ...rest] = linesOf(cli.stdout).map((line) => JSON.parse(line))
    assert.deepEqual([start.level, start.url, start.pid], [30, cli.url, cli.child.pid])
    assert.deepEqual(
      [hit.req.method, hit.req.url, hit.req.remoteAddress, hit.res.statusCode, hit.size],
      ['GET', '/a.txt', '127.0.0.1', 200, 3],
    )
    assert.deepEqual([miss.req.host, cli.stdout.includes('\x9b'), rest], ['a\x9b', false, []])
    assert.match(JSON.parse(cli.stderr).msg, /"nonsense" is not an option/)
  })

  test('takes several roots, a prefix, headers, CORS and --quiet', async (t) => {
    const cwd = makeSite(t, {
      'compress/a.txt': 'first',
      'compress/index.html': 'shell',
      'more/a.txt': 'second',
      'more/.b': 'hidden',
    })
    const cli = await serve(
      t,
      [
        ...'--spa ./compress more --prefix site/ --max-age 2h --immutable --hidden'.split(' '),
        ...['--cors', '--quiet', '-H', 'X-A: b: c', '-H', 'Link: <1>', '-H', 'link: <2>'],
      ],
      { cwd },
    )
    const { body, headers } = await cli.get('/site/a.txt')
    assert.deepEqual(
      [String(body), headers['cache-control'], headers['x-a'], headers.link],
      ['first', 'public, max-age=7200, immutable', 'b: c', '<1>, <2>'],
    )
    assert.equal(await cli.text('/site/.b'), 'hidden')
    assert.equal(await cli.text('/site/some/page', HTML), 'shell')
    assert.equal((await cli.get('/site')).headers.location, '/site/')
    for (const path of ['/site/a.txt', '/site/no.png', '/outside', '/site/%zz', '/site//a']) {
      assert.equal((await cli.get(path)).headers['access-control-allow-origin'], '*', path)
    }
    const preflight = await request(cli.port, '/site/a.txt', {
      method: 'OPTIONS',
      headers: { 'access-control-request-headers': 'authorization' },
    })
    assert.equal(preflight.status, 204)
    assert.equal(preflight.headers['access-control-allow-origin'], '*')
    assert.equal(preflight.headers['access-control-allow-headers'], 'authorization')
    await cli.stop()
    assert.equal(cli.stdout, `Serving at http://localhost:${cli.port}/site/\n`)
  })

  test('switches features off, and outlives the reader of its output', async (t) => {
    const cwd = makeSite(t, { 'app.js': SCRIPT, 'sub/a.txt': 'a', 'gone.html': 'gone' })
    const args = '--no-cache --no-compress --no-subdirs --no-list --no-error-pages'.split(' ')
    const cli = await serve(t, [...args, '--not-found', 'gone.html', '--max-age=5000'], { cwd })
    cli.child.stdout.destroy()
    const { headers } = await cli.get('/app.js', { 'accept-encoding': 'br' })
    assert.equal(headers['content-encoding'], undefined)
    assert.equal(headers['cache-control'], 'public, max-age=5')
    for (const path of ['/', '/sub/a.txt']) {
      const { status, body } = await cli.get(path, HTML)
      assert.deepEqual([status, String(body)], [404, 'gone'])
    }
    assert.match((await cli.get('/a//b', HTML)).headers['content-type'], /json/)
    assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  })

  test('prints an IPv6 address in brackets', { skip: withoutIPv6 }, async (t) => {
    const root = makeSite(t, { 'index.html': 'home' })
    const cli = await serve(t, [root, '--host', '::1', '--port', '0'], { env: { PORT: 'unused' } })
    assert.equal(cli.url, `http://[::1]:${cli.port}/`)
    assert.equal(await (await fetch(cli.url)).text(), 'home')
  })

  test('listens on both addresses of localhost', { skip: withoutIPv6 }, async (t) => {
    // Hosts files differ, so the config stands in for one that names both.
    const hosts = `
      require('node:dns').promises.lookup = async () => [{ address: '::1' }, { address: '127.0.0.1' }]
      require('node:module').syncBuiltinESMExports()`
    const cwd = makeSite(t, { 'index.html': 'home', 'c.cjs': hosts })
    const cli = await serve(t, ['--config', 'c.cjs'], { cwd })
    assert.equal(await (await fetch(`http://[::1]:${cli.port}`)).text(), 'home')
    assert.equal(await cli.text('/'), 'home')
  })

  test('--version prints the package’s', async (t) => {
    const expected = { code: 0, stdout: `${manifest.version}\n`, stderr: '' }
    assert.deepEqual(await run(t, ['--version']), expected)
  })

  test('refuses a busy port, named by PORT', async (t) => {
    const PORT = String(await reservePort(t))
    const reason = new RegExp(`port ${PORT} of localhost: address already in use`)
    await assertRefused(t, [], reason, { cwd: makeSite(t), env: { PORT } })
  })

  for (const [args, reason] of [
    ['--prot 80', /Unknown flag --prot; did you mean --port\?/],
    ['missing', /"missing": no such file or directory/],
    ['redis://:secret@cache', /"redis:\/\/\*\*\*@cache"/],
    ['--cert c.json', /--cert and --key must be given together/],
    ['--config c.json', /"maxage" option is unknown; did you mean "maxAge"/],
  ]) {
    test(`refuses ${args} in one line`, async (t) => {
      const cwd = makeSite(t, { 'c.json': '{ "maxage": 1 }' })
      await assertRefused(t, args.split(' '), reason, { cwd })
    })
  }

  test('the manual has the flags of --help, and its examples work', async (t) => {
    const page = readFileSync(new URL('../../docs/command-line.md', import.meta.url), 'utf8')
    const { stdout: help } = await run(t, ['--help'])
    const inHelp = [...help.matchAll(/^ +((?:-\w, )?--.*?) {2,}(.*)$/gm)]
    const [table] = /^## Flags$.*?^## /ms.exec(page)
    const inPage = [...table.matchAll(/^\| `(-.*?)` +\| (.*?) +\|$/gm)]
    const cells = (row) => row.slice(1).map((cell) => cell.replace(/[`\\]/g, ''))
    assert.equal(inHelp.length, Object.keys(FLAGS).length)
    assert.deepEqual(inPage.map(cells), inHelp.map(cells))

    const cwd = makeSite(t, { 'dist/index.html': SCRIPT, 'public/index.html': SCRIPT })
    writeFileSync(join(cwd, 'depot.json'), /```json\n(.*?)```/s.exec(page)[1])
    const examples = [...page.matchAll(/^npx fastify-depot(.*)$/gm)]
    assert.notEqual(examples.length, 0)
    for (const [, line] of examples) {
      const args = [...line.matchAll(/'(.*?)'|\S+/g)].map(([word, quoted]) => quoted ?? word)
      if (args[0] === 'compress' || /--check|--explain/.test(line)) {
        assert.equal((await run(t, args, { cwd })).code, 0, line)
        continue
      }
      const cli = await serve(t, args, { cwd })
      assert.equal((await cli.get('/')).status, 200, line)
      assert.deepEqual([await cli.stop(), cli.stderr], [0, ''], line)
    }
  })
})
