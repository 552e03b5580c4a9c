import { spawn } from 'node:child_process'
import type { Warn } from '../../support/warnings.js'
import { reasonOf } from '../reason.js'

/** Programs that take a URL as an argument, so that no shell reads it. */
const OPENERS: Partial<Record<NodeJS.Platform, string[]>> = {
  darwin: ['open'],
  win32: ['rundll32', 'url.dll,FileProtocolHandler'],
}

export function openBrowser(url: string, warn: Warn): void {
  const { BROWSER } = process.env
  if (BROWSER === 'none') return
  const [program = 'xdg-open', ...args] = BROWSER ? [BROWSER] : (OPENERS[process.platform] ?? [])
  const fail = (reason: string) =>
    warn(`Cannot open a browser with ${program}: ${reason}; BROWSER can name another program`)
  // Detached, so that Ctrl-C leaves the browser open.
  spawn(program, [...args, url], { stdio: 'ignore', detached: true })
    .on('error', (error) => fail(reasonOf(error)))
    .on('exit', (code) => code && fail(`it ended with code ${code}`))
    .unref()
}
