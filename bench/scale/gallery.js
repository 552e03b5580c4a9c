// What a site of large photos costs that is many times its cache, beside @fastify/static.
import { once } from 'node:events'
import { Agent } from 'node:http'
import { connect } from 'node:http2'
import { finished } from 'node:stream/promises'
import { HOST, open } from '../support/http.js'
import { untilQuiet } from '../support/load.js'
import { MB, median, whole } from '../support/numbers.js'
import { cpuSecondsOf, peakMemoryOf } from '../support/process.js'
import { table } from '../support/report.js'
import { alternate } from '../support/rounds.js'
import { SUBJECT } from '../throughput/servers.js'
import { entrantsOf, withApp } from './entrants.js'
import { photos } from './sites.js'

const PHOTOS = 300
const PHOTO_SIZE = 3 * MB
/** What the manual advises for such a site. */
const STREAMING = {
  name: `${SUBJECT}, \`maxFileSize: '256kb'\``,
  plugin: SUBJECT,
  options: { cache: { maxFileSize: '256kb' } },
}

/** The processor time of a first download of each photo, and of a revalidation of each. */
async function browse({ port, pid }, { paths }) {
  const agent = new Agent({ keepAlive: true })
  const tags = new Map()
  async function secondsFor(status, headersOf) {
    const before = cpuSecondsOf(pid)
    for (const path of paths) {
      const response = await open({ port, agent, path, headers: headersOf(path) })
      if (response.statusCode !== status) throw new Error(`${path} got ${response.statusCode}`)
      tags.set(path, response.headers.etag)
      await finished(response.resume())
    }
    await untilQuiet(pid)
    return cpuSecondsOf(pid) - before
  }
  try {
    const download = await secondsFor(200, () => ({}))
    const revalidation = await secondsFor(304, (path) => ({ 'if-none-match': tags.get(path) }))
    return { download, revalidation }
  } finally {
    agent.destroy()
  }
}

/** Over HTTP/1.1 on loopback, the system's buffers would take a whole photo off the server's hands. */
async function peakWithStalledClients({ port, pid }, { paths }) {
  const sessions = []
  try {
    for (const path of paths) {
      sessions.push(connect(`http://${HOST}:${port}`))
      const [headers] = await once(sessions.at(-1).request({ ':path': path }), 'response')
      if (headers[':status'] !== 200) throw new Error(`${path} got ${headers[':status']}`)
    }
    await untilQuiet(pid)
    return peakMemoryOf(pid)
  } finally {
    for (const session of sessions) session.destroy()
  }
}

export async function gallery({ scratch, rounds, baseline }) {
  const site = photos(scratch, PHOTOS, PHOTO_SIZE)
  const entrants = [...entrantsOf(baseline), STREAMING]
  const runs = await alternate(entrants, rounds, async (entrant) => ({
    ...(await withApp(entrant, site, (server) => browse(server, site))),
    peak: await withApp({ ...entrant, http2: true }, site, (server) =>
      peakWithStalledClients(server, site),
    ),
  }))
  const rows = entrants.map(({ name }, index) => {
    const medianOf = (figure) => median(runs[index].map((costs) => costs[figure]))
    const times = ['download', 'revalidation'].map((pass) => `${medianOf(pass).toFixed(2)} s`)
    return [name, ...times, `${whole(medianOf('peak') / MB)} MB`]
  })
  const columns = ['Server', 'A download of each', 'A 304 for each', 'A stalled client for each']
  return `### ${PHOTOS} photos of ${PHOTO_SIZE / MB} MB\n\n${table(columns, rows)}`
}
