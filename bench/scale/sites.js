// The sites that the scenarios serve. Each function gives a `root` and the `paths` to ask for.
import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf, fetchBuild } from '../support/builds.js'

const FILES_PER_FOLDER = 100
export const SMALL_FILE_SIZE = 1000
const PAGE_SIZE = 30_000
const NODE_TYPES = new URL('../../node_modules/@types/node/', import.meta.url)

function writeSite(root, count, extension, contentOf) {
  const paths = Array.from({ length: count }, (_, number) => {
    const folder = `/${Math.floor(number / FILES_PER_FOLDER)}`
    if (number % FILES_PER_FOLDER === 0) mkdirSync(join(root, folder), { recursive: true })
    writeFileSync(join(root, folder, number + extension), contentOf(number))
    return `${folder}/${number}${extension}`
  })
  return { root, paths }
}

export function smallFiles(root, count) {
  return writeSite(root, count, '.png', () => randomBytes(SMALL_FILE_SIZE))
}

export function photos(root, count, size) {
  return writeSite(root, count, '.jpg', () => randomBytes(size))
}

/** Each page is another stretch of Node's API reference, so that it compresses as real text does. */
export function pages(root, count) {
  const names = readdirSync(NODE_TYPES).filter((name) => name.endsWith('.d.ts'))
  const text = names.map((name) => readFileSync(new URL(name, NODE_TYPES), 'utf8')).join('')
  const prose = text.replace(/\s*\n\s*\*?\s*/g, ' ')
  const step = Math.floor((prose.length - PAGE_SIZE) / count)
  return writeSite(root, count, '.html', (number) => {
    const start = number * step
    return `<!doctype html><title>${number}</title>${prose.slice(start, start + PAGE_SIZE)}`
  })
}

/** The scripts and style sheets that a real app's page names. */
export function realApp(folder, { name, to }) {
  const root = fetchBuild(folder, name, to)
  return { root, paths: codeOf(root) }
}
