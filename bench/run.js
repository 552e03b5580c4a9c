// Measures throughput beside other static servers. Markdown goes to stdout, progress to stderr.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { positiveInteger, positiveNumber } from './support/numbers.js'
import { requireProgram } from './support/process.js'
import { describeSetup } from './support/report.js'
import { caddyVersion } from './throughput/caddy.js'
import { baselineEntry } from './throughput/launch.js'
import { measureLoad } from './throughput/measure.js'
import { nginxVersion } from './throughput/nginx.js'
import { measureRealApp, realApps } from './throughput/real-apps.js'
import { describeResults, describeSummary } from './throughput/report.js'
import { NGINX, OF_BASELINE, STATIC, SUBJECT } from './throughput/servers.js'
import { measureStartUp, startUp } from './throughput/start-up.js'
import { workloads, writeSite } from './throughput/workloads.js'

const PACKAGES = ['fastify', STATIC, '@fastify/compress', 'sirv', 'serve-static', 'jquery']
// The plugin re-reads a file that has only just changed; a deployed site's files are older.
const AGEING_MS = 3000

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '0.5' },
    workloads: { type: 'string', default: '' },
    servers: { type: 'string', default: '' },
    baseline: { type: 'string' },
    builds: { type: 'string' },
  },
})
const rounds = positiveInteger(flags, 'rounds')
const seconds = positiveNumber(flags, 'seconds')
const baseline = baselineEntry(flags.baseline)

/** `--servers` never removes a workload's first server, nor the bare registration. */
function withChosenServers(workload) {
  const servers = workload.servers
    .filter((name) => name !== NGINX || nginxVersion)
    .filter(
      (name, index) => index === 0 || name === SUBJECT || new RegExp(flags.servers).test(name),
    )
  const twins = servers.filter((name) => baseline && name.startsWith(SUBJECT))
  return {
    ...workload,
    servers: servers.flatMap((name) => (twins.includes(name) ? [name, name + OF_BASELINE] : name)),
    comparisons: [...workload.comparisons, ...twins.map((name) => [name, name + OF_BASELINE])],
  }
}

const all = [...workloads, startUp, ...realApps]
const chosen = all.filter(({ name }) => new RegExp(flags.workloads).test(name))
if (chosen.length === 0) {
  throw new Error(`--workloads matches none of ${all.map(({ name }) => name).join(', ')}`)
}
requireProgram('wrk')
if (chosen.some(({ streams }) => streams)) {
  requireProgram('h2load', 'nghttp2-client')
  requireProgram('openssl')
}

const scratch = await mkdtemp(join(tmpdir(), 'depot-bench-'))
try {
  const root = join(scratch, 'site')
  const context = { root, scratch, files: await writeSite(root), baseline, rounds, seconds }
  await sleep(AGEING_MS)
  const measured = []
  const ofRealApps = []
  for (const workload of chosen) {
    const measure = workload === startUp ? measureStartUp : measureLoad
    try {
      if (realApps.includes(workload)) {
        ofRealApps.push(
          await measureRealApp(workload, {
            ...context,
            builds: flags.builds,
            servers: new RegExp(flags.servers),
          }),
        )
        continue
      }
      const narrowed = withChosenServers(workload)
      measured.push({ workload: narrowed, results: await measure(narrowed, context) })
    } catch (error) {
      // The workload gets no figures and the run fails, but the other workloads are not lost.
      console.error(`The workload "${workload.name}" failed:`, error)
      process.exitCode = 1
    }
  }
  const setup = describeSetup(
    { rounds, seconds },
    PACKAGES,
    [nginxVersion, caddyVersion].filter(Boolean),
  )
  const summary = measured.length > 0 ? ['## Comparisons', describeSummary(measured)] : []
  console.log(
    [setup, ...summary, '## Each workload', ...ofRealApps, ...measured.map(describeResults)].join(
      '\n\n',
    ),
  )
} finally {
  await rm(scratch, { recursive: true })
}
