import { execFile } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { HOST, rangeHeader } from './http.js'
import { cores, pinned } from './process.js'

const SCRIPT = join(import.meta.dirname, 'wrk.lua')

/**
 * Gives requests and bytes per second, p99 in milliseconds, and the share of its core that wrk used.
 * With `ranges`, it asks for each of those parts of the first path in turn. With `body`, it posts that.
 */
export async function runWrk({
  port,
  paths,
  ranges,
  headers = {},
  body,
  connections,
  status,
  seconds,
  scratch,
}) {
  const list = join(scratch, 'paths')
  const lines = ranges?.map((range) => `${paths[0]} ${rangeHeader(range)}`) ?? paths
  await writeFile(list, lines.join('\n'))
  const args = [
    ...['-t1', `-c${connections}`, `-d${Math.ceil(seconds)}s`, '--timeout', '20s', '-s', SCRIPT],
    ...Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]),
    ...[`http://${HOST}:${port}`, '--', list, String(randomInt(lines.length))],
    ...(body ? [body] : []),
  ]
  const running = promisify(execFile)(...pinned(cores.load, 'wrk', args), {
    timeout: (seconds + 30) * 1000,
  })
  // wrk takes whole seconds only, but reports as usual when it is interrupted.
  const interruptLater = () => setTimeout(() => running.child.kill('SIGINT'), seconds * 1000)
  if (!Number.isInteger(seconds)) running.child.stdout.once('data', interruptLater)
  const { stdout } = await running
  const cpuBeforeLoad = Number.parseFloat(stdout)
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
    wrkBusy: ((cpu - cpuBeforeLoad) * 1e6) / micros,
  }
}
