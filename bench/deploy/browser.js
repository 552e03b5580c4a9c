import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { chromium } from 'playwright-core'
import { chromiumOptions } from '../../test/support/chromium.ts'

// Chromium is busy with itself after a start, and writes dictionaries a while after a download.
const SETTLING_MS = 1000

/** Opens a page of `addDownloadPage`. The profile is on disk, as a visitor's is. */
export async function visit(profile, url) {
  const browser = await chromium.launchPersistentContext(profile, chromiumOptions())
  try {
    const [page] = browser.pages()
    await sleep(SETTLING_MS)
    await page.goto(url, { waitUntil: 'commit' })
    await page.waitForFunction(() => window.downloaded !== undefined, null, { polling: 100 })
    const result = await page.evaluate(async () => {
      const time = await window.downloaded
      const fetched = performance.getEntriesByType('resource').filter((file) => file.transferSize)
      const total = (size) => fetched.reduce((sum, file) => sum + file[size], 0)
      const [bytes, plain] = ['encodedBodySize', 'decodedBodySize'].map(total)
      return { time, files: fetched.length, bytes, plain }
    })
    await sleep(SETTLING_MS)
    return result
  } finally {
    await browser.close()
  }
}

/** The same with a copy of the profile, so that each visit starts from what the first one left. */
export async function visitAgain(profile, url) {
  const copy = mkdtempSync(`${profile}-`)
  cpSync(profile, copy, { recursive: true })
  return visit(copy, url).finally(() => rmSync(copy, { recursive: true }))
}
