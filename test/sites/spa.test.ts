import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { mounts, NAVIGATION, named } from '../support/mounts.js'
import { makeSite, startApp } from '../support/site.js'

const FILES = named('index.html app.html api/schema.json orders/logo.png')

for (const { name, start } of mounts) {
  describe(name, () => {
    test('spa as an object decides by the path alone', async (t) => {
      const spa = { file: 'app.html', except: ['/api/**', 'health'] }
      const site = await start(t, FILES, { spa, maxAge: '1d', mimeTypes: { own: 'text/plain' } })
      const expected = {
        '/orders/7': '200 app.html',
        '/orders': '200 app.html',
        '/users/jane.doe': '200 app.html',
        '/v1.2/': '200 app.html',
        '/logo.png/edit': '200 app.html',
        '/json': '200 app.html',
        '/apiary': '200 app.html',
        '/view/https%3A%2F%2Fexample.test%2Fx': '200 app.html',
        '/api/schema.json': '200 api/schema.json',
        '/api': '404',
        '/api/': '404',
        '/api/typo': '404',
        '/api/.a/b%0Ac': '404',
        '/%61pi/a%2Fb': '404',
        '/health': '404',
        '/health/': '404',
        '/missing.js': '404',
        '/missing.PNG': '404',
        '/missing.own': '404',
      }
      for (const headers of [{}, { accept: 'application/json' }, NAVIGATION]) {
        await site.answers(expected, headers)
      }
      assert.match(await site.summary('/api//typo', NAVIGATION), /^40[34]$/)
      for (const path of ['/orders/7', '/api/typo', '/missing.js']) {
        assert.equal((await site.get(path)).headers.vary, undefined, path)
      }
      await site.policies({ '/orders/7': 'no-cache', '/app.html': 'no-cache' })
    })

    test('the shell is index.html by default, and a page of its own wins', async (t) => {
      const site = await start(t, FILES, { spa: {}, cleanUrls: true })
      await site.answers({ '/a': '200 index.html', '/app': '200 app.html' })
    })

    test('with spa: true, every answer that a navigation would change says so', async (t) => {
      const site = await start(t, FILES, { spa: true, redirect: true })
      for (const path of ['/orders/7', '/orders', '/a.js', '/a//b', '/a%2Fb', '/a%5Cb']) {
        const answers = [await site.get(path), await site.get(path, NAVIGATION)]
        if (answers[0].status === answers[1].status) continue
        for (const { headers } of answers) assert.match(headers.vary ?? '', /sec-fetch-mode/, path)
      }
    })
  })
}

test('a wrong spa or cleanUrls stops the start, and is named', async (t) => {
  const root = makeSite(t)
  for (const [options, message] of [
    [{ spa: { except: '/api/**' } }, /spa\.except/],
    [{ spa: { except: [''] } }, /spa\.except/],
    [{ spa: { file: '../a.html' } }, /spa/],
    [{ cleanUrls: { trailingSlash: 'always' } }, /cleanUrls\.trailingSlash/],
    [{ cleanUrls: { redirects: false } }, /did you mean "cleanUrls.redirect"/],
  ]) {
    await assert.rejects(startApp(t, { root, ...options }), message)
  }
})
