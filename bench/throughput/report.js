import { megabytes, whole } from '../support/numbers.js'
import { table } from '../support/report.js'
import { ratioOf } from '../support/rounds.js'
import { BEST_PEER, NGINX, peers, SUBJECT } from './servers.js'

const perSecond = (rate) => (rate < 100 ? rate.toFixed(1) : whole(rate))
const percent = (share) => (share >= 0 ? `${Math.min(100, Math.round(100 * share))}%` : '')

function pick(results, name) {
  if (name !== BEST_PEER) return results.find((result) => result.name === name)
  return results.filter((result) => result.name in peers).sort((a, b) => b.rate - a.rate)[0]
}

/** One workload's results as Markdown. */
export function describeResults({ workload, results }) {
  const best = pick(results, BEST_PEER)
  const columns = [
    'Server',
    'Requests/s',
    'Range',
    '× best peer',
    'p99 (ms)',
    'Peak memory',
    'Server busy',
    'wrk busy',
    'Body',
  ]
  const rows = results.map(
    ({
      name,
      rate,
      rates,
      slowest,
      fastest,
      p99,
      peak,
      serverBusy,
      wrkBusy,
      wireBytes,
      encoding,
    }) => [
      name,
      perSecond(rate),
      `${perSecond(slowest)} to ${perSecond(fastest)}`,
      best ? ratioOf({ rates }, best).toFixed(2) : '',
      p99 > 0 ? p99.toFixed(1) : 'none ended',
      peak ? megabytes(peak) : '',
      percent(serverBusy),
      percent(wrkBusy),
      `${whole(wireBytes)}${encoding === 'identity' ? '' : ` ${encoding}`}`,
    ],
  )
  return `### ${workload.title}, ${workload.connections} connections\n\n${table(columns, rows)}`
}

/** Every target with its verdict, and how the default options fare against nginx. */
export function describeTargets(measured) {
  const rows = measured.flatMap(({ workload, results }) =>
    workload.targets.flatMap(({ server, least, against }) => {
      const [ours, theirs, nginx] = [server, against, NGINX].map((name) => pick(results, name))
      if (!ours || !theirs) return []
      const ratio = ratioOf(ours, theirs)
      const label = server.replace(SUBJECT, workload.title)
      const toNginx = nginx && server === SUBJECT ? ratioOf(ours, nginx).toFixed(2) : ''
      const verdict = ratio >= least ? 'met' : '**missed**'
      return [[label, theirs.name, ratio.toFixed(2), least, verdict, toNginx]]
    }),
  )
  return table(['Workload', 'Against', 'Ratio', 'Target', 'Result', '× nginx'], rows)
}
