import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { readNetlifyToml } from '../../src/cli/serve/netlify-toml.js'
import { MAX_HOST_FILE_BYTES } from '../../src/http/host-files/lines.js'
import { parseRedirects } from '../../src/http/host-files/parse-redirects.js'
import { MAX_REDIRECTS, RedirectTable } from '../../src/http/redirects/redirect-table.js'
import { ask, headerTableOf, ruleUrl } from '../support/rule-outcome.js'

function redirectsOf(file, dialect = 'netlify') {
  const { rules, problems } = parseRedirects(Buffer.from(file), dialect)
  return { rules, problems, get: (url) => ask(new RedirectTable(rules), url) }
}

function headersOf(file, dialect = 'netlify') {
  const { table, problems } = headerTableOf(file, dialect)
  const get = (path) => {
    const changes = table.find(ruleUrl(path))
    const removed = [...(changes?.remove ?? [])].map((name) => [name, null])
    return changes && Object.fromEntries([...changes.set, ...removed])
  }
  return { problems, get }
}

const linesOf = (problems) => problems.map(({ line }) => line)

for (const [form, save] of Object.entries({
  'a BOM': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  tabs: (text) => text.replace(/ +/g, '\t'),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'a comment in a code page': (text) => Buffer.from([...Buffer.from(text), 0x23, 0xe9]),
})) {
  test(`files with ${form} are read, and their lines are counted`, () => {
    const redirects = redirectsOf(save('/café /b 302\n\n/wrong\n'))
    assert.deepEqual([redirects.get('/café'), linesOf(redirects.problems)], ['/b 302', [3]])
    const headers = headersOf(save('/café\n  X-A: 1\n  wrong\n'))
    assert.deepEqual([headers.get('/café'), linesOf(headers.problems)], [{ 'x-a': '1' }, [3]])
  })
}

for (const [dialect, line, cause] of [
  ['netlify', '/a', /target is missing/],
  ['netlify', '/a b', /must start with one slash/],
  ['netlify', '/a /b 30l', /"30l" is not a status/],
  ['netlify', '/a /b 301 !', /one word too many/],
  ['netlify', '/a https://example.com 200', /proxying/],
  ['netlify', '/a https://example.com 200! Sign=KEY', /signed/],
  ['netlify', '/a /b 302 Country=nz', /the condition "Country"/],
  ['netlify', '/a /b 302 Language=de', /the condition "Language"/],
  ['netlify', '/a /b Cookie=beta', /the condition "Cookie"/],
  ['netlify', '/a/* 200! Country=nz Role=admin', /NOT protected/],
  ['netlify', '/a id=:id /b/:id', /query condition "id"/],
  ['netlify', '/a/* /.netlify/functions/:splat 200', /--proxy \/a=URL$/],
  ['netlify', '/a/* https://b.test/a/:splat 200', /--proxy \/a=https:\/\/b.test$/],
  ['netlify', '/a/* https://b.test/:splat 200!', /--proxy \/a=https:\/\/b.test\/$/],
  ['netlify', '/a/* https://u:p@b.test/v1/:splat?key=k 200', /--proxy \/a=https:\/\/b.test\/v1$/],
  ['netlify', '/a/:id https://b.test/:id 200', /--proxy PATH=URL$/],
  ['cloudflare', 'https://example.com/* /b 301', /ignores a redirect that names a host/],
  ['netlify', '/caf\xe9 /b', /not valid UTF-8/],
  ['cloudflare', '/a /b 301!', /not a status/],
  ['cloudflare', '/a /b 404', /no rules with the status 404/],
  ['cloudflare', '/a?id=1 /b', /matching a query/],
  ['cloudflare', '/*/* /b', /two splats/],
  ['cloudflare', '/* /index.html 200', /see the spa option/],
]) {
  test(`${dialect}: the redirect ${line} is skipped with its line and cause`, () => {
    const file = Buffer.from(`# Moved\n${line}\n/c /d?e=f`, 'latin1')
    const { rules, problems } = redirectsOf(file, dialect)
    assert.deepEqual([new RedirectTable(rules).loaded, linesOf(problems)], [1, [2]])
    assert.match(problems[0].cause, cause)
  })
}

