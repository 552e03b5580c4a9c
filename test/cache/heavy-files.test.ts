// Files of more than 256 kB, on a site that has more of them than the cache can hold.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import fs, { statSync, utimesSync, writeFileSync } from 'node:fs'
import { Agent } from 'node:http'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { assertFile } from '../support/answers.js'
import { begin, finish } from '../support/client.js'
import { entryPoints, middleware, route, sendFile } from '../support/entry-points.js'
import { makeSite, until } from '../support/site.js'

const MB = 1024 * 1024
/** More than a connection's buffers take, so that a client which stops reading stalls its download. */
const video = randomBytes(12 * MB)
const photo = randomBytes(300_000)
const text = Buffer.from(photo.toString('hex'))
/** Together they pass the 32 MB that downloads may hold beside the cache. */
const videos = ['0.mp4', '1.mp4', '2.mp4']
const HASHED = 'assets/photo-DiwrgTda.jpg'
const noRoom = { maxSize: 100_000, maxFileSize: '16mb' }

async function start(t, { entry = route, files = {}, options = {}, setup = {} }) {
  const root = makeSite(t, { 'photo.jpg': photo, 'notes.txt': text, ...files })
  // A file that was written a moment ago is always read, since its stat proves nothing yet.
  await sleep(150)
  const { mock: reads } = t.mock.method(fs, 'read')
  const site = await entry.start(t, { root, cache: noRoom, ...options }, setup)
  return {
    ...site,
    head: (path) => site.request(path, { method: 'HEAD' }),
    root,
    /** The bytes that were asked of the disk since the last call. */
    bytesRead() {
      const lengths = reads.calls.map((call) => call.arguments[3])
      reads.resetCalls()
      return lengths.reduce((sum, length) => sum + length, 0)
    },
    /** Whether a download goes on from the disk once its client reads again. */
    async isStreamed(name, content = video) {
      const download = await site.begin(`/${name}`)
      reads.resetCalls()
      assertFile(await finish(download), content)
      return reads.callCount() > 0
    },
    async stall(names) {
      const downloads = []
      // These are silent on purpose, for however long the test takes.
      for (const name of names) downloads.push(await begin(site.port, `/${name}`, { timeout: 0 }))
      return downloads
    },
  }
}

const withVideos = (more = {}) => ({
  ...Object.fromEntries(videos.map((name) => [name, video])),
  ...more,
})

const GZIP = { 'accept-encoding': 'gzip' }

for (const entry of entryPoints) {
  for (const [kind, path, headers, options] of [
    ['a photo', '/photo.jpg', {}],
    ['compressed text', '/notes.txt', GZIP],
    ['text that is not UTF-8', '/latin.txt', {}],
    ['a sidecar', '/notes.txt', GZIP, { preCompressed: true }],
    ['a file that a rule calls text', '/table', GZIP, { headers: { 'content-type': 'text/csv' } }],
  ]) {
    test(`a 304 does not read ${kind} again (${entry.name})`, async (t) => {
      const latin = Buffer.concat([text, Buffer.from([0xe9])])
      const files = { 'latin.txt': latin, table: text, 'notes.txt.gz': gzipSync(text) }
      const { get, request, bytesRead } = await start(t, { entry, files, options })
      const first = await get(path, headers)
      const { etag, vary, 'last-modified': date } = first.headers
      assert.ok(bytesRead() > 256 * 1024)
      for (const condition of [{ 'if-none-match': etag }, { 'if-modified-since': date }]) {
        const answer = await get(path, { ...headers, ...condition })
        assert.deepEqual(
          [answer.status, answer.headers.etag, answer.headers.vary],
          [304, etag, vary],
        )
      }
      assert.equal(bytesRead(), 0)

      const head = await request(path, { method: 'HEAD', headers })
      const changed = await get(path, { ...headers, 'if-none-match': '"other"' })
      for (const answer of [head, changed]) {
        assert.deepEqual({ ...answer.headers, date: '' }, { ...first.headers, date: '' })
      }
      assert.ok(changed.body.equals(first.body))
    })
  }

  test(`a HEAD does not read a photo again (${entry.name})`, async (t) => {
    const { get, head, bytesRead } = await start(t, { entry })
    await get('/photo.jpg')
    assert.equal(bytesRead(), photo.length)
    assert.equal((await head('/photo.jpg')).headers['content-length'], String(photo.length))
    assert.equal(bytesRead(), 0)
  })

  test(`a photo that keeps its size and date still gets a new ETag (${entry.name})`, async (t) => {
    const { get, head, root } = await start(t, { entry })
    const file = join(root, 'photo.jpg')
    let content = photo
    for (const wait of [0, 0, 150, 150]) {
      const { etag } = (await get('/photo.jpg')).headers
      const { atime, mtime } = statSync(file)
      content = randomBytes(photo.length)
      writeFileSync(file, content)
      utimesSync(file, atime, mtime)
      await sleep(wait)
      assert.notEqual((await head('/photo.jpg')).headers.etag, etag)
      assertFile(await get('/photo.jpg', { 'if-none-match': etag }), content)
    }
  })
}

