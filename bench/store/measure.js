// Runs one case with one bundle of the plugin, and prints its figures as JSON.
import { mkdirSync, mkdtempSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import Fastify from 'fastify'
import { cases } from './cases.js'

const [bundle, name] = process.argv.slice(2)
const { depot, fromS3 } = createRequire(import.meta.url)(bundle)
const scratch = mkdtempSync(join(tmpdir(), 'depot-store-'))

async function start(options) {
  const app = Fastify({ pluginTimeout: 0, forceCloseConnections: true })
  await app.register(depot, { deltas: false, suppressWarning: true, ...options })
  await app.ready()
  return app
}

/** A build from an hour ago. A server would first wait for one that is under two seconds old. */
function folderOf(files) {
  const built = new Date(Date.now() - 3_600_000)
  const folder = mkdtempSync(join(scratch, 'root-'))
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
    utimesSync(join(folder, path), built, built)
  }
  return folder
}

try {
  console.log(JSON.stringify(await cases[name]({ start, folderOf, fromS3 })))
} finally {
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 })
}
process.exit()
