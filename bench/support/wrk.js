import { execFile, spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { HOST } from './http.js'
import { cores, pinned } from './process.js'

const SCRIPT = join(import.meta.dirname, 'wrk.lua')

export function requireWrk() {
  if (!spawnSync('wrk', ['--version']).error) return
  console.error('The benchmark needs wrk on PATH: `apt install wrk` or `brew install wrk`.')
  process.exit(1)
}

/** Gives requests and bytes per second, p99 in milliseconds, and the share of its core that wrk used. */
export async function runWrk({ port, paths, headers = {}, connections, status, seconds, scratch }) {
  const list = join(scratch, 'paths')
  await writeFile(list, paths.join('\n'))
  const args = [
    ...['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '20s', '-s', SCRIPT],
    ...Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]),
    ...[`http://${HOST}:${port}`, '--', list, String(randomInt(paths.length))],
  ]
  const { stdout } = await promisify(execFile)(...pinned(cores.load, 'wrk', args), {
    timeout: (seconds + 30) * 1000,
  })
  const { requests, bytes, micros, refused, broken, p99, cpu } = JSON.parse(/^\{.*/m.exec(stdout))
  // Errors are cheap to send, so a run that has any would flatter the server.
  if (broken > 0 || refused !== (status >= 400 ? requests : 0)) {
    throw new Error(`wrk did not have a clean run:\n${stdout}`)
  }
  return {
    rate: (requests * 1e6) / micros,
    byteRate: (bytes * 1e6) / micros,
    seconds: micros / 1e6,
    p99: p99 / 1000,
    wrkBusy: (cpu * 1e6) / micros,
  }
}
