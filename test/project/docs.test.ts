import assert from 'node:assert/strict'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve, sep } from 'node:path'
import { after, test } from 'node:test'
import { inspect } from 'node:util'
import helmet from '@fastify/helmet'
import express from 'express'
import Fastify from 'fastify'
import depot, { errors, json, optionsSchema } from '../../src/index.js'
import serve, { Server } from '../../src/middleware/index.js'
import { fromMemory } from '../../src/sources/index.js'
import { startListener } from '../support/listener.js'

const urlOf = (path) => new URL(`../../${path}`, import.meta.url)
const read = (path) => readFileSync(urlOf(path), 'utf8')
const manual = readdirSync(urlOf('docs'), { recursive: true, encoding: 'utf8' })
  .filter((name) => /\.md$/.test(name))
  .map((name) => name.replaceAll(sep, '/'))
/** After the status may come the Location, or a comma and the Cache-Control. */
const CLAIM = /\/\/ GET (\S+)( as a page)? → (\d+)(?: (\S+)|, (.+))?/g
const AsyncFunction = (async () => {}).constructor
/** The release store that the examples name. Each gets a temporary one in its place. */
const STORE = "'/var/lib/app-releases'"

// Removed only at the end, since a server writes to its release store as it closes.
const scratch = mkdtempSync(join(tmpdir(), 'depot-docs-'))
after(() => rmSync(scratch, { recursive: true }))

function* optionsOf(schema, parent = '') {
  for (const [key, option] of Object.entries(schema.properties)) {
    yield { name: parent + key, option }
    const choices = option.anyOf ?? [option.items ?? option]
    const group = choices.find((choice) => choice.properties && !choice.title)
    if (group) yield* optionsOf(group, `${key}.`)
  }
}

/** The forms that a schema accepts, in the words of the options page. */
function formsOf(schema, name) {
  const { anyOf, title, type, items, patternProperties } = schema
  if (anyOf?.map((each) => each.type).join() === 'number,string') {
    return [/size$|threshold$/i.test(name) ? 'size' : 'duration']
  }
  if (anyOf) return anyOf.flatMap((each) => formsOf(each, name))
  if ('const' in schema) return [`\`${inspect(schema.const)}\``]
  if (title) return [title.replace(/^an? /, '')]
  const inner = items ?? Object.values(patternProperties ?? {})[0]
  if (!inner?.type && !inner?.anyOf) return [type.toLowerCase()]
  const forms = formsOf(inner, name)
  return [forms.length > 1 ? `${type} of (${forms.join(', ')})` : `${type} of ${forms[0]}`]
}

function exampleFolder() {
  const folder = mkdtempSync(join(scratch, 'example-'))
  mkdirSync(join(folder, 'public/private'), { recursive: true })
  const pages = ['about.html', 'about.md', '404.html', '__spa-fallback.html', 'private/index.html']
  const pictures = ['photo.jpg', 'photo.avif', 'photo.webp', 'logo.png', 'logo.webp', 'alone.png']
  for (const name of [
    ...pages,
    ...pictures,
    'private/index.md',
    'private.data',
    'app.js',
    'app.js.map',
  ]) {
    writeFileSync(join(folder, 'public', name), name)
  }
  writeFileSync(join(folder, 'public/index.html'), '<script nonce="@{nonce}">@{settings}</script>')
  mkdirSync(join(folder, 'public/assets'))
  writeFileSync(join(folder, 'public/assets/index-DiwrgTda.js'), 'app')
  symlinkSync(join(folder, 'public'), join(folder, 'dist'), 'junction')
  return folder
}

/** Gives a store that holds the script of an earlier build. */
async function storeAfterOneDeploy(folder) {
  const [root, releases] = [join(folder, 'previous'), join(folder, 'releases')]
  mkdirSync(join(root, 'assets'), { recursive: true })
  writeFileSync(join(root, 'assets/index-Cq3xT9zK.js'), 'previous app')
  const app = await Fastify().register(depot, { root, releases, deltas: false })
  await app.close()
  return releases
}

const run = (code, scope) => {
  const body = code.replace(/^import .*$/gm, '').replace('port: 3000', 'port: 0')
  return new AsyncFunction(...Object.keys(scope), `{${body}}`)(...Object.values(scope))
}

async function startPluginExample(t, code, folder, app = Fastify()) {
  t.after(() => app.close())
  const store = code.includes(STORE) && (await storeAfterOneDeploy(folder))
  await run(code.replaceAll(STORE, 'store'), {
    ...{ app, depot, existsSync, json, fromMemory, helmet, store },
    root: join(folder, 'public'),
    Fastify: () => app,
    resolve: (path) => resolve(folder, path),
  })
  return async (url, sent) => {
    const { statusCode, headers, body } = await app.inject({ url, headers: sent })
    return { status: statusCode, headers, body }
  }
}

/** The example's listener is started on a free port in place of its own. */
async function startMiddlewareExample(t, code, folder) {
  let listener = null
  const capture = (given) => {
    listener = Object.assign(given, { listen() {} })
    return listener
  }
  await run(code.replaceAll("'public'", JSON.stringify(join(folder, 'public'))), {
    ...{ serve, Server },
    express: () => capture(express()),
    createServer: capture,
  })
  return (await startListener(t, listener)).get
}

const examplesOf = (page) => [...read(page).matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code)
const exampleWith = (page, word) => examplesOf(page).find((code) => code.includes(word))

