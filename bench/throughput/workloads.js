import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { MB } from '../support/numbers.js'
import { BASELINE, BEST_PEER, FLOOR, SUBJECT, UNCACHED, WATCHING } from './servers.js'

const PARAGRAPH = '<p>A small page, of the kind that a site serves most often.</p>\n'
const fromNpm = (path) => readFileSync(new URL(`../../node_modules/${path}`, import.meta.url))
const icons = Array.from({ length: 2000 }, (_, number) => `/icons/${number}.png`)

/** Writes the site, and returns its files by path. */
export async function writeSite(root) {
  const jquery = fromNpm('jquery/dist/jquery.min.js')
  const files = new Map([
    ['/page.html', Buffer.from(`<!doctype html>\n${PARAGRAPH.repeat(20)}`.slice(0, 1000))],
    ['/jquery.min.js', jquery],
    ['/jquery.min.js.br', brotliCompressSync(jquery)],
    ['/jquery.min.js.gz', gzipSync(jquery, { level: 9 })],
    ['/photo.jpg', randomBytes(MB)],
    ['/video.mp4', randomBytes(256 * MB)],
    ...icons.map((path, number) => [path, randomBytes(300 + (number % 700))]),
  ])
  for (const [path, content] of files) {
    await mkdir(dirname(join(root, path)), { recursive: true })
    await writeFile(join(root, path), content)
  }
  return files
}

const times = (least, against = BEST_PEER, server = SUBJECT) => ({ server, least, against })
const nearFloor = times(0.9, FLOOR, WATCHING)
const RANGE = { start: 100 * MB, end: 101 * MB }

/** Each target is the least ratio that we aim for between two servers. */
export const workloads = [
  {
    name: 'page',
    title: '1 kB page',
    paths: ['/page.html'],
    targets: [times(3), nearFloor, times(1, BASELINE, UNCACHED)],
  },
  {
    name: 'jquery',
    title: 'jquery.min.js, Brotli accepted',
    paths: ['/jquery.min.js'],
    headers: { 'accept-encoding': 'gzip, deflate, br' },
    noLargerThan: '/jquery.min.js.br',
    targets: [times(3.5), nearFloor],
  },
  { name: 'icons', title: '2,000 icons in turn', paths: icons, targets: [times(3), nearFloor] },
  { name: 'photo', title: '1 MB photo', paths: ['/photo.jpg'], targets: [times(2.5)] },
  {
    name: 'range',
    title: '1 MB range of a 256 MB video',
    paths: ['/video.mp4'],
    headers: { range: `bytes=${RANGE.start}-${RANGE.end - 1}` },
    slice: RANGE,
    status: 206,
    connections: 16,
    targets: [times(2.5)],
  },
  {
    name: 'video',
    title: 'The whole video',
    paths: ['/video.mp4'],
    connections: 4,
    // Few downloads end within a round, so the rate is worked out from the bytes.
    isCountedInBytes: true,
    targets: [times(1.4)],
  },
  {
    name: '304',
    title: '304',
    paths: ['/page.html'],
    status: 304,
    targets: [times(2.5, BASELINE)],
  },
  { name: '404', title: '404', paths: ['/gone.html'], status: 404, targets: [times(4, BASELINE)] },
].map((workload) => ({ status: 200, connections: 64, headers: {}, ...workload }))
