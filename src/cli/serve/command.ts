import { shareMemoryAmong } from '../../support/memory-limit.js'
import type { Invocation } from '../arguments.js'
import { stopRequests } from '../signals.js'
import { choosePort } from './listen.js'
import { createLog } from './log.js'
import { openBrowser } from './open-browser.js'
import { startServer } from './server.js'
import { serverSetUpOf } from './set-up.js'
import { announce, type Start } from './start-lines.js'
import { supervise } from './supervisor.js'
import { assignedPort, work } from './worker.js'

export async function serveCommand(invocation: Invocation): Promise<number> {
  const { flags } = invocation
  const setUp = serverSetUpOf(flags)
  const { endpoint, workers } = setUp
  const port = assignedPort()
  if (port !== undefined) {
    // The supervisor takes its share too.
    shareMemoryAmong(workers + 1)
    return work(invocation, { ...setUp, endpoint: { host: endpoint.host, port } })
  }

  const log = createLog(flags)
  const onStart = (start: Start) => {
    announce(log, start)
    if (flags.open) openBrowser(start.url, (message) => log.problems.warn(message))
  }
  if (workers > 1) {
    await supervise(setUp, await choosePort(endpoint), log, onStart)
    return 0
  }
  const { asked, insisted } = stopRequests()
  const server = await Promise.race([startServer(invocation, setUp, log), asked])
  if (!server) return 0
  onStart(server.start)
  await asked
  await Promise.race([server.stop(), insisted])
  return 0
}
