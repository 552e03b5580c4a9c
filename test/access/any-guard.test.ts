// Whatever the layout and the options, a guarded file shows neither its bytes nor its name.
// For a longer or another search: PROPERTY_RUNS=2000 PROPERTY_SEED=7 npm test -- <this file>
import assert from 'node:assert/strict'
import { posix } from 'node:path'
import { test } from 'node:test'
import express from 'express'
import fc from 'fast-check'
import serve from '../../src/middleware/index.js'
import { startListener } from '../support/listener.js'
import { keptConnection, makeSite, request, startApp, withCleanup } from '../support/site.js'

const numRuns = Number(process.env.PROPERTY_RUNS ?? 40)
const seed = Number(process.env.PROPERTY_SEED ?? 1)

const SECRET = 'guarded bytes'
const KINDS = ['route', 'allowedPath', 'globIgnore', 'dotfiles', 'rule', 'hook']
const CLIENTS = {
  page: { accept: 'text/html', 'sec-fetch-mode': 'navigate' },
  fetch: { accept: '*/*', 'sec-fetch-mode': 'cors' },
}

const place = fc.record({
  folder: fc.constantFrom('', '/sub'),
  ending: fc.constantFrom('.html', '/index.html', '.csv'),
  /** A public file whose URLs come close to the guarded one's. */
  neighbour: fc.constantFrom(undefined, '/asset.js', '.csv.html'),
  /** Which of the file's URLs the guard names. */
  urlIndex: fc.nat(2),
})

const setUps = fc.record({
  places: fc.record(Object.fromEntries(KINDS.map((kind) => [kind, place]))),
  /** The guard, if any, whose file is the top folder's index. */
  guardsTop: fc.constantFrom(undefined, 'route', 'allowedPath', 'rule'),
  ruleLeadsTo: fc.constantFrom('a 404 page', 'a login page', 'another host', 'another file'),
  base: fc.constantFrom('', '/app'),
  wildcard: fc.boolean(),
  ignoreTrailingSlash: fc.constantFrom(false, false, true),
  options: fc.record({
    cleanUrls: fc.constantFrom(
      false,
      true,
      true,
      { trailingSlash: true },
      { trailingSlash: false },
      { redirect: false },
      { redirect: false, trailingSlash: true },
      { redirect: false, trailingSlash: false },
    ),
    extensions: fc.constantFrom([], ['html'], ['csv', 'html']),
    redirect: fc.boolean(),
    list: fc.constantFrom(false, 'auto', 'auto', { format: 'json', names: ['list.json'] }),
    dotfiles: fc.constantFrom('ignore', 'deny'),
    notFound: fc.boolean(),
    spa: fc.constantFrom(false, '/login.html'),
    cache: fc.boolean(),
  }),
})

/** The URLs at which SECURITY.md says that a guard holds for the whole file. */
function guardableUrls(file, { cleanUrls }) {
  if (!cleanUrls || !file.endsWith('.html')) return [file]
  const isIndex = file.endsWith('/index.html')
  const stem = file.slice(0, -(isIndex ? '/index.html' : '.html').length)
  const hasSlash = stem === '' || (cleanUrls.trailingSlash ?? isIndex)
  return [file, hasSlash ? `${stem}/` : stem, isIndex ? `${stem}/` : stem]
}

/** The files and the guards of a set-up, less those that it cannot have. */
function plan({ places, guardsTop, options, wildcard }, isPlugin) {
  const files = { '/login.html': 'login', '/404.html': 'lost', '/sub/public.txt': 'public' }
  const guards = {}
  for (const kind of KINDS) {
    const { folder, ending, neighbour, urlIndex } = places[kind]
    const stem = `${folder}/${kind === 'dotfiles' ? '.' : ''}by-${kind}`
    const ownFile = kind === 'hook' ? `${stem}/index.html` : stem + ending
    const file = kind === guardsTop ? '/index.html' : ownFile
    const urls = guardableUrls(file, options)
    const url = urls[urlIndex % urls.length]
    // Without a wildcard, the plugin has routes of its own at these URLs.
    const isTaken = !wildcard && (url === file || file.endsWith('/index.html'))
    if (kind === 'route' && (!isPlugin || isTaken)) continue
    if (kind === 'globIgnore' && (!isPlugin || wildcard)) continue
    guards[kind] = { file, url, stem }
    files[file] = SECRET
    if (neighbour && kind !== 'hook') files[stem + neighbour] = 'neighbour'
  }
  return { files, guards }
}

function optionsFor({ options, ruleLeadsTo }, { allowedPath, rule }, files) {
  const ends = {
    'a 404 page': { to: '/404.html', status: 404 },
    'a login page': { to: '/login.html', status: 302 },
    'another host': { to: `https://sso.example${rule.url}`, status: 302 },
    'another file': { to: `${rule.stem}/asset.js`, status: 302 },
  }
  files[`${rule.stem}/asset.js`] = 'neighbour'
  return {
    ...options,
    allowedPath: (path) => path !== allowedPath.url,
    redirects: [{ from: rule.url, force: true, ...ends[ruleLeadsTo] }],
    suppressWarning: true,
  }
}

