import assert from 'node:assert/strict'
import { execSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, realpathSync, utimesSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { basename, dirname, join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import Fastify from 'fastify'
import depot from 'fastify-depot'
import serve from 'fastify-depot/middleware'

export const AS_PAGE = { accept: 'text/html' }

/** Writes `{ path: content }` to a new folder, with the date of a build that has finished. */
export function makeFolder(files = {}) {
  const folder = realpathSync.native(mkdtempSync('site-'))
  const built = new Date(Date.now() - 60_000)
  for (const [name, content] of Object.entries(files)) {
    const file = join(folder, name)
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, content)
    utimesSync(file, built, built)
  }
  return folder
}

/** The 8.3 name of a file or folder, such as RUNNER~1. */
export function shortNameOf(path) {
  const listing = String(execSync('dir /a /x', { cwd: dirname(path) }))
  const line = listing.split(/\r?\n/).find((each) => each.trimEnd().endsWith(` ${basename(path)}`))
  const name = /\S*~\S+/.exec(line)?.[0]
  assert.ok(name, `This disk has no short name for ${path}`)
  return name
}

/** Sends each path exactly as it is given. */
export function clientOf(port) {
  async function get(path, headers) {
    const request = http.get({ host: '127.0.0.1', port, path, headers, agent: false })
    const [response] = await once(request, 'response')
    return { status: response.statusCode, headers: response.headers, body: await buffer(response) }
  }
  /** Takes `{ path: answer }`. An answer is the body of a 200, a Location, or else the status. */
  async function expect(expected, headers) {
    const actual = {}
    for (const path of Object.keys(expected)) {
      const { status, headers: sent, body } = await get(path, headers)
      actual[path] = status === 200 ? String(body) : (sent.location ?? status)
    }
    assert.deepEqual(actual, expected)
  }
  return { get, expect }
}

export async function startPlugin(t, options, addRoutes) {
  const app = Fastify({ forceCloseConnections: true })
  t.after(() => app.close())
  await app.register(depot, options)
  addRoutes?.(app)
  await app.listen({ host: '127.0.0.1', port: 0 })
  return { app, ...clientOf(app.server.address().port) }
}

export async function startMiddleware(t, { root, ...options }) {
  const files = serve(root, options)
  const server = http.createServer(files).listen(0, '127.0.0.1')
  t.after(() => {
    server.close()
    return files.close()
  })
  await once(server, 'listening')
  return clientOf(server.address().port)
}
