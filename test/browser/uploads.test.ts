import assert from 'node:assert/strict'
import { once } from 'node:events'
import http from 'node:http'
import { test } from 'node:test'
import { launchChromium } from '../support/chromium.js'
import { makeCertificate, serve, startBackend } from '../support/cli.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite } from '../support/site.js'

test('over HTTP/2, Chromium gets the answer to an upload that nobody reads', {
  skip: withoutOpenssl,
}, async (t) => {
  const browser = await launchChromium(t)
  if (!browser) return
  const refusing = http.createServer((request, response) => {
    response.writeHead(401, { 'content-length': 7 }).write('sign in')
    if (request.url.endsWith('/hangs-up')) request.socket.destroySoon()
    else if (!request.url.endsWith('/stays')) response.end()
  })
  const gone = http.createServer()
  const [api, down] = [await startBackend(t, refusing), await startBackend(t, gone)]
  const cwd = makeSite(t, { 'index.html': '<link rel="icon" href="data:,">' })
  makeCertificate(cwd)
  const args = `--cert c.pem --key k.pem --proxy /api=http://${api} --proxy /down=http://${down}`
  const cli = await serve(t, args.split(' '), { cwd })
  await once(gone.close(), 'close')
  const page = await browser.newPage({ ignoreHTTPSErrors: true })
  await page.goto(cli.url)
  const protocol = () => performance.getEntriesByType('navigation')[0].nextHopProtocol
  assert.equal(await page.evaluate(protocol), 'h2')

  async function upload([path, size]) {
    const body = new Blob([new Uint8Array(size)])
    const answer = await fetch(path, { method: 'POST', body, signal: AbortSignal.timeout(40_000) })
    return `${answer.status} ${await answer.text()}`
  }
  for (const [path, size, expected] of [
    ['/api/upload', 1_000_000, /^401 sign in$/],
    ['/api/hangs-up', 1_000_000, /^401 sign in$/],
    ['/api/stays', 10_000_000, /^401 sign in$/],
    ['/down/upload', 10_000_000, /^502 /],
    ['/api/%zz', 1_000_000, /^400 /],
    ['/index.html', 1_000_000, /^404 /],
  ]) {
    assert.match(await page.evaluate(upload, [path, size]), expected, path)
  }
})