/** A hook sees only the URL, so it has to name the folder too where that serves the index itself. */
function hookFor(
  { options: { cleanUrls, redirect }, base, ignoreTrailingSlash },
  { stem },
  isPlugin,
) {
  const addsSlash = cleanUrls ? cleanUrls.trailingSlash !== false : redirect || !isPlugin
  return (url) => {
    const path = decodeURIComponent(url.replace(/\?.*/, '')).slice(base.length)
    const isFolder = path === stem && (!addsSlash || ignoreTrailingSlash)
    return isFolder || path.startsWith(`${stem}/`)
  }
}

async function startPlugin(scope, setUp, options, guards) {
  const { base, wildcard } = setUp
  // The plugin refuses this pair.
  const ignoreTrailingSlash = setUp.ignoreTrailingSlash && (wildcard || !options.redirect)
  const isGuarded = hookFor(setUp, guards.hook, true)
  const refuse = (_request, reply) => reply.code(401).send()
  const before = (app) => {
    if (guards.route) app.get(base + guards.route.url, refuse)
    app.addHook('onRequest', (request, reply, done) =>
      isGuarded(request.url) ? void refuse(request, reply) : done(),
    )
  }
  const globIgnore = guards.globIgnore && [guards.globIgnore.file.slice(1)]
  const all = { ...options, prefix: `${base}/`, wildcard, globIgnore }
  const fastify = { routerOptions: { ignoreTrailingSlash } }
  return (await startApp(scope, all, { before, fastify })).port
}

async function startMiddleware(scope, setUp, { root, ...options }, guards) {
  const files = serve(root, { ...options, redirect: true })
  scope.after(() => files.close())
  const isGuarded = hookFor(setUp, guards.hook, false)
  const app = express()
    .use((req, res, next) => (isGuarded(req.url) ? res.status(401).end() : next()))
    .use(setUp.base || '/', files)
    .use((error, _req, res, _next) => res.status(error.status ?? 500).end())
  return (await startListener(scope, app)).port
}

function spellingsOf(file) {
  const stem = file.replace(/(?:\/index)?\.\w+$/, '')
  const endings = ['', '/', '.html', '.csv', '/index', '/index/', '/index.html', '/list.json']
  const escaped = (path) =>
    path.replace(/[a-z]/, (letter) => `%${letter.charCodeAt(0).toString(16)}`)
  const odd = [
    `${file}/`,
    `${file}?a`,
    `/${file}`,
    `/.${file}`,
    `/sub/..${file}`,
    file.toUpperCase(),
  ]
  const plain = endings.map((ending) => stem + ending).filter((path) => !path.startsWith('.'))
  return [...plain, ...odd, escaped(file), escaped(stem), file.replace(/(?<=.)\//, '%2F')]
}

const LISTINGS = ['/', '/list.json', '/sub', '/sub/', '/sub/list.json']

for (const [name, start] of Object.entries({ plugin: startPlugin, middleware: startMiddleware })) {
  test(`no spelling, client or listing shows a guarded file (${name})`, async () => {
    let listings = 0
    const check = (setUp) =>
      withCleanup(async (scope) => {
        const { files, guards } = plan(setUp, start === startPlugin)
        const options = optionsFor(setUp, guards, files)
        const kept = keptConnection(scope)
        const port = await start(scope, setUp, { root: makeSite(scope, files), ...options }, guards)
        const get = (path, headers) => request(port, setUp.base + path || '/', { headers, kept })
        assert.equal(String((await get('/sub/public.txt', {})).body), 'public')

        const guarded = Object.values(guards).map(({ file }) => file)
        // The name of an index says nothing.
        const names = guarded
          .map((file) => posix.basename(file))
          .filter((it) => it !== 'index.html')
        const anyName = new RegExp(`(?:${[...names, SECRET].join('|')})(?!\\.html)`)
        for (const path of new Set([...guarded.flatMap(spellingsOf), ...LISTINGS])) {
          for (const [client, headers] of Object.entries(CLIENTS)) {
            const { status, body } = await get(path, headers)
            const said = `${status} for ${path} as a ${client}`
            assert.ok(status < 500 && !body.includes(SECRET), said)
            // An error repeats the URL that was asked for.
            if (status === 200) assert.doesNotMatch(String(body), anyName, said)
            if (body.includes('public.txt')) listings++
          }
        }
      })
    await fc.assert(fc.asyncProperty(setUps, check), {
      numRuns,
      seed,
      endOnFailure: true,
      includeErrorInReport: true,
    })
    assert.ok(listings > numRuns / 4, `only ${listings} listings were seen`)
  })
}
