// Not in test/http, which also runs on versions of Fastify that lose a stream's trailer by themselves.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:http2'
import { test } from 'node:test'
import { assertFile } from '../support/answers.js'
import { finish } from '../support/client.js'
import { fastifyEntryPoints, inEveryMode, route } from '../support/entry-points.js'
import { makeSite } from '../support/site.js'

const TEXT = 'A line of text.\n'.repeat(500)
const siteOf = (t) => ({ root: makeSite(t, { 'a.txt': TEXT }) })
const sumOf = async () => '7'

for (const { name, start } of inEveryMode()) {
  test(`an answer with a trailer has no length (${name})`, async (t) => {
    const addTrailer = (response) => {
      if (response.raw) return void response.trailer('x-sum', sumOf)
      response.setHeader('trailer', 'x-sum').addTrailers({ 'x-sum': '7' })
    }
    const guard = (_request, response) => addTrailer(response)
    const apps = [
      await start(t, { ...siteOf(t), setHeaders: addTrailer }),
      await start(t, siteOf(t), { guard }),
    ]
    for (const { begin, get } of apps) {
      const response = await begin('/a.txt')
      assertFile(await finish(response), TEXT)
      assert.deepEqual(response.trailers, { 'x-sum': '7' })
      assert.ok((await get('/a.txt', { 'if-none-match': '*' })).status < 400)
    }
  })
}

for (const { name, start } of fastifyEntryPoints) {
  test(`over HTTP/2, a trailer does not stand in the way of a 304 (${name})`, async (t) => {
    const guard = (_request, reply) => reply.trailer('x-sum', sumOf)
    const { port } = await start(t, siteOf(t), { guard, http2: true })
    const session = connect(`http://127.0.0.1:${port}`)
    const stream = session.request({ ':path': '/a.txt', 'if-none-match': '*' })
    const [headers] = await once(stream.resume(), 'response')
    session.destroy()
    assert.equal(headers[':status'], 304)
  })
}

test('on our own route, a trailer from an onSend hook takes the length away too', async (t) => {
  const after = (app) =>
    app.addHook('onSend', async (_request, reply) => void reply.trailer('x-sum', sumOf))
  assertFile(await (await route.start(t, siteOf(t), { after })).get('/a.txt'), TEXT)
})
