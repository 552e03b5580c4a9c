// Reasons for a test's `skip`, where a system lacks what the test needs. On Linux each is false.
import { lstatSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export const isWindows = process.platform === 'win32'

export const onWindows = (lack: string) => isWindows && `Windows ${lack}`

export const withoutSignals = onWindows('has no signals, and can only kill a process')

/** For deploys that rename a new link over the root. */
export const withoutRepointing = onWindows('cannot rename over a link to a folder')

export const withoutLinks =
  isWindows && !canMakeLinks() && 'Windows makes symbolic links only in Developer Mode'

function canMakeLinks(): boolean {
  const folder = mkdtempSync(join(tmpdir(), 'depot-'))
  try {
    symlinkSync('target', join(folder, 'link'))
    // Wine reports success, and makes nothing.
    return lstatSync(join(folder, 'link')).isSymbolicLink()
  } catch {
    return false
  } finally {
    rmSync(folder, { recursive: true })
  }
}
