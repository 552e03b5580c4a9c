import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { writeFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { download, HOST } from '../support/http.js'
import { pinned } from '../support/process.js'

/** Such as "nginx 1.22.1", or nothing if it is not on PATH. */
export const nginxVersion = /nginx\/\S+/
  .exec(spawnSync('nginx', ['-v'], { encoding: 'utf8' }).stderr ?? '')?.[0]
  .replace('/', ' ')

async function freePort() {
  const probe = createServer().listen(0, HOST)
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

/** One process with sendfile and gzip sidecars; stock nginx has no Brotli. */
export async function startNginx({ root, scratch }, core) {
  const port = await freePort()
  const config = join(scratch, 'nginx.conf')
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  await writeFile(
    config,
    `daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {}
    http {
      access_log off; sendfile on; tcp_nopush on; gzip_static on; keepalive_requests 100000000;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
      server { listen ${HOST}:${port}; root "${root}"; }
    }`,
  )
  const args = ['-p', scratch, '-e', 'stderr', '-c', config]
  const child = spawn(...pinned(core, 'nginx', args), { stdio: 'inherit' })
  const exited = once(child, 'exit')
  while (!(await download({ port, path: '/' }).catch(() => false))) {
    if (child.exitCode !== null) throw new Error('nginx did not start')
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
