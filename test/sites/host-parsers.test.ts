// Gives the same files and URLs to us and to the code that Netlify and Cloudflare publish.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'node:test'
import { parseAllHeaders } from '@netlify/headers-parser'
import { parseAllRedirects } from '@netlify/redirect-parser'
import redirector from 'netlify-redirector'
import { require as requireTypeScript } from 'tsx/cjs/api'
import { readNetlifyToml } from '../../src/cli/serve/netlify-toml.js'
import { HeaderTable } from '../../src/http/host-files/header-table.js'
import { parseRedirects } from '../../src/http/host-files/parse-redirects.js'
import { RedirectTable } from '../../src/http/redirects/redirect-table.js'
import { ask, headerTableOf, outcomeOf, ruleUrl } from '../support/rule-outcome.js'

// Cloudflare publishes this package as TypeScript.
const cloudflare = Object.assign(
  {},
  ...[
    'asset-server/handler',
    'metadata-generator/createMetadataObject',
    'metadata-generator/parseHeaders',
    'metadata-generator/parseRedirects',
  ].map((name) => requireTypeScript(`@cloudflare/pages-shared/${name}.ts`, import.meta.url)),
)

const SEGMENTS = ['a', 'A', 'b', 'news', 'app', '1-2-3.html', 'caf%C3%A9', 'x%20y', 'a%2Fb']
const below = (parents) => parents.flatMap((parent) => SEGMENTS.map((name) => `${parent}/${name}`))
const PATHS = [...below(['']), ...below(below([''])), ...below(['/news/a', '/a/b'])]
  .flatMap((path) => [path, `${path}/`])
  .concat('/')
const ORIGINS = [
  'site.test',
  'www.site.test',
  'a.b.site.test',
  'site.test:8443',
  'old.test',
].flatMap((host) => [`http://${host}`, `https://${host}`])
const URLS = ORIGINS.flatMap((origin) =>
  ['/', '/a', '/a/b', '/b/a%2Fb'].map((path) => origin + path),
)

/** The hosts look for such a file in vain, while we go on to the next rule. */
const namesNoFile = (status, path) => status === 200 && path.includes('%2F')

function save(t, text) {
  const folder = mkdtempSync(join(tmpdir(), 'depot-hosts-'))
  t.after(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, 'file'), text)
  return join(folder, 'file')
}

/** Cloudflare's answer for a site in which every `.txt` file exists and holds its own path. */
function askCloudflare(parsed, url) {
  return cloudflare.generateHandler({
    request: new Request(new URL(url, 'https://site.test')),
    metadata: cloudflare.createMetadataObject(parsed),
    logError: assert.ifError,
    findAssetEntryForPath: async (path) => (path.endsWith('.txt') ? path : null),
    getAssetKey: encodeURI,
    negotiateContent: () => ({ encoding: null }),
    fetchAsset: async (key) => ({ body: decodeURI(key), contentType: 'text/plain' }),
  })
}

async function assertSameRedirects(table, redirects) {
  const engine = await redirector.parseJSON(JSON.stringify(redirects), {})
  for (const url of [...PATHS, ...URLS]) {
    const none = () => ''
    const { origin, path } = ruleUrl(url)
    const request = { ...origin(), path, query: '' }
    const match = engine.match({ ...request, getHeader: none, getCookie: none })
    const location = match?.status === 200 ? decodeURI(match.to) : match?.to
    if (!namesNoFile(match?.status, location)) {
      assert.equal(ask(table, url), outcomeOf(match && { ...match, location }), url)
    }
  }
}

function assertSameHeaders(table, headers, paths) {
  for (const path of paths) {
    const expected = headers
      .filter(({ forRegExp }) => forRegExp.test(path))
      .flatMap(({ values }) => Object.entries(values))
      .map(([name, value]) => [name.toLowerCase(), value])
    assert.deepEqual([...(table.find(ruleUrl(path))?.set ?? [])], expected, path)
  }
}

test('redirects match as they do in Netlify’s parser and engine', async (t) => {
  const file = `# A comment
    https://old.test/*        https://site.test/:splat 301!
    http://old.test           https://site.test/welcome
    http://www.site.test/*    https://www.site.test/:splat 308!
    https://www.site.test/a/* /sub/:splat 200!
    https://site.test:8443/:x /port/:x
    /a                /one
    /a                /never 302!
    /b/               /two#part    302!  # Another comment
    /caf%C3%A9        /th%C3%A9    307
    /x%20y/:name      https://example.com/:name?from=old 308
    /news/:year/:slug /blog/:slug-:year.html
    /news/*           /blog/:splat 303
    /app/*            200!
    /a/:b/*           /shell.html  200
    /b/1-*            /number/:splat
    /:any/b           /gone.html   410
    /                 /home
    /no-target
    /relative         target
    A/news            /no-slash
    /A/*              /404.html    404
    *                 /rest.html   200`
  const theirs = await parseAllRedirects({ redirectsFiles: [save(t, file)], minimal: false })
  const { rules, problems } = parseRedirects(Buffer.from(file), 'netlify')
  assert.deepEqual(
    problems.map(({ line }) => line),
    theirs.errors.map(({ message }) => Number(/line (\d+)/.exec(message)[1])),
  )
  await assertSameRedirects(new RedirectTable(rules), theirs.redirects)
})

