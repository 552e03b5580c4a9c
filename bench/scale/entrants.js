// The servers that a scenario compares: @fastify/static with @fastify/compress, and ours.
import { cores, startServer } from '../support/process.js'
import { BASELINE, STATIC, SUBJECT } from '../throughput/servers.js'

const APP = new URL('./app.js', import.meta.url)

/** The control comes first. */
export function entrantsOf(baseline, compress = true) {
  return [
    { name: STATIC, plugin: STATIC, compress },
    { name: SUBJECT, plugin: SUBJECT },
    ...(baseline ? [{ name: BASELINE, plugin: baseline }] : []),
  ]
}

export async function withApp(entrant, { root }, use) {
  const server = await startServer(APP, { ...entrant, root }, cores.server)
  return use(server).finally(() => server.stop())
}
