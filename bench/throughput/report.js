import { readFileSync } from 'node:fs'
import { availableParallelism, cpus, type } from 'node:os'
import { median, whole } from '../support/numbers.js'
import { cores } from '../support/process.js'
import { BASELINE, SUBJECT } from './servers.js'

const PACKAGES = ['fastify', '@fastify/static', 'sirv', 'jquery']
const COLUMNS = ['Server', 'Requests/s', 'Range', `× ${BASELINE}`, 'p99 (ms)', 'Body (bytes)']

const line = (cells) => `| ${cells.join(' | ')} |`
const medianOf = (runs, key) => median(runs.map((run) => run[key]))

function withVersion(name) {
  // Read by path: not every package exports its package.json.
  const manifest = new URL(`../../node_modules/${name}/package.json`, import.meta.url)
  return `${name} ${JSON.parse(readFileSync(manifest, 'utf8')).version}`
}

export function describeSetup({ rounds, seconds }) {
  const pinning = cores.server === undefined ? 'not pinned' : 'pinned to a core each'
  return [
    `- Machine: ${cpus()[0]?.model}, ${availableParallelism()} cores, ${type()}; server and wrk ${pinning}.`,
    `- Software: Node ${process.versions.node}, ${PACKAGES.map(withVersion).join(', ')}.`,
    `- Figures: medians of ${rounds} rounds of ${seconds} s.`,
  ].join('\n')
}

/** One workload's results as Markdown. */
export function describeResults(workload, results) {
  const rateOf = (name) => medianOf(results.find((result) => result.name === name).runs, 'rate')
  const ratioOf = (name) => rateOf(name) / rateOf(BASELINE)
  const rows = results.map(({ name, runs, wireBytes, encoding }) => {
    const rates = runs.map((run) => run.rate)
    return line([
      name,
      whole(rateOf(name)),
      `${whole(Math.min(...rates))} to ${whole(Math.max(...rates))}`,
      ratioOf(name).toFixed(2),
      medianOf(runs, 'p99').toFixed(1),
      `${whole(wireBytes)} ${encoding === 'identity' ? 'plain' : encoding}`,
    ])
  })
  const verdict = ratioOf(SUBJECT) >= workload.target ? 'met' : 'missed'
  return [
    `### ${workload.title}, ${workload.connections} connections`,
    '',
    line(COLUMNS),
    line(COLUMNS.map((_, index) => (index === 0 ? '---' : '--:'))),
    ...rows,
    ...(workload.target ? ['', `Target of ${workload.target} times ${BASELINE}: ${verdict}.`] : []),
  ].join('\n')
}
