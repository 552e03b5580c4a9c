// Runs alone: it keeps up a steady load, and mostly waits.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { linesOf, serve } from '../support/cli.js'
import { startNginx, withoutNginx } from '../support/nginx.js'
import { freePort, startProgram, without } from '../support/programs.js'
import { makeSite, until } from '../support/site.js'

const RELOADS = 5

/** It learns of a stop from the health check, and tries nothing again. */
async function behindHaproxy(t, ports) {
  const port = await freePort()
  const folder = makeSite(t, {
    'haproxy.cfg': `global
        maxconn 100
        log stderr format raw daemon notice
      listen site
        bind 127.0.0.1:${port}
        mode http
        log global
        retries 0
        timeout connect 30s
        timeout client 30s
        timeout server 30s
        timeout check 30s
        option httpchk GET /healthz
        ${ports.map((each) => `server s${each} 127.0.0.1:${each} check inter 200ms fall 1 rise 1`).join('\n')}\n`,
  })
  return startProgram(t, 'haproxy', ['-db', '-f', join(folder, 'haproxy.cfg')], port)
}

/** It has no health checks, so it sends requests to the last moment. It never repeats a POST. */
function behindNginx(t, ports) {
  const servers = ports.map((port) => `server 127.0.0.1:${port} max_fails=0;`)
  return startNginx(t, {
    http: `upstream replicas { ${servers.join(' ')} keepalive 8; }`,
    server: `location / {
      proxy_pass http://replicas; proxy_http_version 1.1; proxy_set_header Connection "";
    }`,
  })
}

/** Clients that ask for a file, and GET and POST to the back end, until they are stopped. */
function steadyLoad(t, port) {
  const agent = new http.Agent({ keepAlive: true })
  const load = { answered: 0, posted: [], lost: [], isRunning: true }
  async function ask(method, path) {
    const request = http.request({ host: '127.0.0.1', port, method, path, agent })
    const [response] = await once(request.end(method === 'POST' ? 'order' : ''), 'response')
    assert.equal(String(await response.toArray()), 'ok', `status ${response.statusCode}`)
  }
  let count = 0
  const kinds = ['GET /file.txt', 'GET /api/list', 'GET /api/list', 'POST /api/a', 'POST /api/b']
  const clients = kinds.map(async (kind) => {
    const [method, path] = kind.split(' ')
    while (load.isRunning) {
      const url = `${path}?${count++}`
      if (method === 'POST') load.posted.push(url)
      await ask(method, url).catch((error) => load.lost.push(`${method} ${url}: ${error.message}`))
      load.answered++
      await sleep(10)
    }
  })
  async function stop() {
    load.isRunning = false
    await Promise.all(clients)
    agent.destroy()
  }
  t.after(stop)
  function goOn() {
    const target = load.answered + 25
    return until(() => load.answered >= target, 'more answers')
  }
  return Object.assign(load, { stop, goOn })
}

describe('no request is lost or repeated when replicas restart and the back end reloads', {
  concurrency: 2,
  skip: withoutNginx,
}, () => {
  for (const [name, startBalancer, skip] of [
    ['haproxy', behindHaproxy, without('haproxy')],
    ['nginx', behindNginx, false],
  ]) {
    test(`behind ${name}`, { skip }, async (t) => {
      const backend = await startNginx(t, {
        http: "log_format plain '$request_method $request_uri';",
        server: 'access_log requests.log plain; return 200 ok;',
      })
      const cwd = makeSite(t, { 'file.txt': 'ok' })
      const args = `--host 127.0.0.1 --health /healthz --stop-delay 2s
        --proxy /api=http://127.0.0.1:${backend.port}`.split(/\s+/)
      const start = (port) => serve(t, [...args, '--port', String(port)], { cwd })
      const replicas = await Promise.all([start(0), start(0)])
      const ports = replicas.map(({ port }) => port)
      const load = steadyLoad(t, (await startBalancer(t, ports)).port)

      for (const old of replicas) {
        await load.goOn()
        assert.deepEqual([await old.stop(), old.stderr], [0, ''])
        const fresh = await start(old.port)
        await until(() => /^200 POST/m.test(fresh.stdout), 'the new replica to get requests')
      }
      for (let reload = 1; reload <= RELOADS; reload++) {
        backend.signal('SIGHUP')
        const exits = () => backend.stderr.match(/worker process \d+ exited/g)?.length
        await until(() => exits() === reload, 'the back end to reload')
        await load.goOn()
      }
      await load.stop()

      assert.deepEqual(load.lost, [])
      const received = () =>
        linesOf(readFileSync(join(backend.folder, 'requests.log'), 'utf8'))
          .filter((line) => line.startsWith('POST '))
          .map((line) => line.slice('POST '.length))
      await until(() => received().length >= load.posted.length, 'the back end’s log')
      assert.deepEqual(received().sort(), load.posted.sort())
    })
  }
})
