import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { describeRouteAndSendFile, files, html } from '../support/app-site.js'
import { disk, storageKey } from '../support/disk.js'
import { makeSite, startApp } from '../support/site.js'

describeRouteAndSendFile(({ start, cache, via }) => {
  test('notFound is a file or a handler, and never loops', async (t) => {
    const { get } = await start(t, { notFound: '404.html', maxAge: '1y' })
    const res = await get('/none', { range: 'bytes=0-1', 'if-none-match': '*' })
    assert.deepEqual([res.status, `${res.body}`], [404, files['404.html']])
    assert.equal(res.headers['cache-control'], 'no-cache')
    const encoded = await get('/none', { 'accept-encoding': 'gzip' })
    assert.equal(encoded.headers['content-encoding'], cache || !via ? 'gzip' : undefined)

    const handled = await (await start(t, { notFound: async () => 'mine' })).get('/none')
    assert.deepEqual([handled.status, handled.body.toString()], [404, 'mine'])
    for (const notFound of ['gone.html', (_request, reply) => reply.sendFile('gone.html')]) {
      const missing = await (await start(t, { notFound })).get('/none')
      assert.deepEqual(
        [missing.status, JSON.parse(missing.body.toString()).error],
        [404, 'Not Found'],
      )
    }
  })

  test('errorPages are for clients that ask for HTML', async (t) => {
    const beforeSend = () => Promise.reject(new Error('private detail'))
    const { get } = await start(t, { errorPages: true, beforeSend })
    for (const [path, status] of Object.entries({
      '/none': 404,
      '/a/../b': 403,
      '/a.txt': 500,
    })) {
      const page = await get(path, html)
      assert.deepEqual([page.status, page.headers.vary], [status, 'accept'])
      assert.match(page.body.toString(), new RegExp(`<title>${status} `))
      assert.doesNotMatch(page.body.toString(), /private detail/)
      assert.equal(JSON.parse((await get(path)).body.toString()).statusCode, status)
    }
  })
})

describe('a fallback file is looked for at start', () => {
  for (const [options, ...warnings] of [
    [{ spa: 'shel.html' }, '"spa" names "/shel.html", but the root has no such file'],
    [{ notFound: '44.html' }, '"notFound" names "/44.html", but the root has no such file'],
    [{ spa: true, notFound: '404.html' }],
    [{ spa: 'about', extensions: ['html'] }],
    [{ spa: 'packed.html', preCompressed: true }],
    [{ spa: 'joined.html', bundles: { 'joined.html': ['about.html'] } }],
  ]) {
    test(JSON.stringify(options), async (t) => {
      const root = [makeSite(t, { 'packed.html.gz': '' }), makeSite(t, files)]
      const { logs } = await startApp(t, { root, ...options })
      assert.deepEqual(
        logs.map(({ msg }) => msg),
        warnings,
      )
    })
  }
})

test('a disk that fails at start gives no warning about a shell', async (t) => {
  const statSync = (path, ...rest) => {
    if (path.endsWith('.html')) throw Object.assign(new Error('EIO'), { code: 'EIO' })
    return disk.statSync(path, ...rest)
  }
  const options = { root: makeSite(t), spa: true, [storageKey]: { ...disk, statSync } }
  assert.deepEqual((await startApp(t, options)).logs, [])
})
