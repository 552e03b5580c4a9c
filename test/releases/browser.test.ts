import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { brotliCompressSync } from 'node:zlib'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { launchChromium } from '../support/chromium.js'
import { sha256, textOf, writeFiles } from '../support/deploys.js'
import { makeSite, until } from '../support/site.js'
import { buildViteApp } from '../support/vite-releases.js'

/** swagger-ui-bundle.js 5.30.0 at Brotli 11, which takes seconds. */
const SWAGGER_BROTLI_SIZE = 333_747

const swaggerOf = (version) =>
  readFileSync(new URL(import.meta.resolve(`swagger-ui-${version}/swagger-ui-bundle.js`)))

/** One address at which each release replaces the server of the one before. */
async function visitSite(t, browser, options) {
  let app = null
  t.after(() => app?.close())
  const folder = makeSite(t)
  const page = await browser.newPage()
  const site = { folder, page, url: '', sent: [], deploy, untilOffered, untilDelta }
  let port = 0
  let probe = null

  async function deploy(root) {
    await app?.close()
    site.sent = []
    app = Fastify({ forceCloseConnections: true })
    app.addHook('onSend', async ({ url, headers }, reply, payload) => {
      if (url.includes('probe')) probe = headers['available-dictionary']
      else if (url.endsWith('.js')) {
        site.sent.push({ encoding: reply.getHeader('content-encoding'), size: payload.length })
      }
    })
    // Compressing to the best level in the background is not what is being tested.
    const compress = { encodings: ['gzip'] }
    await app.register(depot, {
      preset: 'spa',
      releases: join(folder, 'kept'),
      root,
      compress,
      ...options,
    })
    await app.listen({ host: '127.0.0.1', port })
    port = app.server.address().port
    site.url = `http://localhost:${port}`
  }

  /** A request waits only so long for a delta, which a busy machine may outlast. */
  async function untilDelta(path, old) {
    const hash = Buffer.from(sha256(old), 'hex').toString('base64')
    const headers = { 'accept-encoding': 'dcb, dcz', 'available-dictionary': `:${hash}:` }
    const isMade = async () =>
      (await app.inject({ url: encodeURI(path), headers })).headers['content-encoding']
    await until(isMade, 'the delta', 120_000)
    site.sent = []
  }

  /** Chromium stores a dictionary a moment after the answer. This asks for a version that is not there. */
  function untilOffered(start) {
    return until(async () => {
      await page.evaluate((url) => fetch(url).then(() => {}), `${start}-probe.js`)
      return probe
    }, 'the dictionary')
  }
  return site
}

function assertDeltasUnder(sent, limit) {
  assert.match(sent.map(({ encoding }) => encoding).join(), /^dc[bz]/)
  const total = sent.reduce((sum, { size }) => sum + size, 0)
  assert.ok(total < limit, `${total} bytes, against a limit of ${limit}`)
  return `${total} bytes as ${sent[0].encoding}, against a limit of ${Math.floor(limit)}`
}

test('deploys in Chromium', async (t) => {
  const browser = await launchChromium(t)
  if (!browser) return

  await t.test('an open Vite app loads its lazy route, and the next visit is tiny', async (t) => {
    const site = await visitSite(t, browser)
    const { page, folder } = site
    const [first, second] = [
      await buildViteApp(folder, 'first'),
      await buildViteApp(folder, 'second'),
    ]
    const scriptsOf = (root) => readdirSync(join(root, 'assets'))
    assert.equal(new Set([first, second].flatMap(scriptsOf)).size, 4)
    const showMore = async () => {
      await page.click('button')
      return page.textContent('p:not(:empty)')
    }

    await site.deploy(first)
    await page.goto(`${site.url}/a/route`)
    await site.untilOffered('/assets/index')
    await site.deploy(second)
    assert.equal(await showMore(), 'The first release has more')

    site.sent = []
    await page.goto(`${site.url}/another/route`)
    assert.equal(await showMore(), 'The second release has more')
    const brotliSize = scriptsOf(second)
      .map((name) => brotliCompressSync(readFileSync(join(second, 'assets', name))).length)
      .reduce((sum, size) => sum + size)
    t.diagnostic(assertDeltasUnder(site.sent, brotliSize / 100))
  })

  /** Visits two releases of one script, and gives the site after the second. */
  async function upgrade(t, start, versions, options) {
    const site = await visitSite(t, browser, { fingerprints: /\.js$/, ...options })
    for (const [index, bytes] of versions.entries()) {
      const path = `${start}-${sha256(bytes).slice(0, 12)}.js`
      const html = `<!doctype html><meta charset="utf-8"><script src="${path}"></script>`
      await site.deploy(
        writeFiles(join(site.folder, `${index}`), { '/index.html': html, [path]: bytes }),
      )
      if (index > 0) await site.untilDelta(path, versions[index - 1])
      await site.page.goto(site.url)
      if (index === 0) await site.untilOffered(start)
    }
    return site
  }

  await t.test('swagger-ui 5.29.0 to 5.30.0 costs under a twentieth of Brotli 11', async (t) => {
    const { page, sent } = await upgrade(t, '/assets/swagger', ['5.29', '5.30'].map(swaggerOf))
    const version = () => window.SwaggerUIBundle({}) && window.versions.swaggerUI.version
    assert.equal(await page.evaluate(version), '5.30.0')
    t.diagnostic(assertDeltasUnder(sent, SWAGGER_BROTLI_SIZE / 20))
  })

  await t.test('a script of over 8 MB gets a delta, which reaches back to its start', async (t) => {
    const filler = randomBytes(4_500_000).toString('hex')
    const versions = [1, 2].map((number) => `/*${filler}*/ window.call = () => ${number}`)
    const { page, sent } = await upgrade(t, '/assets/index', versions, {
      compress: false,
      deltas: true,
    })
    assert.equal(await page.evaluate(() => window.call()), 2)
    t.diagnostic(assertDeltasUnder(sent, 10_000))
  })

  await t.test('of chunks that share a name, the largest is the dictionary', async (t) => {
    const site = await visitSite(t, browser, { fingerprints: /\.js$/ })
    for (const number of [1, 2]) {
      const chunks = [2000, 20].map((lines) => `/*${textOf(`${lines}`, lines)}*/ ${number}`)
      const paths = chunks.map((text) => `/assets/src-${sha256(text).slice(0, 12)}.js`)
      const files = { '/index.html': '', [paths[0]]: chunks[0], [paths[1]]: chunks[1] }
      await site.deploy(writeFiles(join(site.folder, `${number}`), files))
      await site.page.goto(site.url)
      // The small one comes last, and the newest would win among patterns of one length.
      for (const [index, path] of paths.entries()) {
        const text = await site.page.evaluate(async (url) => (await fetch(url)).text(), path)
        assert.equal(text, chunks[index])
        if (number === 1) await site.untilOffered('/assets/src')
      }
    }
    assertDeltasUnder(site.sent.slice(0, 1), 200)
  })

  await t.test('a name that is full of URLPattern’s syntax matches its next version', async (t) => {
    const versions = [1, 2].map((number) => `window.call = () => ${number}\n${textOf('odd')}`)
    const start = "/ü (a)+*:b/[c]@{d}^|'`~$=,;!"
    const { page, sent } = await upgrade(t, start, versions)
    assert.equal(await page.evaluate(() => window.call()), 2)
    assertDeltasUnder(sent, 100)
  })
})
