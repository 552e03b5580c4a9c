// A site's `_headers` speaks for the site, and not for what the app sends or marks by itself.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Server } from '../../src/middleware/index.js'
import { entryPoints, setHeader } from '../support/entry-points.js'
import { startListener } from '../support/listener.js'
import { makeSite, startApp } from '../support/site.js'

const HOUR = 'public, max-age=3600'
const _headers = `/*
  Cache-Control: ${HOUR}
  CDN-Cache-Control: max-age=3600
  Expires: Fri, 01 Jan 2100 00:00:00 GMT
  X-Site: 1`
const siteOf = (t) => ({ root: makeSite(t, { 'a.txt': 'a', _headers }), hostFiles: 'netlify' })
const caching = ({ headers }) => [
  headers['cache-control'],
  headers['cdn-cache-control'],
  headers.expires,
]

/** The answers of a handler, the second of which may come from the table of prepared answers. */
async function answersOf(t, handler) {
  const { get } = await startApp(t, siteOf(t), { after: (app) => app.get('/bill', handler) })
  return [await get('/bill'), await get('/bill'), await get('/bill')]
}

test('_headers says nothing of a file from another root', async (t) => {
  const other = makeSite(t, { 'bill.pdf': 'owed' })
  for (const [said, sent] of [['private, no-store'], [undefined, 'public, max-age=0']]) {
    const handler = (_, reply) =>
      reply.headers(said ? { 'cache-control': said } : {}).sendFile('bill.pdf', other)
    for (const answer of await answersOf(t, handler)) {
      assert.deepEqual(caching(answer), [sent ?? said, undefined, undefined])
      assert.equal(answer.headers['x-site'], undefined)
    }
  }
})

for (const said of ['private, no-store', 'no-store', 'no-cache', 'public, max-age=5']) {
  test(`a handler's "${said}" wins over _headers, whose other headers stay`, async (t) => {
    const handler = (_, reply) => reply.header('cache-control', said).sendFile('a.txt')
    for (const answer of await answersOf(t, handler)) {
      assert.deepEqual(caching(answer), [said, undefined, undefined])
      assert.equal(answer.headers['x-site'], '1')
    }
    const { root, ...options } = siteOf(t)
    const files = new Server(root, options)
    t.after(() => files.close())
    const { get } = await startListener(t, (req, res) =>
      files.serveFile('a.txt', req, res.setHeader('cache-control', said)),
    )
    assert.deepEqual(caching(await get('/bill')), [said, undefined, undefined])
  })
}

for (const [options, sent] of [
  [{ maxAge: 0 }, 'public, max-age=0'],
  [{ maxAge: '5s' }, 'public, max-age=5'],
  [{ cacheControl: false }, undefined],
]) {
  test(`a call's ${JSON.stringify(options)} wins over _headers`, async (t) => {
    for (const answer of await answersOf(t, (_, reply) => reply.sendFile('a.txt', options))) {
      assert.deepEqual(caching(answer), [sent, undefined, undefined])
    }
  })
}

test("a handler's word to the CDN wins over _headers, also after answers without it", async (t) => {
  let count = 0
  const handler = (_, reply) =>
    reply.headers(++count === 3 ? { 'cdn-cache-control': 'no-store' } : {}).sendFile('a.txt')
  const [first, , third] = await answersOf(t, handler)
  assert.deepEqual(caching(first).slice(0, 2), [HOUR, 'max-age=3600'])
  assert.deepEqual(caching(third).slice(0, 2), [HOUR, 'no-store'])
})

for (const { name, start } of entryPoints) {
  test(`_headers offers no CDN what an option has made private (${name})`, async (t) => {
    const setHeaders = (reply) => void setHeader(reply, 'cache-control', 'private')
    const rules = [{ match: '*', headers: { 'cache-control': 'private' } }]
    for (const options of [{ setHeaders }, { rules }]) {
      const { get } = await start(t, { ...siteOf(t), ...options })
      assert.deepEqual(caching(await get('/a.txt')).slice(0, 2), ['private', 'no-store'])
    }
  })

  test(`_headers does not make public what the app has marked private (${name})`, async (t) => {
    const mark = (_request, reply) => void setHeader(reply, 'cache-control', 'private, no-cache')
    for (const [options, app] of [[{}, { guard: mark }], [{ beforeSend: mark }]]) {
      const { get } = await start(t, { ...siteOf(t), ...options }, app)
      assert.deepEqual(caching(await get('/a.txt')), ['private, no-cache', undefined, undefined])
    }
  })
}
