import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import depot from '../../src/index.js'
import { isWindows } from './systems.js'

/** Every way a file can reach a client. */
export const cacheModes = [
  { name: 'check on request', options: {} },
  { name: 'watch', options: { cache: { check: 'watch' } } },
  { name: 'never check', options: { cache: { check: 'never' } } },
  { name: 'no cache', options: { cache: false } },
  { name: 'streamed', options: { cache: { maxFileSize: 1 } } },
]

const remove = (folder) => rmSync(folder, { recursive: true, force: true })

// A test's folder goes before its servers stop, but Windows cannot remove a folder that is in use.
const leftUntilExit = []
if (isWindows) process.on('exit', () => leftUntilExit.forEach(remove))

/** Writes `{ path: content }` to a temporary folder and returns it. `a/` is an empty folder. */
export function makeSite(t, files = {}) {
  const root = realpathSync.native(mkdtempSync(join(tmpdir(), 'depot-')))
  if (isWindows) leftUntilExit.push(root)
  else t.after(() => remove(root))
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name)
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true })
    if (!name.endsWith('/')) writeFileSync(path, content)
  }
  return root
}

/**
 * Starts an app on loopback. `before` and `after` run around the plugin's registration. With
 * `keepAlive`, requests share a connection, which is much cheaper for a long table of them.
 */
export async function startApp(t, options, setup = {}) {
  const { before, after, http2 = false, fastify, keepAlive = false } = setup
  // First, so that it ends before the app waits for it.
  const kept = keepAlive ? keptConnection(t) : undefined
  const logs = []
  const app = Fastify({
    http2,
    forceCloseConnections: true,
    logger: { level: 'warn', stream: { write: (line) => logs.push(JSON.parse(line)) } },
    ...fastify,
  })
  t.after(() => app.close())
  await before?.(app)
  await app.register(depot, options)
  await after?.(app)
  await app.listen({ host: '127.0.0.1', port: 0 })
  const { port } = app.server.address()
  return {
    app,
    port,
    logs,
    request: (path, init) => request(port, path, { http2, kept, ...init }),
    get: (path, headers) => request(port, path, { http2, kept, headers }),
  }
}

/** For the `kept` of `request`: one connection to one server, which ends with the test. */
export function keptConnection(t) {
  const kept = { agent: new http.Agent({ keepAlive: true }), session: undefined }
  t.after(() => {
    kept.agent.destroy()
    kept.session?.destroy()
  })
  return kept
}

/** Sends the path exactly as given, decodes nothing, and rejects if the body is cut off. */
export function request(port, path, { method = 'GET', headers = {}, http2 = false, kept } = {}) {
  return (http2 ? overHttp2 : overHttp1)(port, path, method, headers, kept)
}

async function overHttp1(port, path, method, headers, kept) {
  const response = await new Promise((resolve, reject) => {
    http
      .request(
        { host: '127.0.0.1', port, path, method, headers, agent: kept?.agent ?? false },
        resolve,
      )
      .on('error', reject)
      .end()
  })
  const body = Buffer.concat(await response.toArray())
  return { status: response.statusCode, headers: response.headers, body }
}

async function overHttp2(port, path, method, headers, kept) {
  const session = kept?.session ?? http2.connect(`http://127.0.0.1:${port}`)
  if (kept) kept.session = session
  try {
    return await new Promise((resolve, reject) => {
      session.removeAllListeners('error').on('error', reject)
      const stream = session.request({ ':path': path, ':method': method, ...headers })
      const chunks = []
      let head = null
      stream.on('response', (received) => {
        head = received
      })
      stream.on('data', (chunk) => chunks.push(chunk))
      stream.on('error', reject)
      stream.on('close', () => {
        const body = Buffer.concat(chunks)
        const short = method !== 'HEAD' && body.length < Number(head?.['content-length'])
        if (!head || stream.rstCode || short) return reject(new Error('The body was cut off'))
        const { ':status': status, ...rest } = head
        resolve({ status, headers: rest, body })
      })
      stream.end()
    })
  } finally {
    if (!kept) session.destroy()
  }
}

/** Runs `work` with a stand-in for a test's `after`, so that each run cleans up as it ends. */
export async function withCleanup(work): Promise<void> {
  const cleanups = []
  try {
    await work({ after: (cleanup) => cleanups.push(cleanup) })
  } finally {
    for (const cleanup of cleanups) await cleanup()
  }
}

/** Polls until `check` gives something truthy, and returns that. */
export async function until(check, what = 'the condition', timeout = 60_000) {
  const deadline = Date.now() + timeout
  for (;;) {
    const result = await check()
    if (result) return result
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`)
    await sleep(20)
  }
}
