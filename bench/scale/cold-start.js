// What a server costs from its start on, beside @fastify/static with @fastify/compress.
import { readFileSync } from 'node:fs'
import { Agent } from 'node:http'
import { join } from 'node:path'
import { finished } from 'node:stream/promises'
import { DIRECTUS, N8N } from '../support/builds.js'
import { download, open } from '../support/http.js'
import { untilQuiet } from '../support/load.js'
import { MB, median, whole } from '../support/numbers.js'
import { cpuSecondsOf, peakMemoryOf } from '../support/process.js'
import { table } from '../support/report.js'
import { alternate } from '../support/rounds.js'
import { runWrk } from '../support/wrk.js'
import { entrantsOf, withApp } from './entrants.js'
import { pages, realApp, smallFiles } from './sites.js'

/** As many as a browser opens. */
const CONNECTIONS = 6
const CHECKED_FILES = 10
const WITH_BROTLI = { 'accept-encoding': 'gzip, deflate, br' }
/** Since Node 22.15, the control answers these with zstd, which is quicker and larger. */
const WITH_ZSTD = { 'accept-encoding': 'gzip, deflate, br, zstd' }
const API_SECONDS = 5
const VISITS_THAT_EARN = 55

/** Asks for each file once, and compares a few of the answers with their files. */
async function askForAll({ port }, { root, paths, headers = WITH_BROTLI }) {
  const agent = new Agent({ keepAlive: true })
  const checkEvery = Math.ceil(paths.length / CHECKED_FILES)
  const left = paths.entries()
  async function connection() {
    for (const [index, path] of left) {
      const request = { port, agent, path, headers }
      if (index % checkEvery === 0) {
        const { body } = await download(request)
        if (!body.equals(readFileSync(join(root, path)))) throw new Error(`${path} is not its file`)
      } else {
        const response = await open(request)
        if (response.statusCode !== 200) throw new Error(`${path} got ${response.statusCode}`)
        await finished(response.resume())
      }
    }
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, connection)).finally(() => agent.destroy())
}

/** The processor time and the peak memory since the start, after each number of passes. */
async function costsAfter(passCounts, server, site) {
  const costs = []
  for (let pass = 1; pass <= Math.max(...passCounts); pass++) {
    await askForAll(server, site)
    if (!passCounts.includes(pass)) continue
    await untilQuiet(server.pid)
    costs.push({ seconds: cpuSecondsOf(server.pid), peak: peakMemoryOf(server.pid) })
  }
  return costs
}

const describeCost = (costs) =>
  `${median(costs.map(({ seconds }) => seconds)).toFixed(1)} s, ` +
  `${whole(median(costs.map(({ peak }) => peak)) / MB)} MB`

function coldStart({ title, siteIn, passCounts, controlCompresses }) {
  return async (context) => {
    const site = siteIn(context)
    const entrants = entrantsOf(context.baseline, controlCompresses)
    const runs = await alternate(entrants, context.rounds, (entrant) =>
      withApp(entrant, site, (server) => costsAfter(passCounts, server, site)),
    )
    const rows = passCounts.flatMap((passes, reading) => {
      const [control, ...others] = runs.map((rounds) => rounds.map((costs) => costs[reading]))
      return others.map((costs, index) => {
        const ratioOf = (figure) =>
          median(costs.map((cost, round) => cost[figure] / control[round][figure])).toFixed(2)
        const { name } = entrants[index + 1]
        const absolute = [control, costs].map(describeCost)
        return [name, passes, ...absolute, ratioOf('seconds'), ratioOf('peak')]
      })
    })
    const columns = ['Server', 'Passes', 'The control', 'This server', 'Time', 'Memory']
    return `### ${title}\n\nFiles: ${whole(site.paths.length)}.\n\n${table(columns, rows)}`
  }
}

/** The speed of the app's own route after visits, as a share of its speed before them. */
async function apiBesideFiles({ scratch, builds, rounds, baseline }) {
  const site = realApp(builds, N8N)
  async function sharesOf(server) {
    const settings = { port: server.port, paths: ['/api'], connections: 16, status: 200, scratch }
    const speed = async () => (await runWrk({ ...settings, seconds: API_SECONDS })).rate
    await speed()
    const usual = await speed()
    await askForAll(server, site)
    const afterOne = await speed()
    for (let visit = 1; visit < VISITS_THAT_EARN; visit++) await askForAll(server, site)
    return [afterOne / usual, (await speed()) / usual]
  }
  // The control has no work in the background.
  const [, ...entrants] = entrantsOf(baseline)
  const runs = await alternate(entrants, rounds, (entrant) => withApp(entrant, site, sharesOf))
  const rows = entrants.map(({ name }, index) => [
    name,
    ...[0, 1].map((reading) => median(runs[index].map((shares) => shares[reading])).toFixed(2)),
  ])
  const columns = ['Server', 'After one visit', `After ${VISITS_THAT_EARN} visits`]
  return `### The speed of an API route on the same core\n\n${table(columns, rows)}`
}

export const coldStarts = {
  'cold-n8n': coldStart({
    title: 'Visits to n8n',
    siteIn: ({ builds }) => realApp(builds, N8N),
    passCounts: [1, 10, 40],
  }),
  'cold-directus': coldStart({
    title: 'Visits to Directus, whose main script is over `cache.maxFileSize`',
    siteIn: ({ builds }) => realApp(builds, DIRECTUS),
    passCounts: [1, 10, 40],
  }),
  'cold-zstd': coldStart({
    title: 'Visits to Directus by a browser that also accepts zstd',
    siteIn: ({ builds }) => ({ ...realApp(builds, DIRECTUS), headers: WITH_ZSTD }),
    passCounts: [1, 3, 10],
  }),
  'cold-crawl': coldStart({
    title: 'A crawl of pages of 30 kB',
    siteIn: ({ scratch }) => pages(scratch, 5000),
    passCounts: [1, 3],
  }),
  'cold-small-files': coldStart({
    title: 'Files of 1 kB, beside @fastify/static alone',
    siteIn: ({ scratch }) => smallFiles(scratch, 100_000),
    passCounts: [2],
    controlCompresses: false,
  }),
  'cold-api': apiBesideFiles,
}
