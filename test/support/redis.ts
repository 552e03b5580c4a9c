import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { Redis } from 'ioredis'
import { freePort, without } from './programs.js'
import { makeSite, until } from './site.js'
import { withoutSignals } from './systems.js'

export const PASSWORD = 'open-sesame'

/** For a test's `skip`. In CI, where a skip would go unnoticed, the test runs and fails. */
export const withoutRedis = withoutSignals || without('redis-server')

/** A real server on loopback, which ends with the test. */
export async function startRedis(t) {
  const port = await freePort()
  const url = `redis://:${PASSWORD}@127.0.0.1:${port}`
  const settings = { port, bind: '127.0.0.1', requirepass: PASSWORD, save: '', dir: makeSite(t) }
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)])
  let child = null
  let exited = null

  async function start() {
    child = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'ignore'] })
    exited = once(child, 'exit')
    let output = ''
    child.stdout.on('data', (chunk) => {
      output += chunk
    })
    await Promise.race([exited, until(() => /ready to accept/i.test(output), 'Redis')])
  }
  async function kill() {
    child.kill('SIGKILL')
    await exited
  }

  await start()
  const client = new Redis(url, { retryStrategy: () => 50 }).on('error', () => {})
  t.after(() => {
    client.disconnect()
    return kill()
  })
  return { url, port, client, start, kill, signal: (name) => child.kill(name) }
}