for (const [dialect, line, cause] of [
  ['netlify', 'Basic-Auth: user:secret', /^Basic-Auth is not supported, so this path is NOT \w+$/],
  ['netlify', 'X A: 1', /not a legal header name/],
  ['netlify', 'X-A', /needs a colon/],
  ['netlify', 'X-A:', /has no value/],
  ['netlify', 'X-A: a\0b', /not printable ASCII/],
  ['netlify', 'X-A: “b”', /not printable ASCII/],
  ['netlify', '! X-B', /only Cloudflare/],
  ['netlify', 'Location: /b', /Netlify ignores/],
  ['cloudflare', 'Content-Length: 1', /only the server/],
  ['cloudflare', '! Transfer-Encoding', /only the server/],
  ['cloudflare', '! Content-Encoding', /only the server/],
  ['cloudflare', '! X-B: 1', /without a value/],
]) {
  test(`${dialect}: the header ${JSON.stringify(line)} is skipped with its line and cause`, () => {
    const { get, problems } = headersOf(`/a\n  ${line}\n  X-B: 2`, dialect)
    assert.deepEqual([get('/a'), linesOf(problems)], [{ 'x-b': '2' }, [2]])
    assert.match(problems[0].cause, cause)
  })
}

for (const path of [
  'https://example.com/*',
  'localhost:80/*',
  '*.css',
  'b/:c',
  '/b?c',
  '/b X: 1',
]) {
  test(`the headers below the wrong path ${path} do not join the block above`, () => {
    for (const [outer, inner] of [
      ['', '  '],
      ['', ''],
      ['  ', '    '],
    ]) {
      const file = `${outer}/*\n${inner}X-A: 1\n${outer}${path}\n${inner}X-B: 2`
      const { get, problems } = headersOf(file)
      assert.deepEqual([get('/b'), linesOf(problems)], [{ 'x-a': '1' }, [3, 4]])
    }
  })
}

test('repeats are joined, a removal undoes what came before, and other paths get nothing', () => {
  const { get } = headersOf(
    '/a/*\n X-A: 1\n x-a: 2\n/a/b\n X-A: 3\n/a/c\n ! X-A\n/a/d\n X-A: 4\n ! X-A\n/empty',
    'cloudflare',
  )
  assert.deepEqual(['/a/b', '/a/c', '/a/d', '/b', '/empty'].map(get), [
    { 'x-a': '1, 2, 3' },
    { 'x-a': null },
    { 'x-a': '4' },
    undefined,
    undefined,
  ])
})

test('Netlify takes each header of a repeated path from the last block that has it', () => {
  const { get } = headersOf('/a\n X-A: 1\n X-B: 1\n/*\n X-B: 2\n/A/\n X-A: 3')
  assert.deepEqual(get('/a'), { 'x-a': '3', 'x-b': '1, 2' })
})

test('the paths of a skipped proxy get no later page, and stay hidden if a later rule hides them', () => {
  const { get } = redirectsOf(`/api/* https://b.test/:splat 200
    /signed/* https://b.test/:splat 200! Sign=KEY
    /de/* https://b.test/:splat 200 Country=de
    /api/key.json /404.html 404!
    /signed/* /index.html 200!
    /* /index.html 200`)
  assert.deepEqual(['/api', '/api/a', '/api/key.json', '/signed/a', '/de/a'].map(get), [
    'proxy',
    'proxy',
    '/404.html 404!',
    'proxy!',
    'proxy',
  ])
})

test('a skipped proxy with a condition leaves the page to the URLs that it is not for', async () => {
  const lines = redirectsOf(`/* https://beta.test/:splat 200! Cookie=beta
    /search q=:q /.netlify/functions/search?q=:q 200
    /api/* https://b.test/:splat 200! Role=admin
    /* /index.html 200`)
  const toml = `redirects = [
    { from = "/*", to = "https://beta.test/:splat", status = 200, conditions.Cookie = ["beta"] },
    { from = "/search", to = "/.netlify/functions/search", status = 200, query.q = ":q" },
    { from = "/api/*", to = "https://b.test/:splat", status = 200, rate_limit.window_limit = 9 },
    { from = "/*", to = "/index.html", status = 200 },
  ]`
  const { redirects } = (await readNetlifyToml(toml, 'netlify.toml')).rules
  for (const { rules, problems } of [lines, redirects]) {
    const urls = ['/a', '/search?faq=1', '/search?a&q=1', '/api/a']
    assert.deepEqual(
      urls.map((url) => ask(new RedirectTable(rules), url)),
      ['/index.html 200', '/index.html 200', 'proxy', 'proxy'],
    )
    assert.equal(problems.length, 3)
  }
  assert.match(lines.problems[2].cause, /NOT protected/)
})

