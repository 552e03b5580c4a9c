import { randomInt } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { download } from '../support/http.js'
import { underLoad } from '../support/load.js'
import { whole } from '../support/numbers.js'
import { peakMemoryOf } from '../support/process.js'
import { describeComparisons, tableOf } from '../support/report.js'
import { alternate } from '../support/rounds.js'
import { runWrk } from '../support/wrk.js'
import { LOAD_COLUMNS } from '../throughput/report.js'
import { BASELINE, STATIC, SUBJECT } from '../throughput/servers.js'
import { SMALL_FILE_SIZE, smallFiles } from './sites.js'

const POPULAR = 1000
const SMALL_SITE = 10_000
const LARGE_SITE = 100_000
const WARM_UP_SECONDS = 2
const CACHE_FILLING_SECONDS = { [SMALL_SITE]: 5, [LARGE_SITE]: 12 }
// A shorter round would meet only the cached part of a large site, or only the rest.
const SCAN_SECONDS = 10
const CHECKED_FILES = 20

/** Nine requests in ten are for a few files. The tenth walks through the whole site. */
function mostlyPopular(paths) {
  const popular = (turn) => paths[turn % POPULAR]
  return paths.flatMap((path, step) => [
    path,
    ...Array.from({ length: 9 }, (_, turn) => popular(9 * step + turn)),
  ])
}

const allInTurn = (paths) => paths

const TRAFFIC = {
  'Only popular files': (paths) => paths.slice(0, POPULAR),
  'Nine in ten popular': mostlyPopular,
  'All files in turn': allInTurn,
}

async function checkAnswers({ name, port, root, paths }) {
  for (let count = 0; count < CHECKED_FILES; count++) {
    const path = paths[randomInt(paths.length)]
    const { status, body } = await download({ port, path })
    if (status !== 200 || !body.equals(readFileSync(join(root, path)))) {
      throw new Error(`${name} gave the wrong answer for ${path}`)
    }
  }
}

/** Gives each setup's results for one kind of traffic, from fresh processes. */
async function measure(setups, pathsOf, { scratch, rounds, seconds, baseline, start }) {
  const load = (server, duration) =>
    underLoad(server.pid, () =>
      runWrk({ ...server, connections: 64, status: 200, scratch, seconds: duration }),
    )
  const servers = []
  for (const { name, site, cache } of setups) {
    const { root, paths: all } = site
    const server = {
      ...(await start({ name, root, cache, baseline })),
      name: `${name}, ${whole(all.length)} files${cache ? ', ten times `maxSize`' : ''}`,
      root,
      paths: pathsOf(all),
      isScanned: pathsOf === allInTurn && name !== STATIC && all.length === LARGE_SITE,
    }
    servers.push(server)
    await checkAnswers(server)
    const fillsCache = name !== STATIC && server.paths.length > POPULAR
    await load(server, fillsCache ? CACHE_FILLING_SECONDS[all.length] : WARM_UP_SECONDS)
  }
  const runs = await alternate(servers, rounds, (server) =>
    load(server, server.isScanned ? Math.max(seconds, SCAN_SECONDS) : seconds),
  )
  const results = []
  for (const [index, server] of servers.entries()) {
    await checkAnswers(server)
    results.push({ name: server.name, runs: runs[index], peak: peakMemoryOf(server.pid) })
    await server.stop()
  }
  return results
}

export async function largeSites(context) {
  const [smallSite, largeSite] = [SMALL_SITE, LARGE_SITE].map((count) =>
    smallFiles(join(context.scratch, String(count)), count),
  )
  const setups = [
    { name: STATIC, site: smallSite },
    { name: SUBJECT, site: smallSite },
    { name: SUBJECT, site: largeSite },
    { name: SUBJECT, site: largeSite, cache: { maxSize: (LARGE_SITE * SMALL_FILE_SIZE) / 10 } },
    { name: STATIC, site: largeSite },
    ...(context.baseline ? [{ name: BASELINE, site: largeSite }] : []),
  ]
  const [comparisons, tables] = [[], []]
  for (const [title, pathsOf] of Object.entries(TRAFFIC)) {
    const results = await measure(setups, pathsOf, context)
    const [staticSmall, small, large, overfull, staticLarge, baseline] = results
    const pairs = [
      [large, small],
      [overfull, small],
      [small, staticSmall],
      [large, staticLarge],
      ...(baseline ? [[large, baseline]] : []),
    ]
    comparisons.push(...pairs.map(([ours, theirs]) => ({ title, ours, theirs })))
    tables.push(`### ${title}\n\n${tableOf(results, LOAD_COLUMNS)}`)
  }
  return [describeComparisons(comparisons), ...tables].join('\n\n')
}
