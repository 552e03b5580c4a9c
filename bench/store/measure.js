// Runs one case with one bundle of the plugin, and prints its figures as JSON.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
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

function folderOf(files) {
  const folder = mkdtempSync(join(scratch, 'root-'))
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
  return folder
}

try {
  console.log(JSON.stringify(await cases[name]({ start, folderOf, fromS3 })))
} finally {
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 })
}
process.exit()
