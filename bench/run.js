import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { onCore, startServer } from './child.js'

const { values: flags } = parseArgs({
  options: { rounds: { type: 'string', default: '3' }, seconds: { type: 'string', default: '3' } },
})
const BASELINE = '@fastify/static'
const SERVERS = ['fastify-depot', BASELINE, 'sirv', 'floor']
const WORKLOADS = [
  {
    title: '1 kB page',
    name: 'page.html',
    accepts: 'identity',
    bytes: Buffer.alloc(1000, '<p>Hello</p>'),
  },
  {
    title: 'jquery.min.js, Brotli accepted',
    name: 'jquery.min.js',
    accepts: 'gzip, br',
    bytes: readFileSync(new URL('../node_modules/jquery/dist/jquery.min.js', import.meta.url)),
  },
]
const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 }

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

function load(url, accepts, seconds) {
  const args = [
    '-t1',
    '-c64',
    `-d${seconds}s`,
    '--latency',
    '-H',
    `Accept-Encoding: ${accepts}`,
    url,
  ]
  const report = execFileSync(...onCore(1, 'wrk', args), { encoding: 'utf8' })
  assert.doesNotMatch(report, /Non-2xx|Socket errors/)
  const [, p99, unit] = /99%\s+([\d.]+)(\w+)/.exec(report)
  return {
    rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(report)[1]),
    p99: p99 * MILLISECONDS[unit],
  }
}

/** Returns the number of body bytes on the wire. */
async function check(url, { accepts, bytes }) {
  const response = await fetch(url, { headers: { 'accept-encoding': accepts } })
  assert.equal(response.status, 200, url)
  assert.ok(bytes.equals(Buffer.from(await response.arrayBuffer())), `wrong bytes from ${url}`)
  return Number(response.headers.get('content-length'))
}

async function measure(workload, servers) {
  const rows = []
  for (const [index, { port }] of servers.entries()) {
    const url = `http://127.0.0.1:${port}/${workload.name}`
    load(url, workload.accepts, 2)
    rows.push({ name: SERVERS[index], url, size: await check(url, workload), runs: [] })
  }
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const row of rows) row.runs.push(load(row.url, workload.accepts, flags.seconds))
  }
  const medianOf = (row, key) => median(row.runs.map((run) => run[key]))
  const baseline = medianOf(rows[SERVERS.indexOf(BASELINE)], 'rate')
  for (const row of rows) {
    const rate = medianOf(row, 'rate')
    const figures = [
      Math.round(rate),
      `${(rate / baseline).toFixed(2)}x`,
      medianOf(row, 'p99').toFixed(1),
      row.size,
    ]
    console.log(`| ${[workload.title, row.name, ...figures].join(' | ')} |`)
  }
}

const root = mkdtempSync(join(tmpdir(), 'depot-bench-'))
const servers = []
try {
  for (const { name, bytes } of WORKLOADS) writeFileSync(join(root, name), bytes)
  for (const name of SERVERS) servers.push(await startServer(name, root))
  console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}\n`)
  console.log(`| Workload | Server | Requests/s | Against ${BASELINE} | p99, ms | Body bytes |`)
  console.log('|---|---|--:|--:|--:|--:|')
  for (const workload of WORKLOADS) await measure(workload, servers)
} finally {
  await Promise.all(servers.map((server) => server.stop()))
  rmSync(root, { recursive: true })
}
