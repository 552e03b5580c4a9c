import assert from 'node:assert/strict'
import { validateHeaderValue } from 'node:http'
import { test } from 'node:test'
import fc from 'fast-check'
import { capture } from '../../src/http/redirects/capture.js'
import { toPattern } from '../../src/http/redirects/pattern.js'
import { PatternIndex } from '../../src/http/redirects/pattern-index.js'
import { toRedirect } from '../../src/http/redirects/redirect.js'
import { MAX_REDIRECTS } from '../../src/http/redirects/redirect-table.js'
import { toRedirectTable } from '../../src/options/built-sites.js'
import { ask, ruleUrl } from '../support/rule-outcome.js'

const seed = 301
const tableOf = (...rules) =>
  toRedirectTable(rules.map(([from, to, status, force]) => ({ from, to, status, force })))
const textOf = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((list) => list.join(''))

for (const [from, to, url, expected] of [
  ['/a', '/b', '/a?x=%2F&y', '/b?x=%2F&y'],
  ['/a', '/b?y=2', '/a?x=1', '/b?y=2'],
  ['/a', '/b#top', '/a?x=1', '/b?x=1#top'],
  ['/a', 'https://bücher.example', '/a', 'https://xn--bcher-kva.example/'],
  ['/a', 'http://example.com:8080/Special:Search', '/a', 'http://example.com:8080/Special:Search'],
  ['/caf%C3%A9', '/thé vert', '/caf%c3%a9', '/th%C3%A9%20vert'],
  ['/café', '/th%C3%A9', '/caf%C3%A9', '/th%C3%A9'],
  ['/100%', '/50%', '/100%25', '/50%25'],
  ['/%2A', '/b', '/a', undefined],
  ['/%2A', '/b', '/*', '/b'],
  ['/:id/:idea', '/:idea-:id', '/1/2', '/2-1'],
  ['/:a/:b', '/x/:a/:b', '/:b/$&', '/x/:b/$&'],
  ['/a/*', '/b/:splat', '/a/%3F%23%2541', '/b/%3F%23%2541'],
  ['/a/:q', '/b?q=:q', '/a/x&admin=1', '/b?q=x%26admin%3D1'],
  ['/a/*', '/:splat', '/a//example.com', '/example.com'],
  ['/a/*', '/:splat', '/a/%5Cexample.com', '/%5Cexample.com'],
  ['/a/*', '/:splat', '/a/%09/example.com', '/%09/example.com'],
  ['/a/*', '/:splat/x', '/a', '/x'],
  ['/a-*', '/b/:splat', '/a-../secret', undefined],
  ['/a', '/a', '/a?x=1', undefined],
  ['/a', '/a#top', '/a', undefined],
  ['/a', '/a/', '/a', '/a/'],
  ['/a', '/a/', '/a/', undefined],
  ['/a', "/a?v='2'", '/a', "/a?v='2'"],
  ['/a', "/a?v='2'", '/a?v=%272%27', undefined],
  ['/*', '/é', '/%C3%A9', undefined],
  ['/a', 'https://example.com/a', '/a', 'https://example.com/a'],

  ['/code/*', 'https://forge.test/:splat', '/code/a%2Fb/c', 'https://forge.test/a%2Fb/c'],
  ['/é/:a/*', '/:splat/:a', '/%c3%a9/%F0%9F%98%80%2f/%41%2B+', '/%41%2B+/%F0%9F%98%80%2f'],
  ['/a/:q', '/b?q=:q', '/a/%2F%26+', '/b?q=%2F%26%2B'],
  ['/a/b', '/c', '/a%2Fb', undefined],
  ['/a/*', '/c', '/a%2Fb', undefined],
  ['/a%2Fb', '/c', '/a%2fb', '/c'],
  ['/a%2Fb', '/c', '/a/b', undefined],
  ['/a%2Fb', '/a/b', '/a%2Fb', '/a/b'],
  ['/a/*', '/b/:splat', '/a/..%2Fc', undefined],

  ['https://Old.test:443/*', '/b/:splat', 'https://oLD.test/a', '/b/a'],
  ['https://old.test/*', '/b/:splat', 'https://old.test:443/a', '/b/a'],
  ['http://old.test', '/b', 'http://old.test:80/', '/b'],
  ['https://bücher.test/a', '/b', 'https://xn--bcher-kva.test/a', '/b'],
  ['http://[::1]:8080/a', '/b', 'http://[::1]:8080/a', '/b'],
  ['https://old.test/*', '/b', 'https://old.test:80/a', undefined],
  ['https://old.test/*', '/b', 'https://old.test.other.test/a', undefined],
  ['http://a.test/*', 'https://a.test/:splat', 'http://a.test/x?y', 'https://a.test/x?y'],
  ['http://a.test/*', 'https://a.test/:splat', 'https://a.test/x', undefined],
  ['/*', 'https://a.test/:splat', 'https://b.test/x', 'https://a.test/x'],
  ['/*', 'https://a.test/:splat', 'https://A.test/x', undefined],
]) {
  test(`${from} → ${to} sends ${url} to ${expected ?? 'no other place'}`, () => {
    assert.equal(ask(tableOf([from, to]), url), expected && `${expected} 301`)
  })
}

