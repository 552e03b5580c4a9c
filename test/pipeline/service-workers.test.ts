import assert from 'node:assert/strict'
import { test } from 'node:test'
import { mounts } from '../support/mounts.js'
import { until } from '../support/site.js'

const PAGE = '<!doctype html><base href="/">'
const OWN_SCRIPT = `${PAGE}<script src="depot-env.js"></script>`
const angular = (page, base = '/', more = []) => ({
  'index.html': page,
  'ngsw.json': JSON.stringify({
    index: `${base}index.html`,
    hashTable: Object.fromEntries(['index.html', ...more].map((name) => [base + name, 'a hash'])),
  }),
})
const workbox = (url) => ({
  'depot-env.js': '',
  'sw.js': `precacheAndRoute([{url:"${url}",revision:"1"}])`,
})
const env = {}

for (const mount of mounts.filter(({ base }) => base === '')) {
  for (const [name, files, options, warning] of [
    ['env in Angular’s page', angular(PAGE), { env }, /ngsw\.json .*<script src="depot-env\.js">/],
    ['a build for another base', angular(PAGE, '/shop/'), { env }, /index\.html .*ngsw\.json/],
    ['another base', angular(PAGE), { baseHref: '/shop/' }, /ngsw\.json .*ng build --base-href/],
    ['the base that the page has', angular(PAGE), { baseHref: true }],
    ['a page that loads the script', angular(OWN_SCRIPT), { env, baseHref: true }],
    ['a hashed script', angular(OWN_SCRIPT, '/', ['depot-env.js']), { env }, /"!\/depot-env\.js"/],
    ['a manifest that is no JSON', { ...angular(PAGE), 'ngsw.json': '{' }, { env }],
    ['a precached script', workbox('depot-env.js'), { env }, /sw\.js precaches .*globIgnores/],
    ['a script that is not precached', workbox('index.html'), { env }],
  ]) {
    test(`${name} gives ${warning ? 'a' : 'no'} warning: ${mount.name}`, async (t) => {
      const { get, warnings } = await mount.start(t, files, options)
      // The middleware starts in the background.
      await (warning ? until(() => warnings().length > 0, 'the warning') : get('/'))
      assert.match(warnings().join('\n'), warning ?? /^$/)
    })
  }
}

for (const mount of mounts.filter(({ base }) => base !== '')) {
  test(`a build for the path that it is served at gives no warning: ${mount.name}`, async (t) => {
    const base = `${mount.base}/`
    const page = OWN_SCRIPT.replace('"/"', `"${base}"`)
    const site = await mount.start(t, angular(page, base), { env, baseHref: true })
    assert.equal(String((await site.get('/')).body), page)
    assert.deepEqual(site.warnings(), [])
  })
}
