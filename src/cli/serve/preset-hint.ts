import { readdir } from 'node:fs/promises'
import { join, posix } from 'node:path'
import { isPage } from '../../http/media-types.js'
import { looksFingerprinted } from '../../lookup/fingerprints/index.js'
import { isCode } from '../../lookup/fingerprints/names.js'
import { REACT_ROUTER_SHELL } from '../../site/checks.js'

const CHUNK_FOLDERS = [
  ...['', 'assets', 'js', 'static/js', '_astro', '_nuxt'],
  ...['_app/immutable/entry', '_next/static/chunks'],
]
/** A single-page app may have these too. */
const APP_PAGES = ['index.html', '200.html', '404.html', 'offline.html']
const MAX_FOLDERS = 50

/** Advice for a folder that holds a bundler's output, if it is served without a preset. */
export async function presetHintFor(folder: string): Promise<string | undefined> {
  const top = await namesIn(folder)
  if (!top.includes('index.html') || !(await hasChunks(folder))) return undefined
  const isSite = !top.includes(REACT_ROUTER_SHELL) && (await hasMorePages(folder, top))
  const [kind, preset] = isSite ? ['site', 'site'] : ['app', 'spa']
  return `This looks like a built ${kind}; --preset ${preset} gives it the right caching and URLs`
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
