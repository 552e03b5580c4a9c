import { readdir } from 'node:fs/promises'
import { join, posix } from 'node:path'
import { isPage } from '../../http/media-types.js'
import { looksFingerprinted } from '../../lookup/fingerprints/index.js'
import { isCode } from '../../lookup/fingerprints/names.js'
import { SEPARATE_SHELLS } from '../../site/separate-shell.js'

const CHUNK_FOLDERS = [
  ...['', 'assets', 'js', 'static/js', '_astro', '_nuxt'],
  ...['_app/immutable/entry', '_next/static/chunks'],
]
/** A single-page app may have these too. */
const APP_PAGES = ['index.html', '404.html', 'offline.html']
const MAX_FOLDERS = 50

/** Advice for a folder that holds a bundler's output, if it is served without a preset. */
export async function presetHintFor(folder: string): Promise<string | undefined> {
  const build = await kindOfBuild(folder)
  if (!build) return undefined
  return `This looks like a built ${build.kind}; ${build.flags} gives it the right caching and URLs`
}

/** What a folder seems to hold, and the flags for that. Nothing if it is no bundler's output. */
export async function kindOfBuild(folder: string) {
  const top = await namesIn(folder)
  const shell = top.find((name) => SEPARATE_SHELLS.has(name))
  if (!(shell || top.includes('index.html')) || !(await hasChunks(folder))) return undefined
  if (shell) return { kind: 'app', flags: `--preset spa --spa=${shell}` } as const
  if (await hasMorePages(folder, top)) return { kind: 'site', flags: '--preset site' } as const
  return { kind: 'app', flags: '--preset spa' } as const
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => [])
}

async function hasChunks(folder: string): Promise<boolean> {
  for (const path of CHUNK_FOLDERS) {
    const isChunk = (name: string) =>
      isCode(name) && looksFingerprinted(posix.join('/', path, name))
    if ((await namesIn(join(folder, path))).some(isChunk)) return true
  }
  return false
}

async function hasMorePages(folder: string, top: string[]): Promise<boolean> {
  if (top.some((name) => isPage(name) && !APP_PAGES.includes(name))) return true
  for (const name of top.filter((each) => !each.includes('.')).slice(0, MAX_FOLDERS)) {
    if ((await namesIn(join(folder, name))).some(isPage)) return true
  }
  return false
}
