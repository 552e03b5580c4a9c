// The middleware, the input plugin and the command, in an app that has no optional peer.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { resolve } from 'node:path'
import { text } from 'node:stream/consumers'
import Fastify from 'fastify'
import depot, { raw } from 'fastify-depot'
import input from 'fastify-depot/input'
import serve, { Server } from 'fastify-depot/middleware'

const root = resolve('extras')
mkdirSync(root)
writeFileSync('extras/index.html', '@{mark}')
const textAt = async (url) => (await fetch(url)).text()

for (const [options, peer] of [
  [{ minify: true }, 'esbuild'],
  [{ cache: { redis: 'redis://127.0.0.1' } }, 'ioredis'],
]) {
  const advice = new RegExp(`npm install ${peer}$`)
  await assert.rejects(async () => await Fastify().register(depot, { root, ...options }), advice)
  assert.throws(() => new Server(root, options), advice)
}

const server = createServer(serve(root, { template: { data: { mark: raw('<b>') } } }))
await once(server.listen(0, '127.0.0.1'), 'listening')
assert.equal(await textAt(`http://127.0.0.1:${server.address().port}`), '<b>')
server.close()

const app = Fastify()
await app.register(input, { parsers: { 'text/csv': text } })
app.post('/', async ({ body }) => body)
const headers = { 'content-type': 'text/csv' }
assert.equal((await app.inject({ method: 'POST', url: '/', headers, body: 'a,b' })).body, 'a,b')

const args = [root, '--port', '0', '--host', '127.0.0.1', '--workers', '2']
// On Windows, npm's link to the command is a batch file, and no signal can ask a process to stop.
const isWindows = process.platform === 'win32'
const command = isWindows
  ? spawn(process.execPath, ['node_modules/fastify-depot/dist/cli.cjs', ...args])
  : spawn('node_modules/.bin/fastify-depot', args)
try {
  const [line] = await once(command.stdout, 'data')
  assert.equal(await textAt(/http\S+/.exec(line)[0]), '@{mark}')
} finally {
  command.kill()
}
assert.deepEqual(await once(command, 'exit'), isWindows ? [null, 'SIGTERM'] : [0, null])
