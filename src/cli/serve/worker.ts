import cluster from 'node:cluster'
import { once } from 'node:events'
import type { Invocation } from '../arguments.js'
import { reasonOf } from '../reason.js'
import { stopRequests } from '../signals.js'
import { createLog } from './log.js'
import { startServer } from './server.js'
import type { ServerSetUp } from './set-up.js'
import type { Start } from './start-lines.js'

/** What a worker tells its supervisor, which prints it once for all of them. */
export type Report = { kind: 'ready'; start: Start } | { kind: 'failed' | 'warning'; text: string }

export const PORT_VARIABLE = 'FASTIFY_DEPOT_WORKER_PORT'

/** Set in our own workers only: a process manager's are cluster workers too. */
export function assignedPort(): number | undefined {
  const port = process.env[PORT_VARIABLE]
  return cluster.isWorker && port ? Number(port) : undefined
}

/** node:cluster ends this process when the supervisor has gone. */
export async function work(invocation: Invocation, setUp: ServerSetUp): Promise<number> {
  // The supervisor's only message is the order to stop.
  const stopping = Promise.race([stopRequests().asked, once(process, 'message')])
  const log = createLog(invocation.flags, (text) => report({ kind: 'warning', text }))
  const server = await startServer(invocation, setUp, log).catch((error) =>
    report({ kind: 'failed', text: reasonOf(error) }),
  )
  if (!server) return 1
  await report({ kind: 'ready', start: server.start })
  await stopping
  await server.stop()
  return 0
}

function report(message: Report): Promise<undefined> {
  return new Promise((resolve) => cluster.worker?.send(message, () => resolve(undefined)))
}
