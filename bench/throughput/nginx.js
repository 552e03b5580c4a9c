import { spawnSync } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { HOST } from '../support/http.js'
import { freePort, startProgram } from '../support/process.js'

/** Such as "nginx 1.22.1", or nothing if it is not on PATH. */
export const nginxVersion = /nginx\/\S+/
  .exec(spawnSync('nginx', ['-v'], { encoding: 'utf8' }).stderr ?? '')?.[0]
  .replace('/', ' ')

/** One process with sendfile, and by default gzip sidecars; stock nginx has no Brotli. `tls` asks for HTTP/2. */
export async function startNginx({ root, scratch, tls }, core, directives = 'gzip_static on;') {
  const port = await freePort()
  const config = join(scratch, `nginx-${port}.conf`)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  const secure = tls ? 'ssl http2; ssl_certificate cert.pem; ssl_certificate_key key.pem' : ''
  await writeFile(
    config,
    `daemon off; master_process off; pid nginx-${port}.pid; error_log stderr crit; events {}
    http {
      access_log off; sendfile on; tcp_nopush on; ${directives} keepalive_requests 100000000;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
      server { listen ${HOST}:${port} ${secure}; root "${root}"; }
    }`,
  )
  const args = ['-p', scratch, '-e', 'stderr', '-c', config]
  return startProgram('nginx', args, { port, core })
}
