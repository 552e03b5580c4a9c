// Loads of real builds, per second of the server's processor time.
import assert from 'node:assert/strict'
import { cpSync, existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { codeOf, DIRECTUS, fetchBuild, N8N } from '../support/builds.js'
import { runH2load } from '../support/h2load.js'
import { download, downloadOverHttp2 } from '../support/http.js'
import { underLoad, untilQuiet } from '../support/load.js'
import { megabytes, whole } from '../support/numbers.js'
import { cores, cpuSecondsOf, peakMemoryOf } from '../support/process.js'
import { tableOf, withSpread } from '../support/report.js'
import { alternate } from '../support/rounds.js'
import { runWrk } from '../support/wrk.js'
import { record } from './answers.js'
import { caddyVersion, startCaddy } from './caddy.js'
import { makeCertificate } from './certificate.js'
import { launch } from './launch.js'
import { nginxVersion, startNginx } from './nginx.js'
import { BUILT_APP, CEILING, SUBJECT } from './servers.js'

const OVER_HTTP1 = { connections: 24 }
// As four browsers would.
const OVER_HTTP2 = { connections: 4, streams: 100 }
// A server that compresses anew gets through only a few pages in a second.
const ROUND_STRETCH = 4
// In processor time, as a busy machine would otherwise leave Node's compiler no time to finish.
const WARM_UP_SECONDS = 3
const REST_MS = 3000
const headers = { 'accept-encoding': 'gzip, br' }
const TYPES = 'types { text/html html; text/css css; text/javascript js; }'

const depot = (more) => (site) => launch({ ...site, name: BUILT_APP, more })
const nginx = (directives) => (site) => startNginx(site, cores.server, `${TYPES} ${directives}`)

// `effort: 'best'` reaches at once the state that a much-visited site earns by itself.
const best = { compress: { effort: 'best' } }

const n8n = {
  build: N8N,
  pathsIn: (root) => ['/', ...codeOf(root)],
  starts: {
    [SUBJECT]: depot(best),
    [CEILING]: (site) => launch({ ...site, name: CEILING }),
    'fastify-depot, sidecars': depot({ preCompressed: true }),
    ...(nginxVersion && {
      'nginx, `gzip on`': nginx('gzip on; gzip_types text/css text/javascript;'),
      'nginx, `gzip_static on`': nginx('gzip_static on;'),
    }),
  },
}

export const realApps = [
  {
    ...n8n,
    name: 'n8n',
    title: 'The page of n8n, with each script and style sheet that it names',
    starts: {
      ...n8n.starts,
      ...(caddyVersion && { 'Caddy, `encode gzip`': (site) => startCaddy(site, cores.server) }),
    },
  },
  { ...n8n, ...OVER_HTTP2, name: 'n8n-http2', title: 'The same page, HTTP/2 over TLS' },
  {
    name: 'directus',
    title: 'The main script of Directus, which is over `cache.maxFileSize`',
    build: DIRECTUS,
    pathsIn: (root) => codeOf(root).slice(0, 1),
    starts: {
      [SUBJECT]: depot(best),
      "fastify-depot, `maxFileSize: '16mb'`": depot({ ...best, cache: { maxFileSize: '16mb' } }),
    },
  },
]

const fileAt = (root, path) => join(root, path === '/' ? 'index.html' : path)

/** A copy of the build with sidecars for the page's files. It is kept beside the build for later runs. */
function withSidecars({ build, pathsIn }, builds) {
  const dist = fetchBuild(builds, build.name, build.to)
  const [root, unfinished] = [`${dist}-with-sidecars`, `${dist}-unfinished`]
  if (existsSync(root)) return root
  cpSync(dist, unfinished, { recursive: true })
  for (const file of pathsIn(dist).map((path) => fileAt(unfinished, path))) {
    const bytes = readFileSync(file)
    writeFileSync(`${file}.gz`, gzipSync(bytes, { level: 9 }))
    writeFileSync(`${file}.br`, brotliCompressSync(bytes))
  }
  renameSync(unfinished, root)
  return root
}

/** Checks each answer against its file, and gives the answers. */
async function loadPage({ port }, { root, tls }, paths) {
  const answers = []
  for (const path of paths) {
    const answer = await (tls ? downloadOverHttp2 : download)({
      port,
      path,
      headers,
      cert: tls?.cert,
    })
    assert.ok(answer.body.equals(readFileSync(fileAt(root, path))), `${path} is not its file`)
    answers.push({ path, ...answer })
  }
  return answers
}

const bytesOf = (answers) => answers.reduce((sum, { wire }) => sum + wire.length, 0)

/** Background compression rests after a page load, so one quiet second does not show that it has ended. */
async function loadUntilSettled(server, site, paths) {
  let answers = await loadPage(server, site, paths)
  for (;;) {
    await sleep(REST_MS)
    await untilQuiet(server.pid)
    const before = bytesOf(answers)
    answers = await loadPage(server, site, paths)
    if (bytesOf(answers) === before) return answers
  }
}

/** Gives the results as Markdown. `servers` narrows the others down. */
export async function measureRealApp(app, { scratch, builds = scratch, rounds, seconds, servers }) {
  const root = withSidecars(app, builds)
  const paths = app.pathsIn(root)
  const tls = app.streams && makeCertificate(scratch)
  const site = { root, scratch, tls, recording: join(scratch, 'recording') }
  const settings = { ...(tls ? OVER_HTTP2 : OVER_HTTP1), paths, headers, scratch, status: 200 }
  async function pagesPerCpuSecond({ name, port, pid }) {
    const run = await underLoad(pid, () =>
      (tls ? runH2load : runWrk)({ ...settings, port, seconds: seconds * ROUND_STRETCH }),
    )
    const pages = 1 / (run.cpuPerRequest * paths.length)
    console.error(`${app.name}, ${name}: ${pages.toFixed(1)} per processor second`)
    return pages
  }

  const running = []
  try {
    for (const [name, start] of Object.entries(app.starts)) {
      if (name !== SUBJECT && !servers.test(name)) continue
      const server = { name, ...(await start(site)) }
      running.push(server)
      const answers = await loadUntilSettled(server, site, paths)
      if (name === SUBJECT) await record(site.recording, answers)
      server.bytes = bytesOf(answers)
      const warmAt = cpuSecondsOf(server.pid) + WARM_UP_SECONDS
      while (cpuSecondsOf(server.pid) < warmAt) await pagesPerCpuSecond(server)
    }
    const runs = await alternate(running, rounds, pagesPerCpuSecond)
    const results = running.map((server, index) => ({ ...server, pages: runs[index] }))
    const ratio = (ours, theirs) =>
      withSpread(
        theirs.map((pages, round) => ours[round] / pages),
        (n) => n.toFixed(2),
      )
    const ceiling = results.find(({ name }) => name === CEILING)
    const figures = tableOf(results, {
      Server: ({ name }) => name,
      'Loads per processor second': ({ pages }) => withSpread(pages, (n) => n.toFixed(1)),
      'fastify-depot against it': ({ pages }) => ratio(runs[0], pages),
      'Against the ceiling': ({ pages }) => ceiling && ratio(pages, ceiling.pages),
      'Bytes per load': ({ bytes }) => whole(bytes),
      'Peak memory': ({ pid }) => peakMemoryOf(pid) && megabytes(peakMemoryOf(pid)),
    })
    return `### ${app.title}\n\nVersion ${app.build.to}; files: ${paths.length}.\n\n${figures}`
  } finally {
    await Promise.all(running.map((server) => server.stop()))
  }
}
