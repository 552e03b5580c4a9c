// Runs alone: it looks at the modules that the process has loaded.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import { test } from 'node:test'
import { makeSite, startApp } from '../support/site.js'

const { cache, resolve } = createRequire(import.meta.url)

test('the HTML tokenizer is loaded only once a page is to be edited', async (t) => {
  const page = '<base href="/"><link rel=stylesheet href=a.css><script src="/a.js"></script>'
  const root = makeSite(t, { 'index.html': page, 'a.js': '', 'a.css': '' })
  for (const env of [false, {}]) {
    const { get } = await startApp(t, { root, preset: 'spa', env })
    assert.equal((await get('/')).status, 200)
    assert.equal(resolve('parse5') in cache, env !== false)
  }
})
