import { connect } from 'node:net'
import { startRedis } from './redis.js'
import { startTcpServer } from './tcp.js'

/** An address that leads to `old` until `failOver`, and then to `primary`. Connections stay open. */
export async function startFailover(t, old) {
  const primary = await startRedis(t)
  let target = old
  const port = await startTcpServer(t, (socket) => {
    const upstream = connect(target.port, '127.0.0.1').on('error', () => {})
    socket.on('close', () => upstream.destroy())
    socket.pipe(upstream).pipe(socket)
  })
  async function failOver() {
    target = primary
    await old.client.replicaof('127.0.0.1', primary.port)
  }
  return { url: old.url.replace(String(old.port), String(port)), primary, failOver }
}
