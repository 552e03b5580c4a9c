// Measures the command's --proxy beside nginx's proxy_pass, with one back end. Prints Markdown.
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { HOST } from './support/http.js'
import { underLoad } from './support/load.js'
import { positiveInteger, positiveNumber, whole } from './support/numbers.js'
import { cores, freePort, requireProgram, startProgram } from './support/process.js'
import { describeComparisons, describeSetup, table, withSpread } from './support/report.js'
import { alternate } from './support/rounds.js'
import { runWrk } from './support/wrk.js'
import { nginxVersion, startNginx } from './throughput/nginx.js'

const CONNECTIONS = 32
const WARM_UP_SECONDS = 3
const ANSWERS = { 'small.json': 1000, 'large.json': 100_000 }
const WORKLOADS = [
  { title: 'GET, 1 kB', paths: ['/api/small.json'] },
  { title: 'GET, 100 kB', paths: ['/api/large.json'] },
  { title: 'POST, 1 kB', paths: ['/api/orders'], body: 'a'.repeat(1000) },
]

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '1' },
    baseline: { type: 'string' },
  },
})
const rounds = positiveInteger(flags, 'rounds')
const seconds = positiveNumber(flags, 'seconds')
requireProgram('wrk')
requireProgram('nginx')

const scratch = await mkdtemp(join(tmpdir(), 'depot-proxy-'))
const running = []

async function start(name, starting) {
  running.push({ name, ...(await starting) })
  return running.at(-1)
}

/** An nginx with a server of this script's own, which is the one that is asked. */
async function nginxWith(directives, core) {
  const port = await freePort()
  const server = `server { listen ${HOST}:${port}; ${directives} }`
  return { ...(await startNginx({ root: scratch, scratch }, core, server)), port }
}

async function commandOf(checkout, backendUrl) {
  const port = await freePort()
  const address = ['--host', HOST, '--port', String(port)]
  const args = [resolve(checkout, 'dist/cli.cjs'), scratch, '--quiet', ...address]
  const proxy = ['--proxy', `/api=${backendUrl}`]
  return startProgram(process.execPath, [...args, ...proxy], { port, core: cores.server })
}

function measure({ port, pid }, workload, duration) {
  const load = { port, connections: CONNECTIONS, status: 200, seconds: duration, scratch }
  return underLoad(pid, () => runWrk({ ...workload, ...load }))
}

try {
  await mkdir(join(scratch, 'api'))
  for (const [name, size] of Object.entries(ANSWERS)) {
    await writeFile(join(scratch, 'api', name), '1'.repeat(size))
  }
  // It shares the load's core, so that each proxy has one to itself.
  const api = `root "${scratch}"; location = /api/orders { return 200 ok; }`
  const backend = await start('back end', nginxWith(api, cores.load))
  const url = `http://${HOST}:${backend.port}`
  const proxies = [
    await start('fastify-depot', commandOf(join(import.meta.dirname, '..'), url)),
    await start('nginx', nginxWith(`location /api { proxy_pass ${url}; }`, cores.server)),
  ]
  if (flags.baseline) proxies.push(await start('baseline', commandOf(flags.baseline, url)))

  const comparisons = []
  const rates = []
  for (const workload of WORKLOADS) {
    for (const proxy of proxies) await measure(proxy, workload, WARM_UP_SECONDS)
    const runs = await alternate(proxies, rounds, (proxy) => measure(proxy, workload, seconds))
    const [ours, ...others] = proxies.map(({ name }, index) => ({ name, runs: runs[index] }))
    comparisons.push(...others.map((theirs) => ({ title: workload.title, ours, theirs })))
    const cells = runs.map((each) => each.map(({ rate }) => rate))
    rates.push([workload.title, ...cells.map((values) => withSpread(values, whole))])
  }
  console.log(describeSetup({ rounds, seconds }, ['fastify'], [nginxVersion]))
  console.log(`\n${table(['Answers per second', ...proxies.map(({ name }) => name)], rates)}`)
  console.log(`\n${describeComparisons(comparisons)}`)
} finally {
  await Promise.all(running.map((server) => server.stop()))
  await rm(scratch, { recursive: true })
}
