// Runs alone: it counts the open files of the process.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, existsSync, readdirSync, readlinkSync, writeFileSync } from 'node:fs'
import http2 from 'node:http2'
import { connect } from 'node:net'
import { join } from 'node:path'
import { test } from 'node:test'
import { assertFile } from '../support/answers.js'
import { finish, LONGEST_SILENCE } from '../support/client.js'
import { entryPoints, fastifyEntryPoints, middleware } from '../support/entry-points.js'
import { makeSite, until } from '../support/site.js'

const MB = 1024 * 1024
// More than a loopback socket buffers, so that a client that does not read holds the server up.
const LARGE = randomBytes(20 * MB)
const CACHE_ALL = { maxFileSize: '32mb' }
const DESCRIPTORS = '/proc/self/fd'

function descriptorsBelow(root: string): string[] {
  return readdirSync(DESCRIPTORS)
    .map((number) => join(DESCRIPTORS, number))
    .filter((link) => existsSync(link) && readlinkSync(link).startsWith(root))
}

const gentleClosers = [
  { ...middleware, force: undefined },
  ...fastifyEntryPoints.flatMap((entry) =>
    [undefined, 'idle', false].map((force) => ({ ...entry, force })),
  ),
]

for (const { name, start, force } of gentleClosers) {
  test(`closing waits for a slow reader of a cached file (${name}, forceCloseConnections: ${force})`, async (t) => {
    const options = { root: makeSite(t, { 'a.bin': LARGE }), cache: CACHE_ALL }
    const app = await start(t, options, { fastify: { forceCloseConnections: force } })
    const response = await app.begin('/a.bin')
    const closed = app.close()
    await until(() => !app.server.listening, 'the server to stop listening', LONGEST_SILENCE)
    assertFile(await finish(response), LARGE)
    await closed
  })
}

for (const { name, start } of fastifyEntryPoints) {
  test(`forceCloseConnections cuts a slow reader off (${name})`, async (t) => {
    const options = { root: makeSite(t, { 'a.bin': LARGE }), cache: CACHE_ALL }
    const app = await start(t, options, { fastify: { forceCloseConnections: true } })
    const response = await app.begin('/a.bin')
    await app.close()
    assert.equal(response.destroyed, false, 'Closing waited until the client gave up')
    await assert.rejects(finish(response), { code: 'ECONNRESET' })
  })
}

for (const { name, start } of entryPoints) {
  test(`a file that is appended to is sent at its stated length (${name})`, async (t) => {
    const root = makeSite(t, { 'app.log': LARGE })
    const { begin } = await start(t, { root })
    const whole = await begin('/app.log')
    const rest = await begin('/app.log', { range: 'bytes=1000-' })
    appendFileSync(join(root, 'app.log'), 'One more line\n')
    assertFile(await finish(whole), LARGE)
    assertFile(await finish(rest), LARGE.subarray(1000), 206)
  })

  test(`a file that is rewritten in place is cut off (${name})`, async (t) => {
    const root = makeSite(t, { 'a.bin': LARGE })
    const response = await (await start(t, { root })).begin('/a.bin')
    writeFileSync(join(root, 'a.bin'), Buffer.alloc(LARGE.length), { flag: 'r+' })
    await assert.rejects(finish(response), { code: 'ECONNRESET' })
  })

  test(`an HTTP/2 session takes a request while cached files are under way (${name})`, async (t) => {
    const content = LARGE.subarray(0, 3.5 * MB)
    const names = ['1.bin', '2.bin', '3.bin', '4.bin', '5.bin']
    const root = makeSite(t, Object.fromEntries(names.map((file) => [file, content])))
    const { port } = await start(t, { root }, { http2: true })
    const session = http2.connect(`http://127.0.0.1:${port}`)
    session.setTimeout(LONGEST_SILENCE, () => session.destroy(new Error('The server fell silent')))
    try {
      const streams = []
      for (const file of names) {
        const stream = session.request({ ':path': `/${file}` })
        const [headers] = await once(stream, 'response')
        assert.equal(headers[':status'], 200)
        streams.push(stream)
      }
      for (const stream of streams) assert.ok(Buffer.concat(await stream.toArray()).equals(content))
    } finally {
      session.destroy()
    }
  })

  test(`streamed downloads make Node warn of no listener leak (${name})`, async (t) => {
    const warnings = []
    const note = (warning) => warnings.push(warning.message)
    process.on('warning', note)
    t.after(() => process.off('warning', note))
    const root = makeSite(t, { 'a.txt': LARGE })
    let ended = 0
    const { begin } = await start(t, { root, afterSend: () => ended++ })
    for (const encoding of ['identity', 'gzip']) {
      await finish(await begin('/a.txt', { 'accept-encoding': encoding, range: 'bytes=0-99' }))
      const aborted = await begin('/a.txt', { 'accept-encoding': encoding })
      aborted.destroy()
    }
    await until(() => ended === 4, 'the downloads to end', LONGEST_SILENCE)
    assert.deepEqual(warnings, [])
  })

  const skip = !existsSync(DESCRIPTORS) && 'Open descriptors cannot be listed here'
  for (const compression of ['absent', 'before']) {
    const title = `an aborted compressed download leaves no file open (${name}, app's compression ${compression})`
    test(title, { skip }, async (t) => {
      const root = makeSite(t, { 'a.txt': LARGE })
      const { begin } = await start(t, { root, cache: { maxFileSize: 0 } }, { compression })
      const response = await begin('/a.txt', { 'accept-encoding': 'gzip' })
      // On the app's routes, only the app's compression encodes a streamed file.
      const isEncoded = name !== 'sendFile' || compression === 'before'
      assert.equal(response.headers['content-encoding'], isEncoded ? 'gzip' : undefined)
      assert.equal(descriptorsBelow(root).length, 1)
      response.destroy()
      await until(() => descriptorsBelow(root).length === 0, 'the file to close', LONGEST_SILENCE)
    })
  }

  test(`nor does one that fills the cache (${name})`, { skip }, async (t) => {
    const root = makeSite(t, { 'a.txt': Buffer.alloc(MB, 'text') })
    const { begin } = await start(t, { root, cache: { maxFileSize: MB / 2 } })
    await until(async () => {
      const response = await begin('/a.txt', { 'accept-encoding': 'gzip' })
      return response.destroy().headers['content-encoding'] && response.headers['content-length']
    }, 'the cached form')
    await until(() => descriptorsBelow(root).length === 0, 'the file to close', LONGEST_SILENCE)
  })

  for (const encoding of ['identity', 'gzip']) {
    test(`a client that leaves pipelined downloads leaves no file open (${name}, ${encoding})`, {
      skip,
    }, async (t) => {
      const root = makeSite(t, { 'a.bin': LARGE, 'b.txt': LARGE.subarray(0, 5 * MB) })
      const { port } = await start(t, { root, cache: { maxFileSize: 0 } })
      const socket = connect(port, '127.0.0.1')
      for (const path of ['/a.bin', '/b.txt']) {
        socket.write(`GET ${path} HTTP/1.1\r\nHost: a\r\nAccept-Encoding: ${encoding}\r\n\r\n`)
      }
      await until(() => descriptorsBelow(root).length === 2, 'both files to open', LONGEST_SILENCE)
      socket.destroy()
      await until(() => descriptorsBelow(root).length === 0, 'the files to close', LONGEST_SILENCE)
    })
  }
}