test('headers match as they do in Netlify’s parser', async (t) => {
  const file = `# A comment
/*
  X-All: one
  X-All: two
/a/
  Link: <https://example.com/a>; rel=preload
/news/:year
X-Year: :year
/b/*
  X-Below: yes
/*/1-*.html
  X-Page: yes
/news/:year/:year
  X-Empty:
  X-Deep: yes`
  const theirs = await parseAllHeaders({ headersFiles: [save(t, file)], minimal: false })
  const { table, problems } = headerTableOf(file, 'netlify')
  assert.deepEqual([problems.length, theirs.errors.length], [1, 1])
  // Their RegExp lets a whole-segment * swallow the slash before it, which their docs do not say.
  const paths = PATHS.filter((path) => !/^\/1-2-3.html\/?$/.test(path))
  assertSameHeaders(table, theirs.headers, paths)
})

test('a netlify.toml means what it means to Netlify’s parsers and engine', async (t) => {
  const file = `[build.environment]
  NODE_VERSION = "22"
[[redirects]]
  from = "https://www.site.test/*"
  to = "https://site.test/:splat"
  force = true
[[plugins]]
  package = "ignored"
[[ redirects ]] # With the fields' earlier names
  origin = '/news/:year/*'
  destination = '/blog/:splat?year=:year'
  status = "302"
  conditions = {}
[[redirects]]
  from = "/no-target"
[[redirects]]
  from = "/app/*"
  status = 200
[[context.preview.redirects]]
  from = "/*"
  to = "/ignored"
[[headers]]
  for = "/news/*"
  [headers.values]
    Link = ["</a>; rel=preload", " </b>; rel=preload"]
    Cache-Control = """
      max-age=0,
      no-cache"""
[[headers]]
  values.X-Lost = "1"`
  const netlifyConfigPath = save(t, file)
  const { redirects, headers } = (await readNetlifyToml(file, 'netlify.toml')).rules
  const theirs = await parseAllRedirects({ netlifyConfigPath, minimal: false })
  const theirHeaders = await parseAllHeaders({ netlifyConfigPath, minimal: false })
  assert.deepEqual([theirs.errors.length, theirHeaders.errors.length], [1, 1])
  assert.deepEqual(
    [...redirects.problems, ...headers.problems].map(({ line }) => line),
    [14, 29],
  )
  await assertSameRedirects(new RedirectTable(redirects.rules), theirs.redirects)
  assertSameHeaders(new HeaderTable(headers.rules, 'netlify'), theirHeaders.headers, PATHS)
})

test('redirects match as they do in Cloudflare’s parser and server', async () => {
  const file = `# A comment
    /a                  /one
    /b/                 /two?own=1#part 301
    app#ignored         /three#part     303
    /café               /thé            307
    /x%20y/:name        https://example.com/:name 308
    /news/:a-:b.html    /blog/:b/:a
    /news/*/b           /middle/:splat
    /a/*.html           /text/:splat.txt 200
    /b/*                /below/:splat
    /A                  /late
    /app/*              /index.html     200
    /A/a                /gone.txt       404
    https://site.test/* /elsewhere
    /A/b                /forced         301!
    /no-target`
  const redirects = cloudflare.parseRedirects(file)
  const { rules, problems } = parseRedirects(Buffer.from(file), 'cloudflare')
  assert.deepEqual(
    problems.map(({ line }) => line),
    redirects.invalid.map(({ lineNumber }) => lineNumber),
  )
  const table = new RedirectTable(rules)
  for (const url of PATHS.flatMap((path) => [path, `${path}?q=%2F`])) {
    const answer = await askCloudflare({ redirects }, url)
    const location = answer.headers.get('location') ?? (await answer.text())
    const expected = answer.status === 404 ? undefined : `${location} ${answer.status}!`
    if (!namesNoFile(answer.status, url)) assert.equal(ask(table, url), expected, url)
  }
})

test('headers match as they do in Cloudflare’s parser and server', async () => {
  const file = `# A comment
/*
  X-Test: one
  x-test: two
/a
  X-Test: three
/b/*
  ! X-Test
/b/:name
X-Test: only :name
/news/:year/*
  X-Test: :splat of :year, not :other
/*.html
  X-Test: page :splat
https://www.site.test/*
  X-Test: www
https://:branch.:project.site.test/a/:name
  X-Test: :name on :branch of :project
https://*.test/a
  X-Test: below :splat
https://old.test
  X-Test: old home
/a
  X-Test: three again
/*.html`
  const headers = cloudflare.parseHeaders(file)
  const { table } = headerTableOf(file, 'cloudflare')
  for (const path of [...PATHS, ...URLS]) {
    const expected = (await askCloudflare({ headers }, path)).headers.get('x-test')
    assert.equal(table.find(ruleUrl(path)).set.get('x-test') ?? null, expected, path)
  }
})
