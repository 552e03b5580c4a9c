import assert from 'node:assert/strict'
import { request as forward } from 'node:http'
import { test } from 'node:test'
import { launchChromium } from '../support/chromium.js'
import { run, serve } from '../support/cli.js'
import { dockerRecipe } from '../support/docker-recipe.js'
import { startListener } from '../support/listener.js'
import { makeSite } from '../support/site.js'
import { buildViteApp } from '../support/vite-app.js'

const POLICY = "Content-Security-Policy: default-src 'self'"

const sourcesOf = (version) => ({
  'index.html': `<!doctype html><meta charset="utf-8"><link rel="icon" href="./icon.svg">
    <button>Orders</button><h1></h1><script type="module" src="/main.js"></script>`,
  'public/icon.svg': '<svg xmlns="http://www.w3.org/2000/svg"/>',
  'main.js': `import './main.css'
    const heading = document.querySelector('h1')
    document.title = window.env.APP_TITLE
    heading.textContent = location.href.slice(document.baseURI.length)
    document.querySelector('button').onclick = async () => {
      heading.textContent = await (await import('./orders.js')).load()
      heading.id = 'loaded'
    }`,
  'orders.js': `export async function load() {
      const response = await fetch(window.env.APP_API + '/orders', { method: 'POST', body: '${version}' })
      return response.text()
    }`,
})

test('the manual’s Dockerfile runs one Vite build in two environments, and redeploys it', async (t) => {
  const browser = await launchChromium(t)
  if (!browser) return
  // Before their folders are removed, since a running server writes to its store.
  const servers = []
  t.after(() => Promise.all(servers.map((server) => server.stop())))
  const [first, second] = await Promise.all(
    ['first', 'second'].map(async (version) => {
      const dist = await buildViteApp(t, { base: './', files: sourcesOf(version) })
      assert.equal((await run(t, ['compress', dist])).code, 0)
      return dist
    }),
  )
  const api = await startListener(t, async (request, response) => {
    const { method, url, headers } = request
    const body = Buffer.concat(await request.toArray())
    response.end(
      `${method} ${url} of the ${body} build, with ${headers.authorization ?? 'no password'}`,
    )
  })
  async function start(dist, store, flags, settings) {
    const { args, env } = dockerRecipe(dist, store)
    const proxy = `${settings.APP_API}=http://127.0.0.1:${api.port}/v1`
    const server = await serve(
      t,
      [...args, ...flags, '-H', POLICY, '--proxy', proxy, '--auth-env', 'SITE_LOGIN'],
      {
        env: { ...env, ...settings, SITE_LOGIN: 'team:open sesame' },
      },
    )
    servers.push(server)
    return server
  }

  const httpCredentials = { username: 'team', password: 'open sesame' }
  const context = await browser.newContext({ httpCredentials })
  const complaints = []
  async function open(url) {
    const page = await context.newPage()
    page.on('console', (message) => complaints.push(message.text()))
    page.on('pageerror', (error) => complaints.push(error.message))
    const headers = (await page.goto(url)).headers()
    assert.equal(headers['content-security-policy'], "default-src 'self'")
    assert.match(headers['cache-control'], /^private, no-cache/)
    return page
  }
  const stateOf = async (page) => [
    await page.title(),
    await page.textContent('h1'),
    await page.$eval('h1', (heading) => getComputedStyle(heading).color),
  ]
  async function ordersIn(page) {
    await page.click('button')
    return page.textContent('#loaded')
  }
  const answerTo = (build) => `POST /v1/orders of the ${build} build, with no password`

  const store = makeSite(t)
  const live = { APP_TITLE: 'Shop', APP_API: '/api' }
  const trial = { APP_TITLE: `Zoë's "</script>" shop`, APP_API: '/trial-api' }
  let [production, staging] = await Promise.all([
    start(first, store, ['--base-href=/shop/'], live),
    start(first, makeSite(t), ['--prefix', '/try/out/'], trial),
  ])
  // Production is behind a load balancer, which strips /shop.
  const balancer = await startListener(t, (request, response) => {
    const { method, url, headers } = request
    if (!/^\/(shop|api)\//.test(url)) return response.writeHead(404).end()
    const path = url.replace(/^\/shop/, '')
    const options = {
      host: '127.0.0.1',
      port: production.port,
      path,
      method,
      headers,
      agent: false,
    }
    const pass = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    request.pipe(forward(options, pass))
  })
  const shop = `http://127.0.0.1:${balancer.port}/shop/`

  const staged = await open(`${staging.url}orders/7`)
  assert.deepEqual(await stateOf(staged), [trial.APP_TITLE, 'orders/7', 'rgb(1, 2, 3)'])
  assert.equal(await ordersIn(staged), answerTo('first'))
  const script = await staged.getAttribute('script', 'src')
  assert.match(script, /^\/try\/out\/depot-env\./)
  assert.equal((await staging.get(script)).status, 401)
  assert.equal((await staging.get('/healthz')).status, 200)

  const oldTab = await open(`${shop}users/7/orders`)
  assert.deepEqual(await stateOf(oldTab), ['Shop', 'users/7/orders', 'rgb(1, 2, 3)'])
  assert.equal(await production.stop(), 0)
  production = await start(second, store, ['--base-href=/shop/'], {
    ...live,
    APP_TITLE: 'New shop',
  })
  assert.equal(await ordersIn(oldTab), answerTo('first'))
  const newTab = await open(`${shop}users/7/orders`)
  assert.equal(await newTab.title(), 'New shop')
  assert.equal(await ordersIn(newTab), answerTo('second'))
  assert.deepEqual([complaints, production.stderr, staging.stderr], [[], '', ''])
})
