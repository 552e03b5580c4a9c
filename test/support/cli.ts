import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { request, until } from './site.js'
import { isWindows } from './systems.js'

export const IMPORT_TSX = `--import=${import.meta.resolve('tsx')}`

/**
 * The command line that runs one of the `PROGRAMS` of scripts/test.js: its bundle under `npm test`,
 * and its source under any other runner.
 */
export function commandFor(program) {
  const build = process.env.DEPOT_TEST_BUILD
  if (build) return [process.execPath, join(build, `${program}.mjs`)]
  return [process.execPath, IMPORT_TSX, fileURLToPath(new URL(`../../${program}`, import.meta.url))]
}

export const COMMAND = commandFor('src/cli/main.ts')

/** Starts the command as a process group of its own, which ends with the test. */
export function launch(t, args, { cwd, env, command = COMMAND } = {}) {
  const [program, ...first] = command
  const child = spawn(program, [...first, ...args], {
    cwd,
    env: { ...process.env, PORT: '0', NO_COLOR: undefined, FORCE_COLOR: undefined, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: !isWindows,
  })
  // Workers share the pipes, so "close" also means that all of them have gone.
  const closed = once(child, 'close').then(([code, signal]) => {
    cli.isRunning = false
    return code ?? signal
  })
  const cli = { child, closed, isRunning: true, stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      cli[name] += text
    })
  }
  t.after(() => {
    try {
      // Windows has no process groups. There, Node ends a process's children with it.
      if (cli.isRunning) process.kill(isWindows ? child.pid : -child.pid, 'SIGKILL')
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
    return closed
  })
  return cli
}

export async function run(t, args, options) {
  const cli = launch(t, args, options)
  const code = await cli.closed
  return { code, stdout: cli.stdout, stderr: cli.stderr }
}

/** Waits for the start line. */
export async function serve(t, args, options) {
  const cli = launch(t, args, options)
  const [, url, port] = await until(
    () => {
      assert.ok(cli.isRunning, cli.stderr)
      return /Serving at (https?:\/\/[^/]+:(\d+)\/[^\s"]*)[\s"]/.exec(cli.stdout)
    },
    'the start line',
    60_000,
  )
  return Object.assign(cli, {
    url,
    port: Number(port),
    get: (path, headers) => request(port, path, { headers }),
    text: async (path, headers) => String((await request(port, path, { headers })).body),
    /** Gives the exit code. Windows can only kill the command, so there that counts as a clean stop. */
    async stop() {
      cli.child.kill('SIGTERM')
      const code = await cli.closed
      return isWindows && code === 'SIGTERM' ? 0 : code
    },
  })
}

export async function assertRefused(t, args, reason, options) {
  const { code, stdout, stderr } = await run(t, args, options)
  assert.match(stderr, /^fastify-depot: [^\n]+\n$/)
  assert.match(stderr, reason)
  assert.deepEqual([code, stdout], [1, ''])
  return stderr
}

/** Holds a loopback port for the test, and hangs up on whoever connects. */
export async function reservePort(t) {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => server.close())
  return server.address().port
}

export const linesOf = (text) => text.split('\n').slice(0, -1)

/** A back end of the test's own, on loopback. It ends with the test, with all its connections. */
export async function startBackend(t, server) {
  const sockets = new Set()
  server.on('connection', (socket) => sockets.add(socket)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return `127.0.0.1:${server.address().port}`
}

/** Writes `k.pem` and `c.pem`, a certificate for localhost that has signed itself. */
export function makeCertificate(cwd, names = 'DNS:localhost,IP:127.0.0.1') {
  const subject = `-subj /CN=localhost -addext subjectAltName=${names}`
  const key = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout k.pem'
  execFileSync('openssl', `req -x509 ${key} -out c.pem ${subject}`.split(' '), {
    cwd,
    stdio: 'ignore',
  })
  return { cert: readFileSync(join(cwd, 'c.pem')), key: readFileSync(join(cwd, 'k.pem')) }
}