test('a claim of HTTPS stops only a redirect to HTTPS on the same host', () => {
  const more = { claimsHttps: () => true }
  for (const [from, to, expected] of [
    ['http://a.test/*', 'https://a.test/:splat', undefined],
    ['http://a.test/*', 'https://a.test/in/:splat', undefined],
    ['/*', 'https://a.test/:splat', undefined],
    ['/x', 'https://a.test/y', 'https://a.test/y 301'],
    ['http://a.test/*', 'https://b.test/:splat', 'https://b.test/x 301'],
  ]) {
    assert.equal(ask(tableOf([from, to]), 'http://a.test/x', more), expected, `${from} ${to}`)
  }
})

test('a proxy that ends TLS may write the port of HTTPS into Host', () => {
  const table = tableOf(['/*', 'https://a.test/:splat'])
  assert.equal(ask(table, 'http://a.test:443/x', { claimsHttps: () => true }), undefined)
})

test('a whole URL as the target is compared with the prefix included', () => {
  const get = (to) => ask(tableOf(['/*', to]), '/x', { base: '/docs' })
  assert.equal(get('https://site.test/docs/:splat'), undefined)
  assert.equal(get('https://site.test/:splat'), 'https://site.test/x 301')
})

test('the first rule decides, even when a later one is more exact or forced', () => {
  assert.equal(ask(tableOf(['/*', '/x', 200], ['/a', '/y', 301, true]), '/a'), '/x 200')
})

test('a rule that would loop leaves the URL to the next rule', () => {
  assert.equal(ask(tableOf(['/*', '/a'], ['/a', '/b']), '/a'), '/b 301')
})

test('a rewrite has a decoded path without a query, and says where it was written', () => {
  const table = tableOf(['/gone', '/x', 410], ['/a/*', '/b%20c/:splat?x', 200])
  const { path, source } = table.find(ruleUrl('/a/%2541%3F?y'))
  assert.deepEqual([path, source], ['/b c/%41?', 'redirects[1]'])
  assert.equal(ask(table, '/a/b%2Fc'), undefined)
})

test('a rewrite that drops a captured value is a catch-all, unless it keeps the file’s name', () => {
  for (const [from, to, expected] of [
    ['/a/b', '/x', false],
    ['/*', '/x', true],
    ['/:locale/*', '/:locale/index.html', true],
    ['/:locale/*', '/:locale', true],
    ['/:locale/:id', '/:locale/item.html?id=:id', true],
    ['/:locale/:page', '/:locale/:page.html', false],
    ['/:version/*', '/assets/:splat', false],
  ]) {
    assert.equal(tableOf([from, to, 200]).find(ruleUrl('/a/b')).isCatchAll, expected, to)
  }
})

for (const [rule, cause] of [
  [{ from: 'a' }, /must start with a slash/],
  [{ from: '//example.com/*' }, /only one/],
  [{ from: 'https://*.example.com/*' }, /cannot have a \*/],
  [{ from: 'https://:name.example.com/*' }, /not a valid host/],
  [{ from: 'https://example.com?a' }, /matching a query/],
  [{ from: '/a?id=1' }, /matching a query/],
  [{ from: '/a#b' }, /fragment/],
  [{ from: '/*.html' }, /must be at its end/],
  [{ from: '/:a*' }, /both a placeholder and a splat/],
  [{ from: `/${'a'.repeat(4096)}` }, /longer than 4096/],
  [{ to: 'b' }, /must start with one slash/],
  [{ to: ':splat' }, /must start with one slash/],
  [{ to: '//example.com' }, /must start with one slash/],
  [{ to: '/\\example.com' }, /must start with one slash/],
  [{ to: 'javascript:alert(1)' }, /must start with one slash/],
  [{ to: '/b\r\nX: 1' }, /^Error: "\/b\\r\\nX: 1" has an invisible character$/],
  [{ to: '/b/%2e./c' }, /\.\. segment/],
  [{ to: '/b/:slpat' }, /uses ":slpat", but the path captures ":splat"/],
  [{ to: 'https://:splat.example.com/' }, /not a valid host/],
  [{ to: 'https://example.com:splat' }, /not a valid host/],
  [{ to: 'https://example.com/', status: 200 }, /proxying/],
  [{ to: 'https://example.com/', status: 404 }, /proxying/],
  ...[204, 304, 404.5, 600].map((status) => [{ status }, /the status must be/]),
]) {
  test(`${JSON.stringify(rule).slice(0, 60)} is refused with its cause`, () => {
    assert.throws(() => toRedirect({ from: '/a/*', to: '/b', ...rule }), cause)
  })
}

