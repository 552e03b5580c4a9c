import { writeFile } from 'node:fs/promises'
import { Agent } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { serialize } from 'node:v8'
import { download, downloadOverHttp2, rangeHeader } from '../support/http.js'
import { requiredHeaders } from './servers.js'

const CHECKED_RANGES = 16
const COMPRESSION_LIMIT_MS = 30_000
const POLL_MS = 20
const OF_THE_SERVER = [':status', 'date', 'connection', 'keep-alive']

/** Checks the status and the bytes of every path, or of some of the ranges, and returns the answers. */
export async function checkAnswers({ name, port, headers, cert }, workload, files) {
  const { paths, ranges, file, status } = workload
  const requests =
    ranges?.slice(0, CHECKED_RANGES).map((range) => ({ path: paths[0], range })) ??
    paths.map((path) => ({ path }))
  const get = cert ? downloadOverHttp2 : download
  const agent = new Agent({ keepAlive: true })
  const answers = []
  for (const { path, range } of requests) {
    const sent = range ? { ...headers, range: rangeHeader(range) } : headers
    const answer = await get({ port, path, cert, agent, headers: sent })
    if (answer.status !== status) throw new Error(`${name} answered ${answer.status} for ${path}`)
    const expected = status < 300 && files.get(file ?? path).subarray(range?.start, range?.end)
    if (expected && !answer.body.equals(expected)) {
      throw new Error(`${name} sent the wrong bytes for ${path}`)
    }
    for (const [header, value] of Object.entries(requiredHeaders[name] ?? {})) {
      if (answer.headers[header] === value) continue
      throw new Error(`${name} sent ${header}: ${answer.headers[header]} for ${path}, not ${value}`)
    }
    answers.push({ path, ...answer })
  }
  agent.destroy()
  return answers
}

/** The plugin sends a quickly compressed body until enough answers have earned the smallest one. */
export async function untilFullyCompressed(server, workload, files) {
  const deadline = Date.now() + COMPRESSION_LIMIT_MS
  while (Date.now() < deadline) {
    const [{ wire }] = await checkAnswers(server, workload, files)
    if (wire.length <= files.get(workload.noLargerThan).length) return
    await sleep(POLL_MS)
  }
  throw new Error(`${server.name} sent more bytes than Brotli 11 makes`)
}

/** Saves the plugin's answers for the ceiling to send. */
export function record(file, answers) {
  const recorded = answers.map(({ path, status, headers, wire }) => {
    const own = Object.entries(headers).filter(([name]) => !OF_THE_SERVER.includes(name))
    return [path, { status, headers: Object.fromEntries(own), body: wire }]
  })
  return writeFile(file, serialize(new Map(recorded)))
}