// The examples of input.md post bodies, and test/input runs them.
const pages = manual.filter((name) => name !== 'input.md').map((name) => `docs/${name}`)
for (const page of ['README.md', 'SECURITY.md', ...pages]) {
  for (const [number, code] of examplesOf(page).entries()) {
    test(`example ${number + 1} of ${page} gives the answers that it states`, async (t) => {
      const start = page === 'docs/middleware.md' ? startMiddlewareExample : startPluginExample
      const get = await start(t, code, exampleFolder())
      const claims = [...code.matchAll(CLAIM)]
      assert.notEqual(claims.length, 0)
      for (const [, url, asPage, expected, location, policy] of claims) {
        const { status, headers } = await get(url, asPage && { accept: 'text/html' })
        assert.deepEqual([status, headers.location], [Number(expected), location], url)
        if (policy) assert.equal(headers['cache-control'], policy, url)
      }
    })
  }
}

test('the recipe for siblings chooses by Accept, and says so in Vary', async (t) => {
  const app = Fastify()
  app.addHook('onRequest', async (_request, reply) => void reply.header('vary', 'origin'))
  const get = await startPluginExample(
    t,
    exampleWith('docs/serving.md', 'siblings'),
    exampleFolder(),
    app,
  )
  const browser = 'image/avif,image/webp,image/*,*/*;q=0.8'
  for (const [url, accept, file, type, varies] of [
    ['/photo.jpg', browser, 'photo.avif', 'image/avif', true],
    ['/photo.jpg', 'image/avif;q=0, image/webp', 'photo.webp', 'image/webp', true],
    ['/photo.jpg', '*/*', 'photo.jpg', 'image/jpeg', true],
    ['/photo.jpg', undefined, 'photo.jpg', 'image/jpeg', true],
    ['/logo.png', browser, 'logo.webp', 'image/webp', true],
    ['/alone.png', browser, 'alone.png', 'image/png', false],
    ['/about.html', 'text/markdown', 'about.md', 'text/markdown', true],
    ['/about', 'text/markdown', 'about.md', 'text/markdown', true],
    ['/private/', 'text/markdown', 'private/index.md', 'text/markdown', true],
    ['/about.html', 'text/html, text/markdown;q=0.1', 'about.html', 'text/html', true],
    ['/about.html', 'text/html,*/*;q=0.8', 'about.html', 'text/html', true],
  ] as const) {
    const sent = accept ? { accept } : {}
    const { body, headers } = await get(url, sent)
    const again = await get(url, { ...sent, 'if-none-match': headers.etag })
    const vary = varies ? 'origin, accept' : 'origin'
    assert.deepEqual(
      [body, headers['content-type'].split(';')[0], headers.vary, again.status, again.headers.vary],
      [file, type, vary, 304, vary],
      `${url} for ${accept}`,
    )
  }
})

test('the recipe for React Router keeps the shell apart from the prerendered pages', async (t) => {
  const code = exampleWith('docs/built-apps.md', '__spa-fallback')
  const get = await startPluginExample(t, code, exampleFolder())
  assert.equal((await get('/orders/7', {})).body, '__spa-fallback.html')
  assert.equal((await get('/private', {})).body, 'private/index.html')
  assert.match((await get('/', {})).body, /^<script/)
  assert.match((await get('/private.data', {})).headers['content-type'], /^text\/x-script/)
})

test('the options page has the schema’s options, forms, defaults and descriptions', () => {
  const expected = [...optionsOf(optionsSchema)].map(({ name, option }) => {
    const fallback = option.default === undefined ? '' : `\`${inspect(option.default)}\``
    const forms = formsOf(option, name).join(', ')
    return `| \`${name}\` | ${forms} | ${fallback} | ${option.description} |`.replace(/ +/g, ' ')
  })
  assert.deepEqual(
    read('docs/options.md')
      .replace(/ +/g, ' ')
      .match(/^\| `.*$/gm)
      .sort(),
    expected.sort(),
  )
})

test('every error code is documented', () => {
  const documented = read('docs/limits.md').match(/FST_[A-Z_]+/g)
  assert.deepEqual(documented.sort(), Object.keys(errors).sort())
})

const withoutCode = (text) => text.replace(/^```.*?^```/gms, '')
const linksOf = (page) =>
  [...withoutCode(read(page)).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => link)

/** As GitHub makes them. */
const anchorsOf = (text) =>
  [...withoutCode(text).matchAll(/^#+ (.*)$/gm)].map(
    ([, title]) =>
      `#${title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')}`,
  )

test('every link of the manual leads to a file, and to a heading if it names one', () => {
  const all = [
    'README.md',
    'CONTRIBUTING.md',
    'SECURITY.md',
    ...manual.map((name) => `docs/${name}`),
  ]
  const isBroken = (target) =>
    !existsSync(target) ||
    (target.hash !== '' && !anchorsOf(readFileSync(target, 'utf8')).includes(target.hash))
  const broken = all.flatMap((page) =>
    linksOf(page)
      .filter((link) => isBroken(new URL(link, urlOf(page))))
      .map((link) => `${page}: ${link}`),
  )
  assert.deepEqual(broken, [])
})

test('the README’s table lists every page of the manual once', () => {
  const listed = [...read('README.md').matchAll(/^\| \[.*?\]\(docs\/(.*?)\)/gm)]
  assert.deepEqual(listed.map(([, name]) => name).sort(), manual.toSorted())
})