test('no captured value or query changes the host, leaves the folder or breaks the header', () => {
  const awkward = textOf([...'//\\\t\r\n\0 ..%?#@:é\ud800😀', '%2e', '%2f', 'other.test'], 8)
  const targets = fc.constantFrom(
    ['/:splat', 'https://site.test/'],
    ['/:splat/:name', 'https://site.test/'],
    ['/:name:splat', 'https://site.test/'],
    ['/in/.:name/%:splat', 'https://site.test/in/'],
    ['/in/:splat?q=:name#:splat', 'https://site.test/in/'],
    ['https://example.com/:splat', 'https://example.com/'],
    ['https://example.com?:splat', 'https://example.com/?'],
  )
  let matches = 0
  fc.assert(
    fc.property(targets, awkward, awkward, awkward, ([to, start], name, rest, query) => {
      const match = tableOf(['/old/:name/*', to]).find(
        ruleUrl('/', { path: `/old/${name}/${rest}`, query: `?${query}` }),
      )
      if (!match) return
      matches++
      assert.match(match.location, /^[!-~]+$/)
      validateHeaderValue('location', match.location)
      assert.equal(match.isLocal, to.startsWith('/'))
      assert.ok(new URL(match.location, 'https://site.test/').href.startsWith(start))
    }),
    { seed, numRuns: 3000 },
  )
  assert.ok(matches > 1500)
})

test('a captured value arrives unchanged in a path, a query and a rewrite', () => {
  const values = fc.string({ unit: 'binary' }).filter((value) => !/[./]/.test(value))
  fc.assert(
    fc.property(values, (value) => {
      const match = (status) =>
        tableOf(['/a/*', '/b/:splat?q=:splat', status]).find(
          ruleUrl(`/a/${encodeURIComponent(value)}`),
        )
      const url = new URL(match(301).location, 'https://site.test')
      assert.equal(decodeURIComponent(url.pathname), `/b/${value}`)
      assert.equal(url.searchParams.get('q'), value)
      assert.equal(match(200).path, `/b/${value}`)
    }),
    { seed, numRuns: 500 },
  )
})

test('the index finds every rule that trying them all would find', () => {
  const endings = ['', '/', '*', '/*', '/a', '/ab', '/a*', '/:x', '/a:x', '/*/b', '/a/', '/:x/b']
  const deep = '/a'.repeat(20)
  const rules = ['netlify', 'cloudflare'].flatMap((dialect) =>
    ['', '/a', '/:y', '/a/b', deep]
      .flatMap((start) => endings.map((ending) => start + ending))
      .filter((from) => from.startsWith('/') && from !== '/:y*')
      .map((from) => ({ pattern: toPattern(from, dialect) })),
  )
  const index = new PatternIndex(rules)
  fc.assert(
    fc.property(fc.constantFrom('', deep), textOf('/ab', 6), (start, rest) => {
      const path = `${start}/${rest}`
      const matches = ({ pattern }) => capture(pattern, path, ruleUrl(path))
      assert.deepEqual(index.candidates(path).filter(matches), rules.filter(matches))
    }),
    { seed, numRuns: 1000 },
  )
})

test('of 10,000 rules, a path is tried against one at most', () => {
  const shapes = ['/p/N', '/p/:year/N', '/dN/*', '/post-N-*']
  const index = new PatternIndex(
    Array.from({ length: 10_000 }, (_, n) => ({
      pattern: toPattern(shapes[n % 4].replace('N', n), 'netlify'),
    })),
  )
  const paths = ['/app.js', '/p/x/y', '/p/9996', '/p/2020/9997', '/d9998/x/y', '/post-9999-x']
  assert.deepEqual(
    paths.map((path) => index.candidates(path).length),
    [0, 0, 1, 1, 1, 1],
  )
})

test('many wildcards fail on a long path without trying every split of it', () => {
  const pattern = toPattern('/:a-:b-:c-*-:d-:e.html', 'cloudflare')
  const path = `/${'-'.repeat(16_000)}`
  assert.equal(capture(pattern, path, ruleUrl(path)), undefined)
})

test('a table refuses more rules than its limit', () => {
  const rules = Array(MAX_REDIRECTS + 1).fill({ from: '/a', to: '/b' })
  assert.throws(() => toRedirectTable(rules), /50001 rules, and the limit is 50000/)
})
