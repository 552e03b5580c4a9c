import { execFile, spawnSync } from 'node:child_process'
import { promisify } from 'node:util'
import { HOST } from '../support/http.js'
import { cores, pinned } from '../support/process.js'

const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 }

export function hasWrk() {
  return !spawnSync('wrk', ['--version']).error
}

/** Gives requests per second and the 99th percentile of latency, in milliseconds. */
export async function runWrk(port, { file, headers, connections }, seconds) {
  const args = [
    ...['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '--latency'],
    ...Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]),
    `http://${HOST}:${port}/${file}`,
  ]
  const { stdout } = await promisify(execFile)(...pinned(cores.load, 'wrk', args), {
    timeout: (seconds + 15) * 1000,
  })
  const rate = /Requests\/sec:\s+([\d.]+)/.exec(stdout)
  const p99 = /99%\s+([\d.]+)(us|ms|s)/.exec(stdout)
  // Errors are cheap to send, so a run that has any would flatter the server.
  if (!rate || !p99 || /Non-2xx|Socket errors/.test(stdout)) {
    throw new Error(`wrk did not have a clean run:\n${stdout}`)
  }
  return { rate: Number(rate[1]), p99: Number(p99[1]) * MILLISECONDS[p99[2]] }
}
