import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { download } from '../support/http.js'
import { megabytes, whole } from '../support/numbers.js'
import { peakMemoryOf } from '../support/process.js'
import { table } from '../support/report.js'
import { alternate, ratioOf } from '../support/rounds.js'
import { runWrk } from '../support/wrk.js'
import { BASELINE, SUBJECT } from '../throughput/servers.js'

const FILES_PER_FOLDER = 100
const SIZE = 1000
const POPULAR = 1000
// Enough to fill the cache.
const WARM_UP_SECONDS = 15

function writeSite(root, count) {
  return Array.from({ length: count }, (_, number) => {
    const folder = `/${Math.floor(number / FILES_PER_FOLDER)}`
    if (number % FILES_PER_FOLDER === 0) mkdirSync(join(root, folder), { recursive: true })
    writeFileSync(join(root, folder, `${number}.png`), randomBytes(SIZE))
    return `${folder}/${number}.png`
  })
}

/** Nine requests in ten are for a few files. The tenth walks through the whole site. */
function mostlyPopular(paths) {
  const popular = (turn) => paths[turn % POPULAR]
  return paths.flatMap((path, step) => [
    path,
    ...Array.from({ length: 9 }, (_, turn) => popular(9 * step + turn)),
  ])
}

const TRAFFIC = {
  'only popular files': (paths) => paths.slice(0, POPULAR),
  'nine in ten popular': mostlyPopular,
  'all files in turn': (paths) => paths,
}

export async function largeSites({ scratch, rounds, seconds, start }) {
  const [small, large] = [10_000, 100_000].map((count) => {
    const root = join(scratch, String(count))
    return { root, all: writeSite(root, count) }
  })
  const sites = [
    { title: '10,000 files', ...small },
    { title: '100,000 files', ...large },
    { title: '100,000 files, ten times `maxSize`', ...large, cache: { maxSize: 10_000 * SIZE } },
  ]
  const entrants = []
  for (const { title, root, all, cache } of sites) {
    for (const [traffic, pathsOf] of Object.entries(TRAFFIC)) {
      const paths = pathsOf(all)
      for (const name of [SUBJECT, BASELINE]) {
        const began = performance.now()
        const server = await start({ name, root, cache })
        const startUp = performance.now() - began
        const { body } = await download({ port: server.port, path: all.at(-1) })
        if (!body.equals(readFileSync(join(root, all.at(-1))))) throw new Error('Wrong bytes')
        entrants.push({ ...server, title: `${title}; ${traffic}`, name, paths, startUp })
      }
    }
  }

  const load = (entrant, duration) =>
    runWrk({ ...entrant, connections: 64, status: 200, scratch, seconds: duration })
  for (const entrant of entrants)
    await load(entrant, entrant.name === SUBJECT ? WARM_UP_SECONDS : 3)
  const figures = await alternate(entrants, rounds, (entrant) => load(entrant, seconds))
  const rows = entrants.flatMap(({ title, name, startUp, pid }, index) => {
    if (name !== SUBJECT) return []
    const { rate } = figures[index]
    const ratios = [figures[index % (entrants.length / sites.length)], figures[index + 1]].map(
      (other) => ratioOf(figures[index], other),
    )
    const memory = megabytes(peakMemoryOf(pid))
    return [
      [title, whole(rate), ...ratios.map((ratio) => ratio.toFixed(2)), whole(startUp), memory],
    ]
  })
  const columns = ['Site and traffic', 'Requests/s', '× 10,000 files', `× ${BASELINE}`]
  return table([...columns, 'Start-up (ms)', 'Peak memory'], rows)
}
