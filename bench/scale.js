// Measures how costs grow with the site and the clients. Prints Markdown.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { coldStarts } from './scale/cold-start.js'
import { gallery } from './scale/gallery.js'
import { largeSites } from './scale/large-sites.js'
import { slowDownloads } from './scale/slow-downloads.js'
import { positiveInteger, positiveNumber } from './support/numbers.js'
import { requireProgram } from './support/process.js'
import { describeSetup } from './support/report.js'
import { baselineEntry, launch } from './throughput/launch.js'
import { STATIC } from './throughput/servers.js'

const scenarios = { sites: largeSites, slow: slowDownloads, gallery, ...coldStarts }

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '1' },
    baseline: { type: 'string' },
    builds: { type: 'string' },
    scenarios: { type: 'string', default: '' },
  },
})
const rounds = positiveInteger(flags, 'rounds')
const seconds = positiveNumber(flags, 'seconds')
const baseline = baselineEntry(flags.baseline)

requireProgram('wrk')
console.log(describeSetup({ rounds, seconds }, ['fastify', STATIC, '@fastify/compress']))
for (const [name, scenario] of Object.entries(scenarios)) {
  if (!new RegExp(flags.scenarios).test(name)) continue
  const scratch = await mkdtemp(join(tmpdir(), 'depot-scale-'))
  const running = []
  const start = async (settings) => {
    running.push(await launch(settings))
    return running.at(-1)
  }
  try {
    const builds = resolve(flags.builds ?? scratch)
    console.log(`\n${await scenario({ scratch, builds, rounds, seconds, baseline, start })}`)
  } finally {
    await Promise.all(running.map((server) => server.stop()))
    await rm(scratch, { recursive: true })
  }
}
