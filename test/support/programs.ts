import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { until } from './site.js'

/** For a test's `skip`. In CI on Linux, where a skip would go unnoticed, the test runs and fails. */
export function without(program: string): string | false {
  const isRequired = process.env.CI === 'true' && process.platform === 'linux'
  return (
    !isRequired && spawnSync(program, ['-v']).error !== undefined && `${program} is not on PATH`
  )
}

export const withoutOpenssl = without('openssl')

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Runs a server, which ends with the test, and waits until it listens on its port of loopback. */
export async function startProgram(t, program: string, args: string[], port: number) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] })
  const server = { port, stderr: '', signal: (name) => child.kill(name) }
  child.stderr.setEncoding('utf8').on('data', (text) => {
    server.stderr += text
  })
  await once(child, 'spawn')
  const closed = once(child, 'close')
  t.after(() => {
    child.kill()
    return closed
  })
  await until(async () => {
    assert.equal(child.exitCode, null, server.stderr)
    const socket = connect(port, '127.0.0.1')
    const isListening = await once(socket, 'connect').catch(() => false)
    socket.destroy()
    return isListening
  }, `${program} to listen`)
  return server
}
