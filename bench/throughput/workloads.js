import { randomBytes, randomInt } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { MB } from '../support/numbers.js'
import {
  APP,
  BEST_PEER,
  CEILING,
  FROM_MEMORY,
  FROM_S3,
  MIDDLEWARE,
  NGINX,
  PRESET,
  ROOT_FUNCTION,
  SERVE_STATIC,
  SET_HEADERS,
  SIRV,
  STATIC,
  STATIC_APP,
  STATIC_COMPRESS,
  STATIC_SET_HEADERS,
  STATIC_SIDECARS,
  SUBJECT,
  UNCACHED,
  WATCHING,
} from './servers.js'

const PARAGRAPH = '<p>A small page, of the kind that a site serves most often.</p>\n'
const HASHED_SCRIPT = '/assets/index-DiwrgTda.js'
const VIDEO_SIZE = 256 * MB
const pageWith = (head) =>
  Buffer.from(`<!doctype html>\n${head}${PARAGRAPH.repeat(20)}`.slice(0, 1000))
const fromNpm = (path) => readFileSync(new URL(`../../node_modules/${path}`, import.meta.url))
const icons = Array.from({ length: 2000 }, (_, number) => `/icons/${number}.png`)

/** Writes the site, and returns its files by path. */
export async function writeSite(root) {
  const jquery = fromNpm('jquery/dist/jquery.min.js')
  const files = new Map([
    ['/page.html', pageWith('')],
    ['/index.html', pageWith(`<script type="module" src="${HASHED_SCRIPT}"></script>\n`)],
    [HASHED_SCRIPT, jquery],
    ['/jquery.min.js', jquery],
    ['/jquery.min.js.br', brotliCompressSync(jquery)],
    ['/jquery.min.js.gz', gzipSync(jquery, { level: 9 })],
    ['/photo.jpg', randomBytes(MB)],
    ['/video.mp4', randomBytes(VIDEO_SIZE)],
    ...icons.map((path, number) => [path, randomBytes(300 + (number % 700))]),
  ])
  for (const [path, content] of files) {
    await mkdir(dirname(join(root, path)), { recursive: true })
    await writeFile(join(root, path), content)
  }
  return files
}

function randomRange() {
  const start = randomInt(VIDEO_SIZE - MB)
  return { start, end: start + MB }
}

const PEERS = [SERVE_STATIC, SIRV, STATIC]
const SOURCES = [FROM_MEMORY, FROM_S3, ROOT_FUNCTION]
const against = (...others) => others.map((other) => [SUBJECT, other])
const pair = (ours, theirs) => ({ servers: [ours, theirs], comparisons: [[ours, theirs]] })

const page = { title: '1 kB page', paths: ['/page.html'] }
const jquery = {
  title: 'jquery.min.js, Brotli accepted',
  paths: ['/jquery.min.js'],
  headers: { 'accept-encoding': 'gzip, deflate, br' },
  noLargerThan: '/jquery.min.js.br',
}
const manyIcons = { title: '2,000 icons in turn', paths: icons }
const photo = { title: '1 MB photo', paths: ['/photo.jpg'], largeBody: MB }
const video = { paths: ['/video.mp4'], servers: [SUBJECT, ...PEERS, NGINX] }

const overHttp2 = (name, workload, ...others) => ({
  ...workload,
  servers: [SUBJECT, ...others],
  comparisons: against(...others),
  name: `http2-${name}`,
  title: `${workload.title}, HTTP/2 over TLS`,
  connections: 8,
  streams: 8,
})

/**
 * `servers` take their turns in this order, so those that are compared stand close together.
 * `file` is the body to expect where the path names no file. `streams` asks for HTTP/2.
 * `largeBody` is the size of an answer that is slow enough to be counted by its bytes.
 */
export const workloads = [
  {
    name: 'page',
    ...page,
    servers: [SUBJECT, CEILING, WATCHING, NGINX, UNCACHED, ...PEERS, STATIC_SIDECARS],
    comparisons: [...against(BEST_PEER, NGINX, CEILING), [WATCHING, CEILING], [UNCACHED, STATIC]],
  },
  {
    name: 'jquery',
    ...jquery,
    servers: [SUBJECT, CEILING, NGINX, STATIC_SIDECARS, ...PEERS, STATIC_COMPRESS],
  },
  {
    name: 'icons',
    ...manyIcons,
    servers: [SUBJECT, CEILING, NGINX, ...PEERS, STATIC_SIDECARS],
  },
  { name: 'photo', ...photo, servers: [SUBJECT, ...PEERS, NGINX] },
  {
    name: 'range',
    title: '1 MB ranges at random places in a 256 MB video',
    ...video,
    ranges: Array.from({ length: 4000 }, randomRange),
    largeBody: MB,
    status: 206,
    connections: 16,
  },
  {
    name: 'video',
    title: 'The whole video',
    ...video,
    connections: 4,
    largeBody: VIDEO_SIZE,
  },
  {
    name: '304',
    ...page,
    title: '304',
    status: 304,
    servers: [SUBJECT, CEILING, NGINX, ...PEERS],
    comparisons: against(STATIC, BEST_PEER, NGINX, CEILING),
  },
  {
    name: '404',
    title: '404',
    paths: ['/gone.html'],
    status: 404,
    servers: [SUBJECT, CEILING, NGINX, ...PEERS, STATIC_SIDECARS],
    comparisons: against(STATIC, BEST_PEER, NGINX, CEILING),
  },
  {
    name: 'single',
    ...page,
    title: '1 kB page, one request at a time',
    connections: 1,
    ...pair(SUBJECT, CEILING),
  },
  {
    name: 'app',
    ...page,
    title: '1 kB page in an app',
    servers: [SUBJECT, APP, MIDDLEWARE],
    comparisons: [
      [APP, SUBJECT],
      [MIDDLEWARE, SUBJECT],
    ],
  },
  {
    name: 'set-headers',
    ...page,
    title: '1 kB page with `setHeaders`',
    ...pair(SET_HEADERS, STATIC_SET_HEADERS),
  },
  {
    name: 'hashed',
    ...jquery,
    title: 'Hashed script, Brotli accepted',
    paths: [HASHED_SCRIPT],
    ...pair(PRESET, SUBJECT),
  },
  {
    name: 'send-file',
    title: '1 kB page from `sendFile`',
    paths: ['/send-file'],
    file: '/page.html',
    ...pair(APP, STATIC_APP),
  },
  {
    name: 'deep-link',
    title: 'Deep link that gets the shell',
    paths: ['/orders/42'],
    headers: { accept: 'text/html', 'sec-fetch-mode': 'navigate' },
    file: '/index.html',
    ...pair(APP, STATIC_APP),
  },
  {
    name: 'sources',
    ...page,
    title: 'Cached 1 kB page from other roots',
    servers: [SUBJECT, ...SOURCES],
    comparisons: SOURCES.map((source) => [source, SUBJECT]),
  },
  overHttp2('page', page, CEILING, STATIC),
  overHttp2('icons', manyIcons, CEILING),
  overHttp2('jquery', jquery, STATIC_SIDECARS),
  overHttp2('photo', photo, STATIC),
].map((workload) => ({
  status: 200,
  connections: 64,
  headers: {},
  comparisons: against(BEST_PEER, NGINX, CEILING),
  ...workload,
}))