test('a netlify.toml may name the page of a rewrite without its first slash', async () => {
  const toml = `redirects = [
    { from = "/moved", to = "there" },
    { from = "www.site.test/*", to = "/" },
    { from = "/*", to = "index.html", status = 200 },
  ]`
  const { rules, problems } = (await readNetlifyToml(toml, 'netlify.toml')).rules.redirects
  assert.deepEqual([ask(new RedirectTable(rules), '/a/b'), problems.length], ['/index.html 200', 2])
})

test('a match tells its line, and a table how many rules it loaded and skipped', () => {
  const file = `# Moved\n${'/wrong\n'.repeat(150)}/p https://b.test 200\n/a /b`
  const { rules, skipped } = parseRedirects(Buffer.from(file), 'netlify')
  const redirects = new RedirectTable(rules, skipped)
  assert.deepEqual([redirects.loaded, redirects.skipped], [1, 151])
  assert.equal(redirects.find(ruleUrl('/a')).source, '_redirects:153')
  const { table } = headerTableOf('/empty\n/*\n X-A: 1\n wrong', 'netlify')
  assert.deepEqual([table.loaded, table.skipped], [1, 1])
  assert.equal(table.find(ruleUrl('/a')).sources.get('x-a'), '_headers:2')
})

for (const [table, fields, cause] of [
  ['redirects', 'from = "/a", to = "/b", conditions = { Role = ["admin"] }', /NOT protected/],
  ['redirects', 'from = "/a", to = "/b", query = { id = ":id" }', /query condition "id"/],
  ['redirects', 'from = "/a", to = "https://b.test", status = 200, signed = "KEY"', /signed/],
  ['redirects', 'from = "/a", to = "/b", rate_limit = { window_limit = 5 }', /rate_limit/],
  ['redirects', 'from = "/a", to = "/b", force = "false"', /true or false/],
  ['redirects', 'from = "/a", to = "/b", status = 30.1', /must be a number/],
  ['redirects', 'form = "/a", to = "/b"', /"from" is missing/],
  ['headers', 'for = "/a", X-A = "1"', /"values" is missing/],
  ['headers', 'for = "/a", values = { X-A = 1 }', /"X-A" must be text/],
  ['headers', 'for = "/a", values = { Basic-Auth = "a:b" }', /NOT protected/],
]) {
  test(`netlify.toml: ${fields} is skipped with its line and cause`, async () => {
    const { rules } = await readNetlifyToml(`\n${table} = [{ ${fields} }]`, 'netlify.toml')
    const { problems, skipped } = rules[table]
    assert.deepEqual([linesOf(problems), skipped], [[2], 1])
    assert.match(problems[0].cause, cause)
    assert.equal(new RedirectTable(rules.redirects.rules).loaded, 0)
  })
}

test('netlify.toml: a header may have several lines, and a syntax error quotes none', async () => {
  const file = '[[headers]]\r\nfor = "/*"\r\nvalues.X-A = """\r\n  a b;\r\n  c;\r\n"""'
  const { rules } = await readNetlifyToml(file, 'netlify.toml')
  assert.deepEqual(rules.headers.rules[0].set, [['x-a', ['a b; c;']]])
  await assert.rejects(readNetlifyToml('a = 1\nkey = secret', 'netlify.toml'), ({ message }) => {
    return message.startsWith('line 2, column 7') && !message.includes('secret')
  })
})

test('a captured value stays one harmless item of a header', () => {
  const { get } = headersOf('/a/*\n  Link: </:splat>; rel=preload', 'cloudflare')
  const values = fc.string({ unit: fc.constantFrom(...'//\\\r\n\t\0 <>";,%aé\ud800') })
  fc.assert(
    fc.property(values, (value) => {
      assert.match(get(`/a/${value}`).link, /^<\/(?!\/)[\w%/]*>; rel=preload$/)
    }),
    { seed: 301, numRuns: 500 },
  )
})

test('problems, rules and bytes are bounded, and each bound is reported', () => {
  const wrong = redirectsOf(`${'/wrong\n'.repeat(500)}/a /b`)
  assert.deepEqual([wrong.problems.length, wrong.get('/a')], [101, '/b 301'])
  assert.match(wrong.problems[100].cause, /without a report/)

  const many = redirectsOf('/a /b\n'.repeat(MAX_REDIRECTS + 5))
  assert.deepEqual([many.rules.length, linesOf(many.problems)], [MAX_REDIRECTS, [50_001]])

  const large = headersOf('/a\n X-A: 1\n'.padEnd(MAX_HOST_FILE_BYTES + 1))
  assert.equal(large.get('/a'), undefined)
  assert.match(large.problems[0].cause, /over the limit/)
})
