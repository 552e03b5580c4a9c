import { join } from 'node:path'
import { runH2load } from '../support/h2load.js'
import { download } from '../support/http.js'
import { underLoad } from '../support/load.js'
import { whole } from '../support/numbers.js'
import { peakMemoryOf } from '../support/process.js'
import { alternate } from '../support/rounds.js'
import { runWrk } from '../support/wrk.js'
import { checkAnswers, record, untilFullyCompressed } from './answers.js'
import { makeCertificate } from './certificate.js'
import { launch } from './launch.js'
import { startS3 } from './s3.js'
import { CEILING, FROM_S3, OF_BASELINE, PRESET, STATIC_COMPRESS, SUBJECT } from './servers.js'

const WARM_UP_SECONDS = 2
// This server is so slow that a short round would end with much of its work unfinished.
const ROUND_STRETCH = { [STATIC_COMPRESS]: 4 }
const COMPRESS_IN_BACKGROUND = [SUBJECT, PRESET].flatMap((name) => [name, name + OF_BASELINE])

/** Gives each server's results. Each workload has fresh processes, so that peak memory is its own. */
export async function measureLoad(workload, { root, scratch, files, baseline, rounds, seconds }) {
  const [path] = workload.paths
  const recording = join(scratch, 'recording')
  const tls = workload.streams && makeCertificate(scratch)
  const runLoad = tls ? runH2load : runWrk
  const load = ({ port, pid, headers }, duration) =>
    underLoad(pid, async () => {
      const run = await runLoad({ ...workload, port, headers, scratch, seconds: duration })
      // Many large downloads are under way when a round ends, and their bytes count too.
      return workload.largeBody ? { ...run, rate: run.byteRate / workload.largeBody } : run
    })

  const needsS3 = workload.servers.includes(FROM_S3)
  const s3 = needsS3 ? await startS3({ scratch, path, page: files.get(path) }) : undefined
  const running = []
  try {
    for (const name of workload.servers) {
      const started = await launch({ name, root, scratch, recording, baseline, tls, s3 })
      const server = { name, headers: workload.headers, cert: tls?.cert, ...started }
      running.push(server)
      if (workload.status === 304) {
        const { headers } = await download({ port: server.port, path })
        server.headers = { 'if-none-match': headers.etag }
      }
      if (workload.noLargerThan && COMPRESS_IN_BACKGROUND.includes(name)) {
        await untilFullyCompressed(server, workload, files)
      }
      const answers = await checkAnswers(server, workload, files)
      if (name === SUBJECT && workload.servers.includes(CEILING)) await record(recording, answers)
      await load(server, WARM_UP_SECONDS)
    }

    const runs = await alternate(running, rounds, async (server) => {
      const run = await load(server, seconds * (ROUND_STRETCH[server.name] ?? 1))
      console.error(`${workload.name}, ${server.name}: ${whole(run.rate)}/s`)
      return run
    })
    const results = []
    for (const [index, server] of running.entries()) {
      const [{ wire, encoding }] = await checkAnswers(server, workload, files)
      const peak = peakMemoryOf(server.pid)
      results.push({ name: server.name, runs: runs[index], peak, wireBytes: wire.length, encoding })
    }
    return results
  } finally {
    await Promise.all(running.map((server) => server.stop()))
    await s3?.stop()
  }
}
