// Measures throughput beside other static servers. Markdown goes to stdout, progress to stderr.
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { serialize } from 'node:v8'
import { download } from './support/http.js'
import { positiveInteger, whole } from './support/numbers.js'
import { cores, cpuSecondsOf, peakMemoryOf, startServer } from './support/process.js'
import { describeSetup } from './support/report.js'
import { alternate } from './support/rounds.js'
import { requireWrk, runWrk } from './support/wrk.js'
import { nginxVersion, startNginx } from './throughput/nginx.js'
import { describeResults, describeTargets } from './throughput/report.js'
import { BASELINE, FLOOR, NGINX, peers, SUBJECT, UNCACHED, WATCHING } from './throughput/servers.js'
import { workloads, writeSite } from './throughput/workloads.js'

const SERVE = new URL('./throughput/serve.js', import.meta.url)
const PACKAGES = ['fastify', BASELINE, '@fastify/compress', 'sirv', 'serve-static', 'jquery']
// The plugin re-reads a file that has only just changed; a deployed site's files are older.
const AGEING_MS = 3000
const WARM_UP_SECONDS = 2

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '11' },
    seconds: { type: 'string', default: '1' },
    workloads: { type: 'string', default: '' },
    servers: { type: 'string', default: '' },
  },
})
const rounds = positiveInteger(flags, 'rounds')
const seconds = positiveInteger(flags, 'seconds')

/** Checks the status and the bytes of every path, and returns the answers. */
async function checkAnswers({ name, port, headers }, { paths, status, slice }, files) {
  const answers = []
  for (const path of paths) {
    const answer = await download({ port, path, headers })
    if (answer.status !== status) throw new Error(`${name} answered ${answer.status} for ${path}`)
    const expected = status < 300 && files.get(path).subarray(slice?.start, slice?.end)
    if (expected && !answer.body.equals(expected)) {
      throw new Error(`${name} sent the wrong bytes for ${path}`)
    }
    answers.push({ path, ...answer })
  }
  return answers
}

/** What the floor sends is what the plugin sent. Its 404 is Fastify's own, as the plugin's is. */
function record(file, answers) {
  const kept = answers.filter(({ status }) => status !== 404)
  const recorded = kept.map(({ path, status, headers, wire }) => {
    const { date, connection, 'keep-alive': keepAlive, ...own } = headers
    return [path, { status, headers: own, body: wire.length > 0 ? wire : undefined }]
  })
  return writeFile(file, serialize(new Map(recorded)))
}

function serversFor({ targets }) {
  // Servers that are compared run close together. The floor needs the plugin's answers first.
  const wanted = targets.map(({ server }) => server)
  const names = [
    SUBJECT,
    FLOOR,
    ...(wanted.includes(WATCHING) ? [WATCHING] : []),
    ...(nginxVersion ? [NGINX] : []),
    ...(wanted.includes(UNCACHED) ? [UNCACHED] : []),
    ...Object.keys(peers),
  ]
  return names.filter((name) => name === SUBJECT || new RegExp(flags.servers).test(name))
}

/** Each workload has fresh processes, so that peak memory is its own. */
async function measure(workload, { root, scratch, files }) {
  const recording = join(scratch, 'recording')
  const running = []
  const load = async ({ port, pid, headers }, duration) => {
    const cpuBefore = cpuSecondsOf(pid)
    const run = await runWrk({ ...workload, port, headers, scratch, seconds: duration })
    const serverBusy = (cpuSecondsOf(pid) - cpuBefore) / run.seconds
    const rate = workload.isCountedInBytes
      ? run.byteRate / files.get(workload.paths[0]).length
      : run.rate
    return { ...run, rate, serverBusy }
  }
  try {
    for (const name of serversFor(workload)) {
      const settings = { name, root, scratch, recording }
      const starting =
        name === NGINX
          ? startNginx(settings, cores.server)
          : startServer(SERVE, settings, cores.server)
      const server = { name, headers: workload.headers, ...(await starting) }
      running.push(server)
      if (workload.status === 304) {
        const { headers } = await download({ port: server.port, path: workload.paths[0] })
        server.headers = { 'if-none-match': headers.etag }
      }
      await checkAnswers(server, workload, files)
      await load(server, WARM_UP_SECONDS)
      if (name !== SUBJECT) continue
      await sleep(workload.noLargerThan ? AGEING_MS : 0)
      await record(recording, await checkAnswers(server, workload, files))
    }

    const figures = await alternate(running, rounds, async (server) => {
      const run = await load(server, seconds)
      console.error(`${workload.name}, ${server.name}: ${whole(run.rate)}/s`)
      return run
    })
    const results = []
    for (const [index, server] of running.entries()) {
      const [{ wire, encoding }] = await checkAnswers(server, workload, files)
      const peak = peakMemoryOf(server.pid)
      results.push({ name: server.name, ...figures[index], peak, wireBytes: wire.length, encoding })
    }
    if (results[0].wireBytes > files.get(workload.noLargerThan)?.length) {
      throw new Error(`${SUBJECT} sent more bytes than Brotli 11 makes`)
    }
    return { workload, results }
  } finally {
    await Promise.all(running.map((server) => server.stop()))
  }
}

requireWrk()
const scratch = await mkdtemp(join(tmpdir(), 'depot-bench-'))
try {
  const root = join(scratch, 'site')
  const files = await writeSite(root)
  await sleep(AGEING_MS)
  const measured = []
  for (const workload of workloads.filter(({ name }) => new RegExp(flags.workloads).test(name))) {
    measured.push(await measure(workload, { root, scratch, files }))
  }
  const setup = describeSetup({ rounds, seconds }, PACKAGES, nginxVersion && [nginxVersion])
  console.log([setup, describeTargets(measured), ...measured.map(describeResults)].join('\n\n'))
} finally {
  await rm(scratch, { recursive: true })
}
