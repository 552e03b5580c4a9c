// Runs alone: it ends the esbuild service, which the whole process shares.
import assert from 'node:assert/strict'
import { subscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { test } from 'node:test'
import { makeSite, startApp, until } from '../support/site.js'

/** The processes that esbuild has started for this test file. */
const services = []
let killsAtBirth = 0
subscribe('child_process', ({ process: child }) => {
  child.once('spawn', () => {
    if (!child.spawnargs.some((arg) => arg.startsWith('--service'))) return
    services.push(child)
    if (killsAtBirth-- > 0) child.kill('SIGKILL')
  })
})

async function start(t) {
  const files = Object.fromEntries([...'abcd'].map((name) => [`${name}.js`, `var  ${name}`]))
  const { get, logs } = await startApp(t, { root: makeSite(t, files), minify: true })
  const text = async (name) => String((await get(`/${name}.js`)).body)
  assert.equal(await text('a'), 'var a;\n')
  const service = services.at(-1)
  service.ref()
  service.kill('SIGKILL')
  await once(service, 'exit')
  return { text, logs }
}

test('minifying goes on in one new process after esbuild’s has died', async (t) => {
  const { text, logs } = await start(t)
  const before = services.length
  assert.deepEqual(await Promise.all([...'bcd'].map(text)), ['var b;\n', 'var c;\n', 'var d;\n'])
  assert.deepEqual([services.length - before, logs], [1, []])
})

test('a file is minified although the process dies while working on it', async (t) => {
  const { text } = await start(t)
  killsAtBirth = 1
  assert.equal(await text('b'), 'var b;\n')
})

test('a file that was sent unchanged while esbuild kept dying is minified later', async (t) => {
  const { text, logs } = await start(t)
  killsAtBirth = Infinity
  assert.equal(await text('b'), 'var  b')
  assert.match(logs[0].msg, /"\/b.js" is not minified/)
  killsAtBirth = 0
  await until(async () => (await text('b')) === 'var b;\n', 'the minified file')
})
