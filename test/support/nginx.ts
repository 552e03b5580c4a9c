import { join } from 'node:path'
import { freePort, startProgram, without } from './programs.js'
import { makeSite } from './site.js'
import { withoutSignals } from './systems.js'

export const withoutNginx = withoutSignals || without('nginx')

/**
 * A real nginx on loopback, which ends with the test. `server` and `http` are directives for those
 * blocks. Relative paths in them start at the `folder` that is returned. SIGHUP reloads it.
 */
export async function startNginx(t, { server = '', http = '' }) {
  const port = await freePort()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  // Root's workers would run as nobody, who may not read a test's folders.
  const user = process.getuid?.() === 0 ? 'user root;' : ''
  const folder = makeSite(t, {
    'nginx.conf': `daemon off; ${user} pid nginx.pid; error_log stderr notice; events {}
      http {
        access_log off;
        ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
        ${http}
        server { listen 127.0.0.1:${port}; ${server} }
      }`,
  })
  const args = ['-p', folder, '-e', 'stderr', '-c', join(folder, 'nginx.conf')]
  return Object.assign(await startProgram(t, 'nginx', args, port), { folder })
}
