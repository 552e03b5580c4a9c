import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { download, HOST } from './http.js'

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

/** Ends the run with advice if a program is not on PATH. */
export function requireProgram(name, debianPackage = name) {
  if (!spawnSync(name, ['--version']).error) return
  console.error(`The benchmark needs ${name} on PATH. On Debian: apt install ${debianPackage}`)
  process.exit(1)
}

/** Runs a server script in its own process, and resolves once that has called `announce`. */
export async function startServer(script, settings, core) {
  const args = [fileURLToPath(script), JSON.stringify(settings)]
  const child = spawn(...pinned(core, process.execPath, args), {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, NODE_ENV: 'production', AWS_EC2_METADATA_DISABLED: 'true' },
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

export async function freePort() {
  const probe = createServer().listen(0, HOST)
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

/** Runs a server that is not ours, and resolves once it answers on its port. */
export async function startProgram(command, args, { port, core, env }) {
  const child = spawn(...pinned(core, command, args), { stdio: ['ignore', 2, 2], env })
  const exited = once(child, 'exit')
  while (!(await download({ port, path: '/' }).catch(() => false))) {
    if (child.exitCode !== null) throw new Error(`${command} did not start`)
    await sleep(50)
  }
  return {
    port,
    pid: child.pid,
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

/** The processor time of all of a process's threads, where Linux tells. */
export function cpuSecondsOf(pid) {
  if (!existsSync(`/proc/${pid}/schedstat`)) return Number.NaN
  // `stat` counts in hundredths of a second, which is too coarse for a short round.
  const nanosecondsOf = (thread) =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'), 10)
  return readdirSync(`/proc/${pid}/task`).reduce((sum, id) => sum + nanosecondsOf(id), 0) / 1e9
}

/** The server's side of `startServer`. */
export function announce(port, status) {
  // Never outlive the parent, however it ends.
  process.on('disconnect', () => process.exit())
  if (status) process.on('message', () => process.send(status()))
  process.send(port)
}
