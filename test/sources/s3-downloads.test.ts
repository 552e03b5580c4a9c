import '../support/deadlines.js'
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { test } from 'node:test'
import { crc32 } from 'node:zlib'
import { begin } from '../support/client.js'
import { expire } from '../support/deadlines.js'
import { until } from '../support/site.js'
import { startS3Site } from '../support/sources.js'

const BIG = randomBytes(300_000)
const OBJECTS = { 'site/big.bin': BIG, 'site/a.txt': 'one' }
const STREAMED = { cache: { maxFileSize: 100 } }
/** S3 sends one with a whole object, and the SDK then wraps the body in a stream that checks it. */
const CHECKSUM = {
  'x-amz-checksum-crc32': Buffer.from(crc32(BIG).toString(16).padStart(8, '0'), 'hex').toString(
    'base64',
  ),
}

/** The large object has been looked up, and is too large for the cache. */
async function startDownload(t, source?) {
  const site = await startS3Site(t, OBJECTS, { ...STREAMED, source })
  await site.request('/big.bin', { method: 'HEAD' })
  assert.deepEqual(site.s3.takeCalls(), ['HEAD site/big.bin'])
  return site
}

/** Sends the headers and the first bytes of the object, and then nothing. */
function beginBody({ response, headers }, size) {
  response
    .writeHead(200, { etag: headers['if-match'], 'content-length': BIG.length, ...CHECKSUM })
    .write(BIG.subarray(0, size))
}

function visit(t, port) {
  const socket = connect(port, '127.0.0.1').on('error', () => {})
  t.after(() => socket.destroy())
  socket.write('GET /big.bin HTTP/1.1\r\nHost: a\r\n\r\n')
  return socket
}

for (const ignoresRange of [false, true]) {
  test(`ranges are exact from a store that ${ignoresRange ? 'ignores' : 'takes'} Range`, async (t) => {
    const { s3, get } = await startDownload(t)
    s3.onCall = (call) => {
      if (ignoresRange) delete call.headers.range
      call.forward()
    }
    for (const [start, last] of [
      [0, 0],
      [70_000, 200_000],
      [299_999, 299_999],
      [0, 299_999],
    ]) {
      const { body } = await get('/big.bin', { range: `bytes=${start}-${last}` })
      assert.ok(body.equals(BIG.subarray(start, last + 1)))
    }
    if (!ignoresRange) assert.equal(s3.calls[1].headers.range, 'bytes=70000-200000')
  })
}

test('bytes that do not match the store’s checksum never make a whole body', async (t) => {
  const { s3, get } = await startDownload(t)
  s3.onCall = (call) => {
    beginBody(call, BIG.length)
    call.response.end()
  }
  assert.ok((await get('/big.bin')).body.equals(BIG))
  s3.onCall = (call) => {
    beginBody(call, BIG.length - 1)
    call.response.end(Buffer.from([~BIG.at(-1)]))
  }
  await assert.rejects(get('/big.bin'))
})

test('an answer that lacks part of the range is an error', async (t) => {
  const { s3, get } = await startDownload(t)
  for (const range of ['bytes=11-19', 'bytes=10-18']) {
    s3.onCall = (call) => {
      call.headers.range = range
      call.forward()
    }
    assert.equal((await get('/big.bin', { range: 'bytes=10-19' })).status, 503)
  }
})

const OTHER = randomBytes(BIG.length)
for (const [name, [change, expected]] of Object.entries({
  'replaced in a store that ignores If-Match': [(s3) => s3.put('site/big.bin', OTHER), OTHER],
  'cut short': [(s3) => s3.put('site/big.bin', 'x'), Buffer.from('x')],
  deleted: [(s3) => s3.remove('site/big.bin')],
  'refused with 412': [
    (s3) => {
      s3.onCall = (call) =>
        s3.calls.length === 1 ? call.fail(412, 'PreconditionFailed') : call.forward()
    },
    BIG,
  ],
})) {
  test(`a large object that is ${name} since its lookup costs one 503, and is looked up again`, async (t) => {
    const { s3, get, warnings } = await startDownload(t)
    await change(s3)
    assert.equal((await get('/big.bin')).status, 503)
    const { status, body } = await get('/big.bin')
    assert.equal(status, expected ? 200 : 404)
    if (expected) assert.ok(body.equals(expected))
    assert.deepEqual(warnings(), [])
  })
}

