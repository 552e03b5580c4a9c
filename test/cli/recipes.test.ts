// The configurations and command lines here are read from the manual, so that it cannot drift.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { test } from 'node:test'
import { linesOf, serve, startBackend } from '../support/cli.js'
import { type Answer, clientOf, decode } from '../support/client.js'
import { dockerRecipe } from '../support/docker-recipe.js'
import { startNginx, withoutNginx } from '../support/nginx.js'
import { makeSite, until } from '../support/site.js'
import { withoutSignals } from '../support/systems.js'

const LOGIN = 'team:open sesame'
const SIGNED_IN = { authorization: `Basic ${btoa(LOGIN)}`, 'accept-encoding': 'gzip' }
const SHELL = '<!doctype html><script type="module" src="/assets/index-DiwrgTda.js"></script>'
const BUILD = {
  'dist/index.html': SHELL.padEnd(2000),
  'dist/404.html': 'No such file',
  'dist/guide/index.html': 'The guide',
  'dist/.env': 'SECRET=1',
  'dist/assets/index-DiwrgTda.js': 'console.log("app")\n'.repeat(200),
  'dist/assets/index-B3kq9ZxW.css': 'p { color: red }\n'.repeat(200),
}
/** What a system's nginx.conf has around the `server` block. */
const TYPES = 'types { text/html html; text/css css; application/javascript js; }'

function blockOf(page: string, language: string): string {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8')
  return new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 's').exec(text)[1]
}

/** It says what it was asked, and under which name. */
function echoServer() {
  return createServer(async (request, response) => {
    const size = Buffer.concat(await request.toArray()).length
    const { method, url, headers } = request
    response.setHeader('content-type', url === '/api/report' ? 'application/json' : 'text/plain')
    response.end(JSON.stringify({ method, url, host: headers.host, size }).padEnd(2000))
  })
}

/** nginx with the page's configuration, and the command with the page's flags, on one build. */
async function startBoth(t) {
  const cwd = makeSite(t, BUILD)
  const env = { API_URL: `http://${await startBackend(t, echoServer())}`, SITE_LOGIN: LOGIN }
  const server = blockOf('nginx.md', 'nginx')
    .replace('root dist;', `root "${join(cwd, 'dist')}";`)
    .replace(/\$\{(\w+)\}/g, (_, name) => env[name])
  const nginx = await startNginx(t, { server, http: TYPES })
  writeFileSync(join(nginx.folder, 'htpasswd'), LOGIN.replace(':', ':{PLAIN}'))

  // A real shell runs the page's lines, with an npx that only prints its arguments.
  const script = `npx() { printf '%s\\n' "$@"; }\n${blockOf('nginx.md', 'sh')}`
  const options = { cwd, env: { ...process.env, ...env }, encoding: 'utf8' } as const
  const [, ...args] = linesOf(execFileSync('sh', ['-c', script], options))
  const onLoopback = args.map((arg) => (arg === '0.0.0.0' ? '127.0.0.1' : arg))
  const command = await serve(t, onLoopback, { cwd, env })
  return [nginx.port, command.port]
}

/** What a browser makes of an answer, without the spellings that mean the same to it. */
function meaningOf(answer: Answer) {
  const { status, headers } = answer
  if (status === 401) return { status, scheme: headers['www-authenticate'].split(' ')[0] }
  if (status === 301) {
    const { pathname } = new URL(headers.location, 'http://shop.example')
    return { status, pathname }
  }
  const body = String(decode(answer))
  if (status === 404) return { status, body }
  return {
    status,
    body,
    type: /\/(\w+)/.exec(headers['content-type'])[1],
    encoding: headers['content-encoding'],
    lifetime: /no-cache|max-age=\d+/.exec(headers['cache-control'])?.[0],
  }
}

test('the command of docs/nginx.md stands in for its nginx', { skip: withoutNginx }, async (t) => {
  const ports = await startBoth(t)
  const askBoth = (path, headers = {}, method = 'GET') => {
    const init = { method, headers: { host: 'shop.example', ...SIGNED_IN, ...headers } }
    return Promise.all(ports.map((port) => clientOf(port).request(path, init)))
  }
  const statusesOf = (answers) => answers.map(({ status }) => status)

  await t.test('both give the same answers', async () => {
    for (const [status, path, headers, method] of [
      [200, '/'],
      [200, '/orders/7?tab=items'],
      [200, '/orders/7', { accept: 'text/html' }],
      [200, '/guide/'],
      [301, '/guide'],
      [301, '/team'],
      [200, '/assets/index-DiwrgTda.js'],
      [200, '/assets/index-B3kq9ZxW.css'],
      [206, '/assets/index-DiwrgTda.js', { range: 'bytes=8-10', 'accept-encoding': 'identity' }],
      [404, '/assets/index-Cq3xT9zK.js'],
      [200, '/api/orders?page=2'],
      [200, '/api/orders/7', {}, 'DELETE'],
      [401, '/', { authorization: '' }],
      [401, '/api/orders', { authorization: `Basic ${btoa('team:wrong')}` }],
    ] as const) {
      const [theirs, ours] = (await askBoth(path, headers, method)).map(meaningOf)
      assert.equal(theirs.status, status, path)
      assert.deepEqual(ours, theirs, path)
    }
  })

  await t.test('the header is on files, but only nginx adds it to other answers', async () => {
    for (const [path, ours] of [
      ['/orders/7', 'DENY'],
      ['/assets/index-DiwrgTda.js', 'DENY'],
      ['/team', undefined],
      ['/api/orders', undefined],
    ]) {
      const sent = (await askBoth(path)).map(({ headers }) => headers['x-frame-options'])
      assert.deepEqual(sent, ['DENY', ours], path)
    }
  })

  await t.test('only nginx sends a dotfile, or the shell for a missing image', async () => {
    assert.deepEqual(statusesOf(await askBoth('/logo.png')), [200, 404])
    const bodies = (await askBoth('/.env')).map((answer) => String(decode(answer)))
    assert.deepEqual(
      bodies.map((body) => body.includes('SECRET')),
      [true, false],
    )
  })

  await t.test('only nginx compresses a forwarded answer', async () => {
    const encodings = (await askBoth('/api/report')).map(
      ({ headers }) => headers['content-encoding'],
    )
    assert.deepEqual(encodings, ['gzip', undefined])
  })

  await t.test('only nginx limits the size of a forwarded body', async () => {
    const init = { method: 'POST', headers: SIGNED_IN, body: Buffer.alloc(2 ** 20 + 1) }
    const answers = ports.map((port) => fetch(`http://127.0.0.1:${port}/api/photos`, init))
    assert.deepEqual(statusesOf(await Promise.all(answers)), [413, 200])
  })
})

test('the pod of docs/kubernetes.md serves on after SIGTERM', {
  skip: withoutSignals,
}, async (t) => {
  const pod = blockOf('kubernetes.md', 'yaml')
  const folder = makeSite(t, BUILD)
  const { args, env } = dockerRecipe(join(folder, 'dist'), join(folder, 'releases'))
  const command = await serve(t, [...args, ...JSON.parse(/args: (.*)/.exec(pod)[1])], { env })
  const probes = [...pod.matchAll(/httpGet: \{ path: (\S+),/g)].map(([, path]) => path)
  const probeAll = () => Promise.all(probes.map((path) => command.text(path)))
  assert.deepEqual(await probeAll(), ['ok\n', 'ok\n'])

  command.child.kill('SIGTERM')
  await until(async () => (await command.get(probes[0])).status === 503, 'the probe to fail')
  assert.equal((await command.get('/orders/7')).status, 200)
})
