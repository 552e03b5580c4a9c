// The process of one measured server.
import { HOST } from '../support/http.js'
import { announce } from '../support/process.js'
import { OF_BASELINE, servers } from './servers.js'

const { name, ...settings } = JSON.parse(process.argv[2])
const depot = name.endsWith(OF_BASELINE) ? settings.baseline : import.meta.resolve('fastify-depot')
const server = await servers[name.replace(OF_BASELINE, '')]({ ...settings, depot })
server.listen(0, HOST, () => announce(server.address().port))
