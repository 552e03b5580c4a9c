import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** The cores this process may use: in a container they need not start at 0. */
function allowedCores() {
  if (spawnSync('taskset', ['--version']).error) return []
  const [, list] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))
  return list.split(',').flatMap((span) => {
    const [first, last = first] = span.split('-').map(Number)
    return Array.from({ length: last - first + 1 }, (_, index) => first + index)
  })
}

const allowed = allowedCores()

/** A core each for the server and the load; empty where they cannot be kept apart. */
export const cores = allowed.length < 2 ? {} : { server: allowed[0], load: allowed.at(-1) }

/** A command and its arguments, pinned to `core` if there is one. */
export function pinned(core, command, args) {
  return core === undefined ? [command, args] : ['taskset', ['-c', String(core), command, ...args]]
}

/** Runs a server script in its own process, and resolves once that has called `announce`. */
export async function startServer(script, settings, core) {
  const args = [fileURLToPath(script), JSON.stringify(settings)]
  const child = spawn(...pinned(core, process.execPath, args), {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, NODE_ENV: 'production' },
  })
  const exited = once(child, 'exit')
  const died = exited.then(([code, signal]) => {
    throw new Error(`The server exited with ${signal ?? code}`)
  })
  const nextMessage = async () => (await Promise.race([once(child, 'message'), died]))[0]

  return {
    port: await nextMessage(),
    pid: child.pid,
    status() {
      // A failed send means the server is gone, which `died` reports.
      child.send('status', () => {})
      return nextMessage()
    },
    async stop() {
      child.kill()
      await exited
    },
  }
}

/** The most resident memory that a process has had, where Linux tells. */
export function peakMemoryOf(pid) {
  if (process.platform !== 'linux') return undefined
  return /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] * 1024
}

/** The processor time that a process has used, where Linux tells. It counts in hundredths. */
export function cpuSecondsOf(pid) {
  if (process.platform !== 'linux') return Number.NaN
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')
    .at(-1)
    .split(' ')
    .slice(11)
  return (Number(user) + Number(system)) / 100
}

/** The server's side of `startServer`. */
export function announce(port, status) {
  // Never outlive the parent, however it ends.
  process.on('disconnect', () => process.exit())
  if (status) process.on('message', () => process.send(status()))
  process.send(port)
}