test('requests that hold an outdated ETag bring a file into the cache', async (t) => {
  const options = { cache: { maxSize: '2mb' } }
  const { get, bytesRead } = await start(t, { options })
  // This takes the share of files that were asked for once.
  await get('/notes.txt')
  const ask = async () => {
    bytesRead()
    assertFile(await get('/photo.jpg', { 'if-none-match': '"old"' }), photo)
    return bytesRead()
  }
  assert.deepEqual([await ask(), await ask(), await ask()], [photo.length, photo.length, 0])
})

test('a request with an outdated ETag is like any other, however its file then changes', async (t) => {
  let rewrite = () => {}
  const { get, root } = await start(t, { options: { setHeaders: () => rewrite() } })
  await get('/photo.jpg')
  rewrite = () => writeFileSync(join(root, 'photo.jpg'), randomBytes(photo.length))
  assertFile(await get('/photo.jpg', { 'if-none-match': '"old"' }), photo)
})

test('a status that allows no 304 gets the bytes, and a hook gets them as a Buffer', async (t) => {
  const before = (app) =>
    app.addHook('onSend', async (_request, _reply, payload) => assert.ok(Buffer.isBuffer(payload)))
  const after = (app) =>
    app.get('/gone', (_request, reply) => reply.code(404).sendFile('photo.jpg'))
  const { get } = await start(t, { setup: { before, after } })
  const { etag } = (await get('/photo.jpg')).headers
  assertFile(await get('/gone', { 'if-none-match': etag }), photo, 404)
})

test('a hashed photo stays immutable though it is not read', async (t) => {
  const options = { fingerprints: ['assets/**'] }
  const { get } = await start(t, { files: { [HASHED]: photo }, options })
  const ask = async (headers = {}) => (await get(`/${HASHED}`, headers)).headers
  await until(async () => /immutable/.test((await ask())['cache-control']))
  const { etag, 'cache-control': policy } = await ask()
  assert.equal((await ask({ 'if-none-match': etag }))['cache-control'], policy)
  assert.equal((await ask())['cache-control'], policy)
})

for (const entry of [route, middleware]) {
  test(`once stalled downloads hold too much, further ones are streamed (${entry.name})`, async (t) => {
    const files = withVideos({ 'next.mp4': video, 'next.json': video })
    const { get, stall, isStreamed } = await start(t, { entry, files })
    const usual = await get('/next.mp4')
    assert.equal(await isStreamed('next.mp4'), false)
    const [leaving, ...staying] = await stall(videos)
    assert.deepEqual([await isStreamed('next.mp4'), await isStreamed('next.json')], [true, true])
    const { headers } = await get('/next.mp4')
    assert.deepEqual({ ...headers, date: '' }, { ...usual.headers, date: '' })
    assertFile(await get('/photo.jpg', { range: 'bytes=5-9' }), photo.subarray(5, 10), 206)
    assertFile(await get('/notes.txt', GZIP), text)

    leaving.destroy()
    await until(async () => !(await isStreamed('next.mp4')), 'the room to come back')
    for (const download of staying) assertFile(await finish(download), video)
  })
}

