// Loads of real builds, per second of the server's processor time.
import assert from 'node:assert/strict'
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { codeOf, DIRECTUS, fetchBuild, N8N } from '../support/builds.js'
import { download } from '../support/http.js'
import { underLoad, untilQuiet } from '../support/load.js'
import { megabytes, whole } from '../support/numbers.js'
import { cores, cpuSecondsOf, peakMemoryOf, startServer } from '../support/process.js'
import { tableOf, withSpread } from '../support/report.js'
import { alternate } from '../support/rounds.js'
import { runWrk } from '../support/wrk.js'
import { caddyVersion, startCaddy } from './caddy.js'
import { nginxVersion, startNginx } from './nginx.js'

const SERVE = new URL('../deploy/serve.js', import.meta.url)
const CONNECTIONS = 24
// A server that compresses anew gets through only a few pages in a second.
const ROUND_STRETCH = 4
// In processor time, as a busy machine would otherwise leave Node's compiler no time to finish.
const WARM_UP_SECONDS = 3
const headers = { 'accept-encoding': 'gzip, br' }
const TYPES = 'types { text/html html; text/css css; text/javascript js; }'

const depot =
  (cache) =>
  ({ root }) =>
    startServer(SERVE, { root, cache }, cores.server)
const nginx = (directives) => (site) => startNginx(site, cores.server, `${TYPES} ${directives}`)

export const realApps = [
  {
    name: 'n8n',
    title: 'The page of n8n, with each script and style sheet that it names',
    build: N8N,
    pathsIn: (root) => ['/', ...codeOf(root)],
    starts: {
      'fastify-depot': depot(),
      ...(nginxVersion && {
        'nginx, `gzip on`': nginx('gzip on; gzip_types text/css text/javascript;'),
        'nginx, `gzip_static on`': nginx('gzip_static on;'),
      }),
      ...(caddyVersion && { 'Caddy, `encode gzip`': (site) => startCaddy(site, cores.server) }),
    },
  },
  {
    name: 'directus',
    title: 'The main script of Directus, which is over `cache.maxFileSize`',
    build: DIRECTUS,
    pathsIn: (root) => codeOf(root).slice(0, 1),
    starts: {
      'fastify-depot': depot(),
      "fastify-depot, `maxFileSize: '16mb'`": depot({ maxFileSize: '16mb' }),
    },
  },
]

const fileAt = (root, path) => join(root, path === '/' ? 'index.html' : path)

/** Checks each answer against its file, and gives the bytes of all the bodies. */
async function loadPage({ port }, root, paths) {
  let bytes = 0
  for (const path of paths) {
    const { body, wire } = await download({ port, path, headers })
    assert.ok(body.equals(readFileSync(fileAt(root, path))), `${path} is not its file`)
    bytes += wire.length
  }
  return bytes
}

/** Gives the results as Markdown. */
export async function measureRealApp(app, { scratch, builds = scratch, rounds, seconds }) {
  const root = join(scratch, app.name)
  cpSync(fetchBuild(builds, app.build.name, app.build.to), root, { recursive: true })
  const paths = app.pathsIn(root)
  for (const file of paths.map((path) => fileAt(root, path))) {
    writeFileSync(`${file}.gz`, gzipSync(readFileSync(file), { level: 9 }))
  }
  const settings = { paths, headers, scratch, connections: CONNECTIONS, status: 200 }
  async function pagesPerCpuSecond({ name, port, pid }) {
    const run = await underLoad(pid, () =>
      runWrk({ ...settings, port, seconds: seconds * ROUND_STRETCH }),
    )
    const pages = 1 / (run.cpuPerRequest * paths.length)
    console.error(`${app.name}, ${name}: ${pages.toFixed(1)} per processor second`)
    return pages
  }

  const running = []
  try {
    for (const [name, start] of Object.entries(app.starts)) {
      const server = { name, ...(await start({ root, scratch })) }
      running.push(server)
      await loadPage(server, root, paths)
      await untilQuiet(server.pid)
      server.bytes = await loadPage(server, root, paths)
      const warmAt = cpuSecondsOf(server.pid) + WARM_UP_SECONDS
      while (cpuSecondsOf(server.pid) < warmAt) await pagesPerCpuSecond(server)
    }
    const runs = await alternate(running, rounds, pagesPerCpuSecond)
    const results = running.map((server, index) => ({ ...server, pages: runs[index] }))
    const leadOver = ({ pages }) => pages.map((theirs, round) => runs[0][round] / theirs)
    const figures = tableOf(results, {
      Server: ({ name }) => name,
      'Loads per processor second': ({ pages }) => withSpread(pages, (n) => n.toFixed(1)),
      'fastify-depot against it': (result) => withSpread(leadOver(result), (n) => n.toFixed(2)),
      'Bytes per load': ({ bytes }) => whole(bytes),
      'Peak memory': ({ pid }) => peakMemoryOf(pid) && megabytes(peakMemoryOf(pid)),
    })
    return `### ${app.title}\n\nVersion ${app.build.to}; files: ${paths.length}.\n\n${figures}`
  } finally {
    await Promise.all(running.map((server) => server.stop()))
  }
}
