// The process of one measured server.
import { HOST } from '../support/http.js'
import { announce } from '../support/process.js'
import { servers } from './servers.js'

const { name, ...settings } = JSON.parse(process.argv[2])
const server = await servers[name](settings)
server.listen(0, HOST, () => announce(server.address().port))
