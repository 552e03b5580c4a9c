import { availableParallelism } from 'node:os'
import { shareMemoryAmong } from '../../support/memory-limit.js'
import type { Flags, Invocation } from '../arguments.js'
import { stopRequests } from '../signals.js'
import { choosePort, type Endpoint } from './listen.js'
import { createLog } from './log.js'
import { openBrowser } from './open-browser.js'
import { startServer } from './server.js'
import { announce, type Start } from './start-lines.js'
import { supervise } from './supervisor.js'
import { assignedPort, work } from './worker.js'

const DEFAULT_PORT = '8080'
const MAX_PORT = 65_535
const MAX_WORKERS = 1024

export async function serveCommand(invocation: Invocation): Promise<number> {
  const { flags } = invocation
  const endpoint = endpointOf(flags)
  const workers = workerCountOf(flags)
  const port = assignedPort()
  if (port !== undefined) {
    // The supervisor takes its share too.
    shareMemoryAmong(workers + 1)
    return work(invocation, { host: endpoint.host, port })
  }

  const log = createLog(flags)
  const onStart = (start: Start) => {
    announce(log, start)
    if (flags.open) openBrowser(start.url, (message) => log.problems.warn(message))
  }
  if (workers > 1) {
    await supervise(workers, await choosePort(endpoint), log, onStart)
    return 0
  }
  const { asked, insisted } = stopRequests()
  const server = await Promise.race([startServer(invocation, endpoint, log), asked])
  if (!server) return 0
  onStart(server.start)
  await asked
  await Promise.race([server.stop(), insisted])
  return 0
}

function endpointOf(flags: Flags): Endpoint {
  const given = flags.port?.at(-1) ?? (process.env.PORT || DEFAULT_PORT)
  if (!isWholeNumber(given, 0, MAX_PORT)) {
    const source = flags.port ? '--port' : 'PORT'
    throw new Error(`${source} must be a number from 0 to ${MAX_PORT}, got "${given}"`)
  }
  const host = flags.host?.at(-1)?.replace(/^\[(.+)\]$/, '$1') ?? 'localhost'
  // A person reads the URL. A script counts on the port, and so does anyone who has named one.
  const mayMove = process.stdout.isTTY && !flags.port && !process.env.PORT
  return { host, port: Number(given), mayMove }
}

function workerCountOf(flags: Flags): number {
  const given = flags.workers?.at(-1) ?? '1'
  if (given === 'auto') return availableParallelism()
  if (isWholeNumber(given, 1, MAX_WORKERS)) return Number(given)
  throw new Error(`--workers must be auto or a number from 1 to ${MAX_WORKERS}, got "${given}"`)
}

function isWholeNumber(text: string, least: number, most: number): boolean {
  return /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most
}
