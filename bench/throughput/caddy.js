import { spawnSync } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { HOST } from '../support/http.js'
import { freePort, startProgram } from '../support/process.js'

/** Such as "Caddy 2.6.2", or nothing if it is not on PATH. */
export const caddyVersion = /^\S+/
  .exec(spawnSync('caddy', ['version'], { encoding: 'utf8' }).stdout ?? '')?.[0]
  .replace(/^v?/, 'Caddy ')

/** Its file server, compressing for each request. Stock Caddy has no Brotli encoder. */
export async function startCaddy({ root, scratch }, core) {
  const port = await freePort()
  const config = join(scratch, 'Caddyfile')
  const lines = [
    ...['{', 'admin off', 'auto_https off', 'log {', 'level ERROR', '}', '}'],
    ...[`http://:${port} {`, `bind ${HOST}`, `root * "${root}"`, 'encode gzip', 'file_server', '}'],
  ]
  await writeFile(config, `${lines.join('\n')}\n`)
  const env = { ...process.env, XDG_CONFIG_HOME: scratch, XDG_DATA_HOME: scratch }
  return startProgram('caddy', ['run', '--config', config], { port, core, env })
}
