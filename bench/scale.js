// Measures how costs grow with the site and the clients. Prints Markdown.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { coldSite } from './scale/cold-site.js'
import { largeSites } from './scale/large-sites.js'
import { slowDownloads } from './scale/slow-downloads.js'
import { positiveInteger } from './support/numbers.js'
import { cores, startServer } from './support/process.js'
import { describeSetup } from './support/report.js'
import { requireWrk } from './support/wrk.js'
import { BASELINE } from './throughput/servers.js'

const SERVE = new URL('./throughput/serve.js', import.meta.url)
const scenarios = { sites: largeSites, slow: slowDownloads, cold: coldSite }

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '3' },
    seconds: { type: 'string', default: '2' },
    scenarios: { type: 'string', default: '' },
  },
})
const rounds = positiveInteger(flags, 'rounds')
const seconds = positiveInteger(flags, 'seconds')

requireWrk()
console.log(describeSetup({ rounds, seconds }, ['fastify', BASELINE]))
for (const [name, scenario] of Object.entries(scenarios)) {
  if (!new RegExp(flags.scenarios).test(name)) continue
  const scratch = await mkdtemp(join(tmpdir(), 'depot-scale-'))
  const running = []
  const start = async (settings) => {
    running.push(await startServer(SERVE, settings, cores.server))
    return running.at(-1)
  }
  try {
    console.log(`\n${await scenario({ scratch, rounds, seconds, start })}`)
  } finally {
    await Promise.all(running.map((server) => server.stop()))
    await rm(scratch, { recursive: true })
  }
}
