import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { join, relative, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { describe, test } from 'node:test'
import { assertNothingLeaks, GUARDED, root } from './guards.mjs'
import { AS_PAGE, clientOf, makeFolder } from './support.mjs'

const COMMAND = resolve('node_modules/fastify-depot/dist/cli.cjs')
const SCRIPT = '/assets/index-B7x9Qk2a.js'
const SHELL = `<!doctype html><head><script src="${SCRIPT}"></script></head>`
const APP = { 'index.html': SHELL, [SCRIPT]: 'run()\n'.repeat(500) }

async function start(t, ...args) {
  const flags = ['--host', '127.0.0.1', '--port', '0']
  const stdio = ['ignore', 'pipe', 'inherit']
  const child = spawn(process.execPath, [COMMAND, ...args, ...flags], { stdio })
  const exited = once(child, 'exit')
  function stop() {
    child.kill()
    return exited
  }
  t.after(stop)
  for await (const line of createInterface(child.stdout)) {
    const port = /Serving at http:\/\/[^/]+:(\d+)/.exec(line)?.[1]
    if (!port) continue
    child.stdout.resume()
    return { stop, ...clientOf(port) }
  }
  assert.fail('The command ended before it listened')
}

function runToEnd(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [COMMAND, ...args])
  assert.equal(status, 0, `${stdout}${stderr}`)
  return String(stdout)
}

describe('the command', () => {
  test('serves an app from a relative folder, and keeps it for the next release', async (t) => {
    const flags = ['--preset', 'spa', '--releases', makeFolder()]
    const first = await start(t, `.\\${relative('.', makeFolder(APP))}\\`, ...flags)
    await first.expect({ '/events/10:00': SHELL, '/wiki/Acme_Inc.': SHELL }, AS_PAGE)
    await first.stop()
    const second = await start(t, makeFolder({ 'index.html': 'next' }), ...flags)
    await second.expect({ '/': 'next', [SCRIPT]: APP[SCRIPT] })
  })

  test('reads a config and rules with the line ends of Windows', async (t) => {
    const folder = makeFolder({
      'site/about.html': 'about',
      'site/_redirects': '/old /about 301\r\n/older /about 301\r\n',
      'depot.mjs': "export default { preset: 'site', hostFiles: 'netlify' }\r\n",
    })
    const { expect } = await start(t, join(folder, 'site'), '--config', join(folder, 'depot.mjs'))
    await expect({ '/about': 'about', '/older': '/about', '/_redirects': 404, '/_REDIRECTS': 404 })
  })

  test('lets no spelling past a forced rule', async (t) => {
    const redirects = GUARDED.map((from) => ({ from, to: '/login', force: true }))
    const folder = makeFolder({ 'depot.json': JSON.stringify({ redirects }) })
    await assertNothingLeaks(await start(t, root, '--config', join(folder, 'depot.json')))
  })

  test('checks a build, and writes its sidecars', () => {
    const folder = makeFolder(APP)
    runToEnd(folder, '--preset', 'spa', '--check')
    runToEnd('compress', folder)
    assert.ok(existsSync(join(folder, `${SCRIPT}.br`)))
  })
})
