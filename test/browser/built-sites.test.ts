import assert from 'node:assert/strict'
import { renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import helmet from '@fastify/helmet'
import { json } from '../../src/index.js'
import { launchChromium } from '../support/chromium.js'
import { makeSite, startApp } from '../support/site.js'
import { buildViteApp, buildVitePressSite } from '../support/vite-app.js'

/** Puts the tags of the recipes in the page before Vite reads it. */
const TAGS = `export default {
  html: { cspNonce: '@{nonce}' },
  plugins: [{
    name: 'settings',
    transformIndexHtml: { order: 'pre', handler: (html) => html + '<script>window.settings = @{settings}</script>' },
  }],
}`

test('real builds in Chromium', async (t) => {
  const [browser, plain, tagged, site] = await Promise.all([
    launchChromium(t),
    buildViteApp(t, { base: '/app/' }),
    buildViteApp(t, { files: { 'vite.config.js': TAGS } }),
    buildVitePressSite(t),
  ])
  if (!browser) return

  /** Each visit is a new tab of one browser profile. `answers` are those since it began. */
  async function start(t, options, setUp?) {
    const answers: string[] = []
    const server = await startApp(t, options, {
      async before(app) {
        await setUp?.(app)
        app.addHook('onSend', async ({ url }, reply) => {
          answers.push(`${reply.statusCode} ${url}`)
        })
        app.get('/api/orders', async () => '3 orders')
      },
    })
    const profile = await browser.newContext({ baseURL: `http://127.0.0.1:${server.port}` })
    profile.setDefaultTimeout(60_000)
    const errors: Error[] = []
    profile.on('weberror', (error) => errors.push(error.error()))
    t.after(() => assert.deepEqual([errors, server.logs], [[], []]))
    async function visit(path: string, heading: string) {
      for (const tab of profile.pages()) await tab.close()
      answers.length = 0
      const page = await profile.newPage()
      await page.goto(path)
      await shows(page, heading)
      return page
    }
    return { visit, answers, get: server.get }
  }

  async function shows(page, text: string) {
    const heading = page.locator('h1', { hasText: text })
    assert.equal(await heading.evaluate((node) => getComputedStyle(node).color), 'rgb(1, 2, 3)')
  }

  await t.test('a Vite app with lazy routes, below a prefix and beside an API', async (t) => {
    const { visit, answers, get } = await start(t, { root: plain, prefix: '/app/', preset: 'spa' })
    const page = await visit('/app/users/7', 'User 7')
    assert.ok(
      answers.some((line) => /^200 \/app\/assets\/users-.*\.js$/.test(line)),
      `${answers}`,
    )
    await page.click('text=Orders')
    await shows(page, '3 orders')

    await visit('/app/users/7', 'User 7')
    assert.deepEqual(answers, ['304 /app/users/7'])
    await visit('/app/orders', '3 orders')
    assert.deepEqual(answers, ['200 /app/orders', '200 /api/orders'])
    await visit('/app', 'Home')
    assert.deepEqual(answers, ['301 /app', '200 /app/'])
    const copied = await get('/app/assets/Roboto-Semibold.woff2')
    assert.equal(copied.headers['cache-control'], 'public, max-age=0')
  })

  await t.test("a Vite app with run-time settings and helmet's nonce", async (t) => {
    const settings = { apiUrl: '/api?a=1&b=</script>' }
    const data = { settings: json(settings), nonce: (_request, reply) => reply.cspNonce.script }
    const { visit, answers } = await start(
      t,
      { root: tagged, preset: 'spa', template: { data } },
      (app) => app.register(helmet, { enableCSPNonces: true }),
    )
    await visit('/users/7', 'User 7')
    const page = await visit('/users/7', 'User 7')
    assert.deepEqual(answers, ['200 /users/7'])
    assert.deepEqual(await page.evaluate(() => window.settings), settings)
  })

  const pageOf = (heading) => `<h1 style="color: rgb(1, 2, 3)">${heading}</h1>`

  await t.test('a page that moves out of its folder and back traps no visitor', async (t) => {
    const root = makeSite(t, { 'guide/index.html': pageOf('Guide'), 'guide/a.png': '' })
    const { visit } = await start(t, { root, cleanUrls: true })
    assert.match((await visit('/guide', 'Guide')).url(), /\/guide\/$/)
    renameSync(join(root, 'guide/index.html'), join(root, 'guide.html'))
    assert.match((await visit('/guide', 'Guide')).url(), /\/guide$/)
    assert.match((await visit('/guide/', 'Guide')).url(), /\/guide$/)
    renameSync(join(root, 'guide.html'), join(root, 'guide/index.html'))
    assert.match((await visit('/guide/', 'Guide')).url(), /\/guide\/$/)
  })

  await t.test('a service worker precaches a page by its file name', async (t) => {
    const root = makeSite(t, {
      'index.html': pageOf('Home'),
      'help.html': pageOf('Help'),
      'worker.js': `
        oninstall = (event) => event.waitUntil(caches.open('a').then((cache) => cache.add('/help.html')))
        onfetch = (event) => event.respondWith(caches.match('/help.html'))`,
    })
    const { visit } = await start(t, { root, cleanUrls: true })
    assert.match((await visit('/help.html', 'Help')).url(), /\/help$/)
    const home = await visit('/', 'Home')
    await home.evaluate(async () => {
      await navigator.serviceWorker.register('/worker.js')
      await navigator.serviceWorker.ready
    })
    rmSync(join(root, 'help.html'))
    await visit('/help.html', 'Help')
  })

  await t.test('a VitePress site', async (t) => {
    const { visit, answers } = await start(t, { root: site, preset: 'site' })
    // The page is there before its scripts are, and those ask for more.
    const hydrated = (page) =>
      page.waitForFunction(() => document.querySelector('#app').__vue_app__)
    await hydrated(await visit('/release-1.2', 'Release'))
    assert.ok(
      answers.some((line) => line.startsWith('200 /assets/release-1.2.md.')),
      `${answers}`,
    )
    await hydrated(await visit('/release-1.2', 'Release'))
    assert.deepEqual(answers, ['304 /release-1.2'])

    const page = await visit('/guide?from=mail', 'Guide')
    assert.match(page.url(), /\/guide\/\?from=mail$/)
    await hydrated(page)
    await page.click('a:text("Start")')
    await shows(page, 'Start')
    assert.match((await visit('/guide/start.html', 'Start')).url(), /\/guide\/start$/)

    const missing = await page.context().request.get('/guide/nothing')
    assert.equal(missing.status(), 404)
    assert.match(await missing.text(), /<title>404/)
  })
})
