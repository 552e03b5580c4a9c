import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']
const executablePath =
  process.env.CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find(existsSync)

/** A page in a new browser. Without Chromium the test is skipped, or fails when CI=true. */
export async function openPage(t, options = {}) {
  if (!executablePath) {
    const message = 'Chromium was not found: put it on PATH, or set CHROMIUM'
    assert.notEqual(process.env.CI, 'true', message)
    return void t.skip(message)
  }
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--disable-quic'],
  })
  t.after(() => browser.close())
  return browser.newPage(options)
}
