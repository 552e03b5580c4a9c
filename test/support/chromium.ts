import { accessSync, constants } from 'node:fs'
import { delimiter, join } from 'node:path'
import type { TestContext } from 'node:test'
import { type Browser, chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'chrome.exe']
const ABSENT = 'Chromium was not found: put it on PATH, or set CHROMIUM to its full path'

// Left alone, Chromium calls its vendor's servers at every start.
const OFFLINE_FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
]

const DISABLED_FEATURES = [
  // Each window would draw the menus of its address bar as web pages, which costs more than a test.
  ...['WebUIOmniboxPopup', 'WebUIOmniboxAimPopup'],
  // This list replaces Playwright's, so it repeats those that call the vendor or change navigation.
  ...[
    'AimEnabled',
    'LensOverlay',
    'MediaRouter',
    'NetworkTimeServiceQuerying',
    'OptimizationHints',
  ],
  ...['PreconnectToSearch', 'HttpsUpgrades', 'HttpsFirstBalancedModeAutoEnable', 'PaintHolding'],
  ...['AvoidUnnecessaryBeforeUnloadCheckSync', 'AvoidCorsURLLoaderRestartOnRedirect'],
  ...['DestroyProfileOnBrowserClose', 'ThirdPartyStoragePartitioning'],
]

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

function findChromium(): string | undefined {
  if (process.env.CHROMIUM) return process.env.CHROMIUM
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean)
  return NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(isExecutable)
}

/** Playwright's options for the installed Chromium, with its background networking off. */
export function chromiumOptions() {
  const args = [...OFFLINE_FLAGS, `--disable-features=${DISABLED_FEATURES}`]
  return { executablePath: findChromium(), args }
}

/**
 * Starts a headless browser that closes with the test. Without Chromium it skips the test and
 * gives `undefined`, except in CI, where a skip would go unnoticed.
 */
export async function launchChromium(t: TestContext): Promise<Browser | undefined> {
  const options = chromiumOptions()
  if (options.executablePath === undefined) {
    if (process.env.CI === 'true') throw new Error(ABSENT)
    t.skip(ABSENT)
    return undefined
  }
  const browser = await chromium.launch(options)
  t.after(() => browser.close())
  return browser
}