test('cached files count once they have left the cache, and are the last to be streamed', async (t) => {
  const options = { cache: { maxSize: '60mb', maxFileSize: '16mb' } }
  const files = withVideos({ 'rare.mp4': video, 'popular.mp4': video })
  const { get, stall, purge, isStreamed } = await start(t, { files, options })
  async function stallCachedAndPurge() {
    for (const name of [...videos, ...videos]) await get(`/${name}`)
    await stall(videos)
    await purge()
    for (const _ of [1, 2]) await get('/popular.mp4')
    // This takes the share of files that were asked for once, so the rare one is passed over.
    await get(`/${videos[0]}`)
    return [await isStreamed('rare.mp4'), await isStreamed('popular.mp4')]
  }
  assert.deepEqual(await stallCachedAndPurge(), [true, false])
  assert.deepEqual(await stallCachedAndPurge(), [true, true])
})

test("a slow download outlasts Fastify's handlerTimeout, though others hold too much", async (t) => {
  const setup = { fastify: { handlerTimeout: 2000 } }
  const { stall } = await start(t, { files: withVideos({ 'next.mp4': video }), setup })
  const downloads = await stall([...videos, 'next.mp4'])
  await sleep(2100)
  assertFile(await finish(downloads.at(-1)), video)
})

test('a hook may still add a trailer, or leave the length for Fastify to set', async (t) => {
  const actions = {
    trailer: (reply) => reply.trailer('x-length', async (_reply, body) => String(body.length)),
    wrong: (reply) => reply.header('content-length', '5'),
    none: (reply) => reply.removeHeader('content-length'),
  }
  const before = (app) =>
    app.addHook('onSend', async (request, reply) => void actions[request.query.act]?.(reply))
  const { port, get, stall } = await start(t, { files: withVideos(), setup: { before } })
  await stall(videos)
  const download = await begin(port, '/photo.jpg?act=trailer')
  assertFile(await finish(download), photo)
  assert.equal(download.trailers['x-length'], String(photo.length))
  for (const act of ['wrong', 'none']) {
    const answer = await get(`/photo.jpg?act=${act}`)
    assertFile(answer, photo)
    assert.equal(answer.headers['content-length'], String(photo.length))
  }
})

test('closing waits for a streamed download, but not for its idle connection', async (t) => {
  const agent = new Agent({ keepAlive: true })
  t.after(() => agent.destroy())
  const setup = { fastify: { forceCloseConnections: 'idle' } }
  const site = await start(t, { files: withVideos({ 'next.mp4': video }), setup })
  const stalled = await site.stall(videos)
  const download = await begin(site.port, '/next.mp4', { agent, timeout: 0 })
  let isClosed = false
  site.close().then(() => {
    isClosed = true
  })
  await until(() => !site.server.listening)
  for (const each of [download, ...stalled]) assertFile(await finish(each), video)
  await until(() => isClosed, 'the close', 10_000)
})

test('what a template has made is never streamed from its source', async (t) => {
  const files = withVideos({ 'page.html': `${text}@{name}` })
  const options = { template: { data: { name: 'filled' } } }
  const { get, stall } = await start(t, { files, options })
  await stall(videos)
  assertFile(await get('/page.html'), `${text}filled`)
})

for (const entry of [route, sendFile]) {
  test(`a hook always gets a Buffer, and what it makes of that goes out (${entry.name})`, async (t) => {
    const before = (app) =>
      app.addHook('onSend', async (request, _reply, payload) => {
        if (request.method === 'GET') assert.ok(Buffer.isBuffer(payload))
        return request.query.cut ? payload.subarray(0, 10) : payload
      })
    const files = withVideos({ 'next.mp4': video })
    const { get, stall, isStreamed } = await start(t, { entry, files, setup: { before } })
    await get('/photo.jpg')
    assertFile(await get('/photo.jpg', { 'if-none-match': '"old"' }), photo)
    await stall(videos)
    // No hook of ours comes last on the app's own route.
    assert.equal(await isStreamed('next.mp4'), entry === route)
    assertFile(await get('/photo.jpg?cut=1'), photo.subarray(0, 10))
  })
}
