import { randomInt } from 'node:crypto'
import { Agent } from 'node:http'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { download, HOST } from '../support/http.js'
import { versionOf } from './site.js'

const ENCODINGS = ['identity', 'gzip', 'br']
const CHANGE_PAUSE_MS = 10
const MISSING_SHAPES = [(n) => `/gone-${n}.js`, (n) => `/gone/${n}/`, (n) => `/gone-${n}/a/b.png`]

const anyEncoding = () => ENCODINGS[randomInt(ENCODINGS.length)]

async function read({ port, agent, site, counts }) {
  const file = site.pick()
  const oldest = file.version
  const headers = { 'accept-encoding': anyEncoding() }
  const { status, body, encoding } = await download({ port, agent, path: file.path, headers })
  if (status !== 200) throw new Error(`${file.path} answered ${status}`)
  const version = versionOf(file, body)
  if (version === undefined) throw new Error(`${file.path} (${encoding}) is not one whole version`)
  if (version < oldest) throw new Error(`${file.path} is stale: version ${version}, not ${oldest}`)
  counts.bodies++
  counts.bytes += body.length
}

/** Hangs up either soon after asking, or somewhere in the body. */
async function abort({ port, site, counts }) {
  const { path, kind } = site.pick()
  const socket = connect(port, HOST)
  await new Promise((resolve, reject) => {
    socket.on('error', reject)
    socket.write(
      `GET ${path} HTTP/1.1\r\nhost: ${HOST}\r\naccept-encoding: ${anyEncoding()}\r\n\r\n`,
      () => setTimeout(resolve, randomInt(2) === 0 ? randomInt(3) : 200),
    )
    // A third of the size, so that the point is also inside a compressed body.
    const limit = randomInt(Math.floor(kind.size / 3))
    socket.on('data', () => socket.bytesRead > limit && resolve())
  })
  if (randomInt(2) === 0) socket.resetAndDestroy()
  else socket.destroy()
  counts.aborts++
  await sleep(10)
}

async function miss(run) {
  const number = run.nextMissing++
  // Spread over the whole run, so that a leak per URL shows as growth to the end.
  const early = run.started + (number / run.missing) * run.seconds * 1000 - Date.now()
  if (early > 0) await sleep(early)
  const path = MISSING_SHAPES[number % MISSING_SHAPES.length](number)
  const { status } = await download({ port: run.port, agent: run.agent, path })
  if (status !== 404) throw new Error(`${path} answered ${status}`)
  run.counts.missing++
}

async function change({ site, counts }) {
  await site.change(site.pick())
  counts.changes++
  await sleep(CHANGE_PAUSE_MS)
}

/** Runs for `seconds`, and on until every missing URL is asked for, but never past `limit`. */
export async function applyLoad(settings) {
  const counts = { bodies: 0, bytes: 0, aborts: 0, missing: 0, changes: 0, faults: 0 }
  const agent = new Agent({ keepAlive: true })
  const run = { ...settings, agent, counts, started: Date.now(), nextMissing: 0 }
  const faults = []

  const elapsed = () => (Date.now() - run.started) / 1000
  const urlsRemain = () => run.nextMissing < run.missing
  const busy = () => elapsed() < run.seconds || urlsRemain()
  const repeat = (clients, step, wanted) =>
    Array.from({ length: clients }, async () => {
      while (wanted() && elapsed() < run.limit && !run.signal.aborted) {
        await step(run).catch((error) => {
          if (counts.faults++ < 10) faults.push(`${step.name}: ${error.message}`)
        })
      }
    })

  await Promise.all([
    ...repeat(12, read, busy),
    ...repeat(4, abort, busy),
    ...repeat(64, miss, urlsRemain),
    // One writer only, so that the versions of a file land in order.
    ...repeat(1, change, busy),
  ])
  agent.destroy()
  return { counts, faults, elapsed: elapsed() }
}
