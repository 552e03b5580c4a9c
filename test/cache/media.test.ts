// Pictures, sound and the like, on a site that has more of them than the cache can hold.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import fs, { statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { assertFile } from '../support/answers.js'
import { finish } from '../support/client.js'
import { entryPoints, route } from '../support/entry-points.js'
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
    async stall(names) {
      const downloads = []
      for (const name of names) downloads.push(await site.begin(`/${name}`))
      return downloads
    },
  }
}

const withVideos = (more = {}) => ({
  ...Object.fromEntries(videos.map((name) => [name, video])),
  ...more,
})

for (const entry of entryPoints) {
  test(`a 304 or a HEAD does not read a photo again (${entry.name})`, async (t) => {
    const { get, head, bytesRead } = await start(t, { entry })
    const first = await get('/photo.jpg')
    assert.equal(bytesRead(), photo.length)
    const { etag } = first.headers
    const unchanged = await get('/photo.jpg', { 'if-none-match': `"other", W/${etag}` })
    assert.deepEqual([unchanged.status, unchanged.headers.etag], [304, etag])
    const { headers } = await head('/photo.jpg')
    assert.deepEqual({ ...headers, date: '' }, { ...first.headers, date: '' })
    assert.equal(bytesRead(), 0)
    assertFile(await get('/photo.jpg', { 'if-none-match': '"other"' }), photo)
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

  test(`stalled downloads hold a bounded amount of memory (${entry.name})`, async (t) => {
    const files = withVideos({ 'next.mp4': video, 'last.mp4': video })
    const { stall, bytesRead } = await start(t, { entry, files })
    const held = await stall(videos)
    const [next] = await stall(['next.mp4'])
    bytesRead()
    // What is read from here on was not in memory.
    const answer = await finish(next)
    assert.ok(bytesRead() > 0)
    assertFile(answer, video)
    assert.equal(answer.headers.etag, held[0].headers.etag)

    for (const download of held) assertFile(await finish(download), video)
    await until(async () => {
      const [last] = await stall(['last.mp4'])
      bytesRead()
      assertFile(await finish(last), video)
      return bytesRead() === 0
    }, 'the room to come back')
  })
}

/** An app whose hook notes whether each payload is a Buffer. */
function watchingPayloads() {
  const areBuffers = []
  const before = (app) =>
    app.addHook('onSend', async (_request, _reply, payload) => {
      areBuffers.push(Buffer.isBuffer(payload))
    })
  return { areBuffers, before }
}

test('a hook gets a Buffer for every body, unless downloads hold too much', async (t) => {
  const { areBuffers, before } = watchingPayloads()
  const setup = { before, compression: 'before' }
  const { get, head, stall } = await start(t, { files: withVideos(), setup })
  for (const headers of [{}, {}, { 'if-none-match': '"other"' }, { range: 'bytes=0-9' }]) {
    await get('/photo.jpg', headers)
  }
  // The app's compression is shown the body of a HEAD.
  await head('/photo.jpg')
  assert.deepEqual(areBuffers.splice(0), [true, true, true, true, true])

  await stall(videos)
  assertFile(await get('/notes.txt'), text)
  assertFile(await get('/photo.jpg'), photo)
  assert.deepEqual(areBuffers, [true, true, true, true, false])
})

test('downloads of files that the cache holds do not count, until those leave it', async (t) => {
  const { areBuffers, before } = watchingPayloads()
  const options = { cache: { maxSize: '60mb', maxFileSize: '16mb' } }
  const files = withVideos({ 'other.jpg': photo })
  const { get, stall, purge } = await start(t, { files, options, setup: { before } })
  for (const name of [...videos, ...videos]) await get(`/${name}`)
  await stall([...videos, ...videos])
  await get('/photo.jpg')
  await purge()
  await get('/other.jpg')
  assert.deepEqual(areBuffers.slice(-2), [true, false])
})

test('clients that leave give their room back', async (t) => {
  const { areBuffers, before } = watchingPayloads()
  const { get, stall } = await start(t, { files: withVideos(), setup: { before } })
  const downloads = await stall(videos)
  const isFromMemory = async () => (await get('/photo.jpg')) && areBuffers.at(-1)
  assert.equal(await isFromMemory(), false)
  downloads[0].destroy()
  await until(isFromMemory)
})

test('requests that come together for one streamed photo all get it', async (t) => {
  const { get, stall } = await start(t, { files: withVideos() })
  await stall(videos)
  const answers = await Promise.all(Array.from({ length: 8 }, () => get('/photo.jpg')))
  for (const answer of answers) assertFile(answer, photo)
  assert.equal(new Set(answers.map(({ headers }) => headers.etag)).size, 1)
  const part = await get('/photo.jpg', { range: 'bytes=5-9', 'if-range': answers[0].headers.etag })
  assertFile(part, photo.subarray(5, 10), 206)
})

test('a hashed photo stays immutable whether it is read whole or streamed', async (t) => {
  const files = withVideos({ [HASHED]: photo })
  const options = { fingerprints: ['assets/**'] }
  const { get, stall } = await start(t, { files, options })
  const ask = async (headers = {}) => (await get(`/${HASHED}`, headers)).headers
  await until(async () => /immutable/.test((await ask())['cache-control']))
  const { etag, 'cache-control': policy } = await ask()
  assert.equal((await ask({ 'if-none-match': etag }))['cache-control'], policy)
  await stall(videos)
  assert.equal((await ask())['cache-control'], policy)
})
