// Keeps one server under mixed load, and exits non-zero unless every promise in checks.js holds.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { allowanceFor } from './soak/allowance.js'
import { judge } from './soak/checks.js'
import { applyLoad } from './soak/load.js'
import { createSite } from './soak/site.js'
import { nodeOptionsWithin } from './support/container-limit.js'
import { MB, positiveInteger, whole } from './support/numbers.js'
import { startServer } from './support/process.js'

const SERVE = new URL('./soak/serve.js', import.meta.url)
const SAMPLE_MS = 250
const SETTLE_MS = 5000

const { values: flags } = parseArgs({
  options: {
    // In a shorter run, the cache and V8's heap are still filling up.
    seconds: { type: 'string', default: '600' },
    limit: { type: 'string', default: '300' },
    missing: { type: 'string', default: '200000' },
    'cache-mb': { type: 'string' },
    'container-mb': { type: 'string' },
  },
})
const seconds = positiveInteger(flags, 'seconds')
const limit = Math.max(seconds + 5, positiveInteger(flags, 'limit'))
const missing = positiveInteger(flags, 'missing')
const [maxSize, container] = ['cache-mb', 'container-mb'].map(
  (name) => flags[name] && positiveInteger(flags, name) * MB,
)
const allowance = allowanceFor({ maxSize, limit: container })
// The server inherits this.
if (container)
  process.env.NODE_OPTIONS = `${nodeOptionsWithin(container)} ${process.env.NODE_OPTIONS ?? ''}`

/** Stops the load early if the server dies. */
async function sampleDuringLoad(server, site) {
  const finished = new AbortController()
  const { signal } = finished
  const load = applyLoad({ port: server.port, site, seconds, limit, missing, signal })
  const samples = []
  try {
    do samples.push(await server.status())
    while (!(await Promise.race([load, sleep(SAMPLE_MS)])))
  } finally {
    finished.abort()
    await load
  }
  return { samples, ...(await load) }
}

/** The server needs a moment to notice the last connections closing. */
async function settle(server, before) {
  const deadline = Date.now() + SETTLE_MS
  for (;;) {
    await sleep(SAMPLE_MS)
    const status = await server.status()
    if (status.descriptors <= before.descriptors || Date.now() > deadline) return status
  }
}

const root = await mkdtemp(join(tmpdir(), 'depot-soak-'))
let server
try {
  const site = await createSite(root, allowance.cache * 10)
  console.log(
    `Node ${process.versions.node}, cache.maxSize ${allowance.cache / MB} MB, ` +
      `a site of ${whole(site.files)} files and ${whole(site.bytes / MB)} MB.`,
  )
  server = await startServer(SERVE, { root, cache: { maxSize } })
  const before = await server.status()
  const { samples, counts, faults, elapsed } = await sampleDuringLoad(server, site)
  const after = await settle(server, before)

  const checks = judge({ allowance, missing, counts, before, samples, after })
  console.log(`${whole(elapsed)} s of load.\n\n| Promise | Result | Figures |\n| --- | --- | --- |`)
  for (const { promise, held, figures } of checks) {
    console.log(`| ${promise} | ${held ? 'held' : 'FAILED'} | ${figures} |`)
  }
  for (const fault of faults) console.error(fault)
  if (after.firstError) console.error(`First error logged: ${after.firstError}`)
  if (checks.some((check) => !check.held)) process.exitCode = 1
} finally {
  await server?.stop()
  await rm(root, { recursive: true })
}
