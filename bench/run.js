// Measures throughput beside other static servers. Markdown goes to stdout, progress to stderr.
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { download } from './support/http.js'
import { positiveInteger, whole } from './support/numbers.js'
import { cores, startServer } from './support/process.js'
import { describeResults, describeSetup } from './throughput/report.js'
import { servers } from './throughput/servers.js'
import { workloads } from './throughput/workloads.js'
import { hasWrk, runWrk } from './throughput/wrk.js'

const SERVE = new URL('./throughput/serve.js', import.meta.url)
// The plugin re-reads a file that has only just changed; a deployed site's files are older.
const AGEING_MS = 3000
const WARM_UP_SECONDS = 1

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '4' },
    seconds: { type: 'string', default: '2' },
  },
})
const rounds = positiveInteger(flags, 'rounds')
const seconds = positiveInteger(flags, 'seconds')

async function checkAnswer({ name, port }, { file, headers, content }) {
  const { status, body, encoding, wireBytes } = await download({ port, path: `/${file}`, headers })
  if (status !== 200) throw new Error(`${name} answered ${status} for ${file}`)
  if (!body.equals(content)) throw new Error(`${name} sent the wrong bytes for ${file}`)
  return { encoding, wireBytes }
}

async function measure(running, workload) {
  const results = []
  for (const server of running) {
    await checkAnswer(server, workload)
    await runWrk(server.port, workload, WARM_UP_SECONDS)
    results.push({ ...server, runs: [] })
  }
  for (let round = 0; round < rounds; round++) {
    // Each round starts one server later, so that a drifting machine favours none of them.
    for (let turn = 0; turn < results.length; turn++) {
      const { name, port, runs } = results[(round + turn) % results.length]
      const run = await runWrk(port, workload, seconds)
      runs.push(run)
      console.error(`${workload.file}, round ${round + 1}, ${name}: ${whole(run.rate)}/s`)
    }
  }
  // Sizes are taken last, since the first answer may have had a quicker compression level.
  for (const result of results) Object.assign(result, await checkAnswer(result, workload))
  return results
}

if (!hasWrk()) {
  console.error('The benchmark needs wrk on PATH: `apt install wrk` or `brew install wrk`.')
  process.exit(1)
}

const root = await mkdtemp(join(tmpdir(), 'depot-bench-'))
const running = []
try {
  for (const { file, content } of workloads) await writeFile(join(root, file), content)
  const aged = sleep(AGEING_MS)
  for (const name of Object.keys(servers)) {
    running.push({ name, ...(await startServer(SERVE, { name, root }, cores.server)) })
  }
  await aged

  const sections = [describeSetup({ rounds, seconds })]
  for (const workload of workloads) {
    sections.push(describeResults(workload, await measure(running, workload)))
  }
  console.log(sections.join('\n\n'))
} finally {
  await Promise.all(running.map((server) => server.stop()))
  await rm(root, { recursive: true })
}
