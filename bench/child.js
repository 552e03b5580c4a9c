import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

const canPin = availableParallelism() > 1 && spawnSync('taskset', ['-c', '1', 'true']).status === 0

/** The command and arguments that run `command` on one core, where that is possible. */
export function onCore(core, command, args) {
  return canPin ? ['taskset', ['-c', String(core), command, ...args]] : [command, args]
}

/** Starts one of servers.js in a process of its own, on core 0. */
export async function startServer(name, root, options = {}) {
  const script = fileURLToPath(new URL('servers.js', import.meta.url))
  const args = [script, name, root, JSON.stringify(options)]
  const child = spawn(...onCore(0, process.execPath, args), { stdio: ['pipe', 'pipe', 'inherit'] })
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  const { value: port } = await lines.next()
  if (!port) throw new Error(`${name} did not start`)
  const exited = once(child, 'exit')
  const stop = () => {
    child.kill()
    return exited
  }
  return { port: Number(port), pid: child.pid, stop }
}
