// Reads /proc, so it runs on Linux only.
import assert from 'node:assert/strict'
import { mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { Agent, get } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { startServer } from './child.js'

const MB = 1024 * 1024
const MAX_SIZE = 20 * MB
const MISSING_URLS = 200_000
const CLIENTS = 16
const DEADLINE = Date.now() + 240_000
// 2,000 files that the cache takes, and four that are streamed: ten times the cache in all.
const SIZES = [...Array(2000).fill(92 * 1024), ...Array(4).fill(5.1 * MB)].map(Math.round)

const root = mkdtempSync(join(tmpdir(), 'depot-soak-'))
const nameOf = (file) => `${file}.${SIZES[file] > MB ? 'bin' : 'txt'}`
const contentOf = (file, version) => Buffer.alloc(SIZES[file], `${file}:${version};`)
const anyFile = () =>
  Math.random() < 0.02 ? 2000 + Math.floor(Math.random() * 4) : Math.floor(Math.random() * 2000)
const versions = SIZES.map(() => 0)
const counts = { whole: 0, aborted: 0, missing: 0, writes: 0 }
const agent = new Agent({ keepAlive: true })

function write(file) {
  writeFileSync(join(root, '.next'), contentOf(file, ++versions[file]))
  renameSync(join(root, '.next'), join(root, nameOf(file)))
}

function request(port, path, headers, aborts = false) {
  return new Promise((resolve, reject) => {
    get({ host: '127.0.0.1', port, path, headers, agent }, (response) => {
      if (aborts) return resolve(void response.destroy())
      const chunks = []
      response.on('data', (chunk) => chunks.push(chunk)).on('error', reject)
      response.on('end', () => resolve({ response, body: Buffer.concat(chunks) }))
    }).on('error', reject)
  })
}

async function download(port) {
  const file = anyFile()
  const oldest = versions[file]
  const headers = Math.random() < 0.5 ? { 'accept-encoding': 'gzip' } : {}
  const result = await request(port, `/${nameOf(file)}`, headers, Math.random() < 0.1)
  if (!result) return counts.aborted++
  assert.equal(result.response.statusCode, 200)
  const body = result.response.headers['content-encoding'] ? gunzipSync(result.body) : result.body
  const version = Number(/:(\d+);/.exec(body.toString('latin1', 0, 32))[1])
  assert.ok(version >= oldest, `${nameOf(file)} was stale`)
  assert.ok(body.equals(contentOf(file, version)), `${nameOf(file)} was not one whole version`)
  return counts.whole++
}

async function client(port) {
  while (counts.missing < MISSING_URLS) {
    assert.ok(Date.now() < DEADLINE, 'ran out of time')
    const number = counts.missing++
    assert.equal((await request(port, `/missing/${number}.html`, {})).response.statusCode, 404)
    if (number % 16 === 0) await download(port)
    if (number % 200 === 0) {
      write(anyFile())
      counts.writes++
    }
  }
}

for (const file of SIZES.keys()) write(file)
const { port, pid, stop } = await startServer('fastify-depot', root, {
  cache: { maxSize: MAX_SIZE },
})
const descriptors = () => readdirSync(`/proc/${pid}/fd`).length
const memory = (field) =>
  readFileSync(`/proc/${pid}/status`, 'utf8').match(`${field}:\\s+(\\d+)`)[1] / 1024
const samples = []
const sampler = setInterval(() => samples.push(Math.round(memory('VmRSS'))), 3000)
try {
  const before = descriptors()
  await Promise.all(Array.from({ length: CLIENTS }, () => client(port)))
  agent.destroy()
  for (let tries = 0; tries < 50 && descriptors() > before; tries++) await sleep(100)
  const peak = Math.round(memory('VmHWM'))
  console.log(counts, `\ndescriptors: ${before} before, ${descriptors()} after`)
  console.log(`resident MB every 3 s: ${samples.join(' ')}; peak ${peak}`)
  assert.equal(descriptors(), before)
  assert.ok(peak < MAX_SIZE / MB + 150, 'memory passed maxSize + 150 MB')
} finally {
  clearInterval(sampler)
  agent.destroy()
  await stop()
  rmSync(root, { recursive: true })
}
