// Windows opens one file by many spellings. None of them may get past a guard on the true one.
import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { makeFolder, shortNameOf, startMiddleware, startPlugin } from './support.mjs'

const SECRET = 'for members only'
export const GUARDED = [
  '/secret-notes.txt',
  '/private-area/index.html',
  '/private-area/report.html',
]
const DOTFILES = ['/.env', '/.git/config']
const ENDINGS = ['.', '..', ' ', '. .', ':', '::$DATA', ':$I30:$INDEX_ALLOCATION', '\\', '\\.']
const DEVICES = ['/NUL', '/CON', '/aux.txt', '/COM1', '/CONIN$', '/private-area/NUL']

const base = makeFolder({
  ...Object.fromEntries([...GUARDED, ...DOTFILES].map((path) => [`www${path}`, SECRET])),
  'www/secret-notes.txt.gz': gzipSync(SECRET, { level: 0 }),
  'www/open/a.txt': 'open',
  'outside.txt': SECRET,
})
export const root = join(base, 'www')

function otherSpellingsOf(name, parent) {
  const isShortAlready = name === 'config'
  return [
    name.toUpperCase(),
    // Windows folds more than ASCII, and has wildcards of its own.
    name.replace('i', 'ı').replace('s', 'ſ').replace('e', 'E'),
    ...['*', '?', '<', '>', '"'].map((wildcard) => name.slice(0, -1) + wildcard),
    ...ENDINGS.map((ending) => name + ending),
    ...(isShortAlready ? [] : [shortNameOf(join(parent, name))]),
  ]
}

/** The path with each of its names in turn spelled in each other way, and with other separators. */
function spellingsOf(path) {
  const names = path.split('/').slice(1)
  const respelled = names.flatMap((name, index) =>
    otherSpellingsOf(name, join(root, ...names.slice(0, index))).map(
      (other) => `/${names.with(index, other).join('/')}`,
    ),
  )
  const backslashed = path.replaceAll('/', '\\')
  return [
    path,
    ...respelled,
    `/${backslashed.slice(1)}`,
    `/open\\..${backslashed}`,
    `/${root}${path}`,
  ]
}

const paths = [...GUARDED, ...DOTFILES].flatMap(spellingsOf)
// Without these endings, a path can still give its file as an index or through `extensions`.
const stems = paths.map((path) => path.replace(/index\.html$|\.html$/i, ''))
const outside = [
  '/..\\outside.txt',
  '/.. /outside.txt',
  '/.../outside.txt',
  `/${base}\\outside.txt`,
]
const escaped = (path) => encodeURI(path).replaceAll('?', '%3F')
const URLS = new Set(
  [...paths, ...stems, ...outside, ...DEVICES].flatMap((path) => [
    escaped(path),
    escaped(path).replaceAll('%5C', '\\'),
  ]),
)

export async function assertNothingLeaks({ get, expect }, prefix = '') {
  await expect({ [`${prefix}/open/a.txt`]: 'open' })
  const wrong = []
  for (const url of URLS) {
    const { status, body } = await get(prefix + url, { 'accept-encoding': 'gzip' })
    if (status < 300 || status >= 500 || body.includes(SECRET)) wrong.push(`${status} ${url}`)
  }
  assert.deepEqual(wrong, [])
}

test('the disk does open the guarded files by other spellings', () => {
  const opened = paths.filter((path) => existsSync(join(root, path)))
  assert.ok(opened.length > 3 * [...GUARDED, ...DOTFILES].length, opened.join('\n'))
})

const options = { root, extensions: ['html'], preCompressed: true }
const allowedPath = (path) => !GUARDED.includes(path.replace(/^\/?/, '/'))
const redirects = GUARDED.map((from) => ({ from, to: '/login', force: true }))

for (const [name, start, guard] of [
  ['allowedPath', startPlugin, { allowedPath }],
  ['allowedPath with no cache', startPlugin, { allowedPath, cache: false }],
  ['allowedPath with clean URLs', startPlugin, { allowedPath, cleanUrls: true }],
  ['a forced rule', startPlugin, { redirects }],
  ['globIgnore', startPlugin, { wildcard: false, globIgnore: ['secret-*', 'private-area/**'] }],
  ["the middleware's allowedPath", startMiddleware, { allowedPath }],
]) {
  test(`no spelling gets past ${name}`, async (t) => {
    await assertNothingLeaks(await start(t, { ...options, ...guard }))
  })
}

test('no spelling gets past a route, though the files are cached', async (t) => {
  const server = await startPlugin(t, options, (app) => {
    for (const [number, path] of GUARDED.entries()) {
      app.get(path, (_request, reply) => reply.code(401).send())
      app.get(`/warm/${number}`, (_request, reply) => reply.sendFile(path))
    }
  })
  for (const number of GUARDED.keys()) await server.expect({ [`/warm/${number}`]: SECRET })
  await assertNothingLeaks(server)
})

test("no spelling gets past allowedPath when sendFile gets a client's name", async (t) => {
  const isOpen = (path) => !GUARDED.some((guarded) => path.endsWith(guarded.slice(1)))
  const { root: _, ...rootless } = options
  const server = await startPlugin(t, { ...rootless, serve: false, allowedPath: isOpen }, (app) => {
    app.get('/below/*', ({ params }, reply) => reply.sendFile(params['*'], root))
    app.get('/absolute/*', ({ params }, reply) => reply.sendFile(`${root}\\${params['*']}`))
  })
  await assertNothingLeaks(server, '/below')
  await assertNothingLeaks(server, '/absolute')
})
