import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { chromiumOptions } from '../../test/support/chromium.ts'
import { HOST } from '../support/http.js'

// Chromium is busy with itself after a start, and writes dictionaries a while after a download.
const SETTLING_MS = 1500
const PATIENCE_MS = 90_000
const FLAGS = [
  ...['--headless', '--disable-gpu', '--disable-extensions', '--disable-default-apps'],
  ...['--disable-breakpad', '--disable-field-trial-config', '--password-store=basic'],
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost',
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
]

/**
 * Opens a page of `addDownloadPage` with a profile on disk, as a visitor has, and gives what the page
 * reports. No driver is attached: DevTools' events for each request would double the time.
 */
export async function visit(profile, url) {
  const { executablePath, args } = chromiumOptions()
  if (!executablePath) throw new Error('The benchmark needs Chromium on PATH, or in CHROMIUM')
  const server = createServer((request, response) => {
    if (request.method === 'POST') return void json(request).then((it) => server.emit('report', it))
    response.setHeader('content-type', 'text/html').end(`<link rel="icon" href="data:,"><script>
      setTimeout(() => location.replace('${url}#' + location.href), ${SETTLING_MS})</script>`)
  })
  await once(server.listen(0, HOST), 'listening')
  const start = `http://localhost:${server.address().port}/`
  const browser = spawn(executablePath, [...args, ...FLAGS, `--user-data-dir=${profile}`, start], {
    stdio: 'ignore',
  })
  const exited = once(browser, 'exit')
  try {
    const [report] = await once(server, 'report', { signal: AbortSignal.timeout(PATIENCE_MS) })
    if (report.failed) throw new Error(`Chromium could not load ${report.failed}`)
    await sleep(SETTLING_MS)
    return report
  } finally {
    browser.kill('SIGINT')
    await exited
    server.close()
  }
}

/** The same with a copy of the profile, so that each visit starts from what the first one left. */
export async function visitAgain(profile, url) {
  const copy = mkdtempSync(`${profile}-`)
  cpSync(profile, copy, { recursive: true })
  return visit(copy, url).finally(() => rmSync(copy, { recursive: true, maxRetries: 5 }))
}