test('a small object that is replaced between its lookup and its read is read anew', async (t) => {
  const { s3, text } = await startS3Site(t, OBJECTS)
  s3.onCall = async (call) => {
    if (s3.calls.length === 2) await s3.put('site/a.txt', 'another')
    call.forward()
  }
  assert.equal(await text('/a.txt'), 'another')
})

for (const isReplaced of [false, true]) {
  test(`a broken download ${isReplaced ? 'is cut off if the object has changed' : 'is resumed'}`, async (t) => {
    const { s3, port } = await startDownload(t)
    if (isReplaced) await s3.put('site/big.bin', OTHER)
    s3.onCall = (call) => (call.headers.range ? call.forward() : beginBody(call, 100_000))
    let received = Buffer.alloc(0)
    const reading = async () => {
      for await (const chunk of await begin(port, '/big.bin')) {
        received = Buffer.concat([received, chunk])
        if (received.length === 100_000) s3.calls[0].response.destroy()
      }
    }
    await (isReplaced ? assert.rejects(reading, /aborted/) : reading())
    assert.ok(received.equals(isReplaced ? BIG.subarray(0, 100_000) : BIG))
  })
}

test('a download that breaks or stalls without progress is cut off', async (t) => {
  const { s3, port } = await startDownload(t)
  s3.onCall = (call) => beginBody(call, 10)
  for (const fault of [() => s3.calls[0].response.destroy(), () => expire(5000)]) {
    const answer = await begin(port, '/big.bin')
    fault()
    await assert.rejects(answer.toArray(), /aborted/)
    assert.equal(s3.takeCalls().length, 1)
  }
})

test('a visitor who leaves ends the call, before the headers or after', async (t) => {
  const { s3, port, warnings } = await startDownload(t, { maxDownloads: 1 })
  for (const hasBegun of [false, true, false]) {
    s3.onCall = (call) => hasBegun && beginBody(call, 100_000)
    const socket = visit(t, port)
    await (hasBegun ? once(socket, 'data') : s3.untilCalls(1))
    socket.destroy()
    await until(() => s3.calls[0].response.closed, 'the call to end', 3000)
    assert.equal(s3.takeCalls().length, 1)
  }
  assert.deepEqual(warnings(), [])
})

test('an object is taken from the store only as fast as the visitor reads, however slow that is', async (t) => {
  const { s3, port } = await startS3Site(t, {})
  const size = 1000 * BIG.length
  let sent = 0
  s3.onCall = async ({ kind, response }) => {
    response.writeHead(200, { etag: '"huge"', 'content-length': size })
    for (; kind === 'GET' && sent < size; sent += BIG.length) {
      if (!response.write(BIG)) await once(response, 'drain')
    }
    response.end()
  }
  const answer = await begin(port, '/huge.bin')
  let before: number
  do {
    before = sent
    for (let turn = 0; turn < 2000; turn++) await new Promise(setImmediate)
  } while (sent > before)
  assert.ok(sent < size / 5, `${sent} bytes were taken`)
  for (const limit of [5000, 10_000]) expire(limit)
  for await (const _chunk of answer) if (sent > before) break
  assert.equal(s3.calls.length, 2)
})

test('downloads that never end leave room for other calls, in the SDK’s default pool', async (t) => {
  const { s3, port, text } = await startDownload(t)
  s3.onCall = (call) => call.key === 'site/big.bin' || call.forward()
  for (let count = 0; count < 60; count++) visit(t, port)
  await s3.untilCalls(25)
  assert.equal(await text('/a.txt'), 'one')
  const [first] = s3.calls
  assert.equal(s3.takeCalls().length, 27)
  first.response.destroy()
  await s3.untilCalls(1)
})

test('a range that comes with the checksum of the whole object is served', async (t) => {
  const { s3, get } = await startDownload(t)
  s3.onCall = (call) => call.forward((headers) => Object.assign(headers, CHECKSUM))
  const { status, body } = await get('/big.bin', { range: 'bytes=10-19' })
  assert.deepEqual([status, body], [206, BIG.subarray(10, 20)])
})

test('an object without a length affects no other', async (t) => {
  const { s3, get, logs } = await startS3Site(t, OBJECTS)
  s3.onCall = (call) =>
    call.forward((headers) => {
      if (call.kind === 'GET' || call.key.endsWith('big.bin')) delete headers['content-length']
    })
  assert.equal((await get('/big.bin')).status, 503)
  assert.equal(String((await get('/a.txt')).body), 'one')
  assert.doesNotMatch(JSON.stringify(logs), /failed a call/)
})
