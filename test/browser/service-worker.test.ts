import assert from 'node:assert/strict'
import { test } from 'node:test'
import { launchChromium } from '../support/chromium.js'
import { serve } from '../support/cli.js'
import { makeSite, startApp, until } from '../support/site.js'
import { buildViteApp } from '../support/vite-app.js'

const PWA = {
  'vite.config.js': `import { VitePWA } from 'vite-plugin-pwa'
    export default { plugins: [VitePWA({ manifest: false })] }`,
  'index.html': `<!doctype html><head><link rel="icon" href="data:,"></head>
    <body><script type="module" src="/main.js"></script></body>`,
  'main.js': 'document.title = window.env.APP_TITLE',
}

test('a shell that vite-plugin-pwa has precached gets new settings, online and offline', async (t) => {
  const browser = await launchChromium(t)
  if (!browser) return
  const dist = await buildViteApp(t, { files: PWA })
  for (const password of [undefined, 'sesame']) {
    const flags = password ? ['--auth-env', 'SITE_LOGIN'] : []
    const start = (APP_TITLE, port = 0) =>
      serve(
        t,
        [dist, '--preset=spa', '--env=APP_', '--host=127.0.0.1', `--port=${port}`, ...flags],
        {
          env: { APP_TITLE, SITE_LOGIN: `team:${password}` },
        },
      )
    const first = await start('Old')
    const page = await browser.newPage()
    // Playwright's own way of giving a password turns the browser's cache off.
    if (password) await page.goto(`http://team:${password}@127.0.0.1:${first.port}/registerSW.js`)
    async function visit() {
      await page.goto('about:blank')
      const response = await page.goto(`${first.url}orders/7`)
      return { title: await page.title(), isPrecached: response.fromServiceWorker() }
    }
    const [script] = await Promise.all([page.waitForResponse(/depot-env/), visit()])
    assert.equal(/private/.test(script.headers()['cache-control']), password !== undefined)
    const state = 'navigator.serviceWorker.getRegistration().then((it) => it?.active?.state)'
    await until(async () => (await page.evaluate(state)) === 'activated', 'the worker', 60_000)
    assert.deepEqual(await visit(), { title: 'Old', isPrecached: true })

    await first.stop()
    const second = await start('New', first.port)
    await visit()
    // The browser fetches the new values once it has used the old ones.
    await until(() => /^200 GET \/depot-env/m.test(second.stdout), 'the new values')
    assert.deepEqual(await visit(), { title: 'New', isPrecached: true })

    await second.stop()
    assert.deepEqual(await visit(), { title: 'New', isPrecached: true })
    assert.deepEqual([first.stderr, second.stderr], ['', ''])
  }
})

test('a classic worker and a module worker load the settings', async (t) => {
  const page = await (await launchChromium(t))?.newPage()
  if (!page) return
  const root = makeSite(t, {
    'index.html': '<!doctype html>',
    'classic.js': "importScripts('/depot-env.js'); postMessage(self.env)",
    'module.js': "import '/depot-env.js'; postMessage(self.env)",
  })
  const env = { API: '/api' }
  const { port } = await startApp(t, { root, env })
  await page.goto(`http://127.0.0.1:${port}/`)
  for (const type of ['classic', 'module']) {
    const settings = await page.evaluate(`new Promise((resolve) => {
      const worker = new Worker('/${type}.js', { type: '${type}' })
      worker.onmessage = worker.onerror = (event) => resolve(event.data ?? event.message)
    })`)
    assert.deepEqual(settings, env)
  }
})
