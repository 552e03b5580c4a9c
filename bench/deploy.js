// Prints the bytes and the time of a return visit in Chromium, after a patch release of real apps.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, statSync } from 'node:fs'
import { availableParallelism, cpus, tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { visit, visitAgain } from './deploy/browser.js'
import { openLink } from './deploy/link.js'
import { addDownloadPage, codeOf, DIRECTUS, fetchBuild, N8N } from './support/builds.js'
import { untilQuiet } from './support/load.js'
import { positiveInteger, whole } from './support/numbers.js'
import { startServer } from './support/process.js'
import { table, withSpread } from './support/report.js'
import { alternate } from './support/rounds.js'

const SERVE = new URL('./deploy/serve.js', import.meta.url)
const SPEEDS = { Loopback: undefined, '10 Mbit/s': 10e6 }

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, builds: { type: 'string' } },
})
const rounds = positiveInteger(flags, 'rounds')
const apps = positionals.length > 0 ? positionals.map(parseApp) : [N8N, DIRECTUS]

function parseApp(text) {
  const [, name, from, to] = /^(.+)@(.+?)\.\.(.+)$/.exec(text) ?? []
  if (name) return { name, from, to }
  throw new Error(`An app is written as n8n-editor-ui@2.40.2..2.40.3, not as "${text}"`)
}

/** Gives the rows of one app: without deltas, and with them. */
async function measure({ name, from, to }, scratch, link) {
  const builds = resolve(flags.builds ?? scratch)
  const [before, after] = [from, to].map((version) => fetchBuild(builds, name, version))
  const [url] = [before, after].map((root) => link.origin + addDownloadPage(root))
  const held = new Set(codeOf(before))
  const changed = codeOf(after).filter((path) => !held.has(path))
  const changedSize = changed.reduce((sum, path) => sum + statSync(join(after, path)).size, 0)

  async function returnTo({ profile, server }, bitsPerSecond) {
    link.leadTo(server.port, bitsPerSecond)
    const run = await visitAgain(profile, url)
    assert.ok(run.plain >= changedSize, 'The browser has not decoded all the changed files')
    console.error(`${name}: ${whole(run.bytes)} bytes in ${whole(run.time)} ms`)
    return run
  }

  const sites = []
  try {
    for (const deltas of [false, undefined]) {
      const [releases, profile] = ['store-', 'profile-'].map((kind) =>
        mkdtempSync(join(scratch, kind)),
      )
      const old = await startServer(SERVE, { root: before, releases, deltas })
      link.leadTo(old.port)
      await visit(profile, url).finally(old.stop)

      const site = { profile, server: await startServer(SERVE, { root: after, releases, deltas }) }
      sites.push(site)
      await untilQuiet(site.server.pid)
      site.first = await returnTo(site)
    }
    // Those visits have begun the compression at the best level.
    for (const { server } of sites) await untilQuiet(server.pid)
    const runs = []
    for (const speed of Object.values(SPEEDS)) {
      runs.push(await alternate(sites, rounds, (site) => returnTo(site, speed)))
    }
    return sites.map(({ first }, index) => [
      `${name} ${from} to ${to}`,
      index === 0 ? '`deltas: false`' : 'The defaults',
      ...[first.files, first.bytes, runs[0][index][0].bytes].map(whole),
      ...runs.map((each) =>
        withSpread(
          each[index].map(({ time }) => time / 1000),
          (seconds) => seconds.toFixed(2),
        ),
      ),
    ])
  } finally {
    await Promise.all(sites.map(({ server }) => server.stop()))
  }
}

const scratch = mkdtempSync(join(tmpdir(), 'depot-deploy-'))
const link = await openLink()
try {
  const rows = []
  for (const app of apps) rows.push(...(await measure(app, scratch, link)))
  const machine = `${cpus()[0]?.model}, ${availableParallelism()} cores`
  const times = Object.keys(SPEEDS).map((speed) => `${speed}, s`)
  console.log(`Node ${process.versions.node}; ${machine}; medians of ${rounds} rounds.\n`)
  console.log(
    table(
      ['Deploy', 'Options', 'Files', 'Bytes, first visitor', 'Bytes, later', ...times],
      rows,
      2,
    ),
  )
} finally {
  link.close()
  rmSync(scratch, { recursive: true, force: true })
}
