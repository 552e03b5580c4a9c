// The process of the server under soak, apart so that its memory and descriptors are its own.
import { readdirSync } from 'node:fs'
import Fastify from 'fastify'
import depot from 'fastify-depot'
import { HOST } from '../support/http.js'
import { announce } from '../support/process.js'

const logged = { errors: 0, firstError: undefined }
const stream = {
  write(line) {
    logged.errors++
    logged.firstError ??= line
  },
}

const app = Fastify({ logger: { level: 'error', stream } })
await app.register(depot, JSON.parse(process.argv[2]))
await app.listen({ host: HOST, port: 0 })

// Node closes a forgotten FileHandle when it is collected, which would hide the leak.
process.on('warning', (warning) => {
  if (/garbage collection/.test(warning.message)) stream.write(warning.message)
})

announce(app.server.address().port, () => ({
  rss: process.memoryUsage.rss(),
  peakRss: process.resourceUsage().maxRSS * 1024,
  descriptors: readdirSync('/dev/fd').length,
  cache: app.depot.stats(),
  ...logged,
}))
