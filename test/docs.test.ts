import assert from 'node:assert/strict'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { test } from 'node:test'
import { inspect } from 'node:util'
import Fastify from 'fastify'
import depot, { errors, getFilename, optionsSchema } from '../src/index.js'

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), 'utf8')
const manual = readdirSync(new URL('../docs', import.meta.url)).filter((name) => /\.md$/.test(name))
const AsyncFunction = (async () => {}).constructor

function* optionsOf(schema, parent = '') {
  for (const [key, option] of Object.entries(schema.properties)) {
    yield { name: parent + key, option }
    const choices = option.anyOf ?? [option.items ?? option]
    const group = choices.find((choice) => choice.properties && !choice.title)
    if (group) yield* optionsOf(group, `${key}.`)
  }
}

function exampleFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'depot-docs-'))
  t.after(() => rmSync(folder, { recursive: true }))
  mkdirSync(join(folder, 'public/private'), { recursive: true })
  for (const name of [
    'index.html',
    'about.html',
    '404.html',
    'app.js',
    'app.js.map',
    'private/index.html',
  ]) {
    writeFileSync(join(folder, 'public', name), name)
  }
  return folder
}

for (const page of ['README.md', ...manual.map((name) => `docs/${name}`)]) {
  for (const [number, [, code]] of [...read(page).matchAll(/```js\n(.*?)```/gs)].entries()) {
    test(`example ${number + 1} of ${page} gives the answers that it states`, async (t) => {
      const folder = exampleFolder(t)
      const app = Fastify()
      t.after(() => app.close())
      const scope = {
        app,
        depot,
        getFilename,
        root: join(folder, 'public'),
        Fastify: () => app,
        resolve: (path) => resolve(folder, path),
      }
      const body = code.replace(/^import .*$/gm, '').replace('port: 3000', 'port: 0')
      await new AsyncFunction(...Object.keys(scope), `{${body}}`)(...Object.values(scope))

      const claims = [...code.matchAll(/\/\/ GET (\S+) → (\d+)(?: (\S+))?/g)]
      assert.notEqual(claims.length, 0)
      for (const [, url, status, location] of claims) {
        const { statusCode, headers } = await app.inject(url)
        assert.deepEqual([statusCode, headers.location], [Number(status), location], url)
      }
    })
  }
}

test('the options page has the schema’s options, defaults and descriptions', () => {
  const expected = [...optionsOf(optionsSchema)].map(({ name, option }) => {
    const fallback = option.default === undefined ? '' : `\`${inspect(option.default)}\``
    return `| \`${name}\` | ${fallback} | ${option.description} |`.replace(/ +/g, ' ')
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
  const documented = read('docs/security.md').match(/FST_[A-Z_]+/g)
  assert.deepEqual(documented.sort(), Object.keys(errors).sort())
})
