// Runs alone: it watches every encoder of the process.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { Transform } from 'node:stream'
import { test } from 'node:test'
import zlib from 'node:zlib'
import { assertFile } from '../support/answers.js'
import { disk, storageKey } from '../support/disk.js'
import { middleware, route } from '../support/entry-points.js'
import { makeSite, until } from '../support/site.js'

const GZIP = { 'accept-encoding': 'gzip' }
const { createGzip } = zlib

/** Gives the list of the encoders that are made from now on. */
function watchEncoders(t, create = createGzip) {
  const encoders = []
  const replace = (value) => Object.defineProperty(zlib, 'createGzip', { value })
  replace((options) => encoders[encoders.push(create(options)) - 1])
  t.after(() => replace(createGzip))
  return encoders
}

for (const { name, start } of [route, middleware]) {
  test(`the encoder of an aborted download is destroyed (${name})`, async (t) => {
    const encoders = watchEncoders(t)
    const root = makeSite(t, { 'large.txt': randomBytes(10_000_000).toString('hex') })
    const { begin } = await start(t, { root, cache: false })
    ;(await begin('/large.txt', GZIP)).destroy()
    await until(() => encoders[0].destroyed, 'the encoder to be destroyed', 5000)
    assert.equal(encoders[0].readableEnded, false)
  })

  test(`a compression that nobody waits for any more is not begun (${name})`, async (t) => {
    // These take nothing in until they are let go, so all later jobs have to queue.
    const held = []
    let create = () => new Transform({ transform: (chunk, _, done) => held.push([chunk, done]) })
    const encoders = watchEncoders(t, (options) => create(options))
    const names = Array.from({ length: 12 }, (_, number) => `${number}.txt`)
    const root = makeSite(t, Object.fromEntries(names.map((file) => [file, file.repeat(999)])))
    let seen = 0
    let closed = 0
    const { port, server, get } = await start(t, { root, setHeaders: () => void seen++ })
    server.on('connection', (socket) => socket.on('close', () => closed++))

    const sockets = names.map(() => connect(port, '127.0.0.1'))
    for (const [index, socket] of sockets.entries()) {
      await (socket.connecting && once(socket, 'connect'))
      socket.write(`GET /${names[index]} HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\n\r\n`)
    }
    await until(() => seen === names.length && held.length === encoders.length)
    for (const socket of sockets) socket.destroy()
    await until(() => closed === names.length)

    create = createGzip
    const running = encoders.length
    for (const [chunk, done] of held) done(null, chunk)
    const answer = await get('/11.txt', GZIP)
    assertFile(answer, '11.txt'.repeat(999))
    assert.equal(answer.headers['content-encoding'], 'gzip')
    assert.ok(encoders.length <= running + 1, `${encoders.length} encoders were made`)
  })
}

test('large files are read a few at a time, and not for a client that has left', async (t) => {
  const names = Array.from({ length: 8 }, (_, number) => `${number}.bin`)
  const large = Object.fromEntries(names.map((name) => [name, name.repeat(200_000)]))
  const opened = []
  let letGo = (_?: unknown) => {}
  const gate = new Promise((resolve) => (letGo = resolve))
  const open = async (path) => {
    if (path.endsWith('.bin') && opened.push(path)) await gate
    return disk.open(path)
  }
  let seen = 0
  let closed = 0
  const root = makeSite(t, { ...large, 'small.css': 'a {}' })
  const options = { root, allowedPath: () => ++seen > 0, [storageKey]: { ...disk, open } }
  const { port, server, get } = await route.start(t, options)
  t.after(letGo)
  server.on('connection', (socket) => socket.on('close', () => closed++))

  const sockets = []
  for (const name of names) {
    sockets.push(connect(port, '127.0.0.1'))
    sockets.at(-1).write(`GET /${name} HTTP/1.1\r\nHost: a\r\n\r\n`)
    await until(() => seen === sockets.length)
  }
  // These wait for a read that another request has asked for.
  const staying = [get('/7.bin'), get('/7.bin'), get('/7.bin')]
  await until(() => seen === names.length + staying.length)
  for (const socket of sockets) socket.destroy()
  await until(() => closed === names.length)
  assertFile(await get('/small.css'), 'a {}')

  letGo()
  for (const answer of await Promise.all(staying)) assertFile(answer, large['7.bin'])
  assert.deepEqual([...new Set(opened.map((path) => path.slice(-5)))], ['0.bin', '1.bin', '7.bin'])
})
