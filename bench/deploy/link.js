import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { pipeline, Transform } from 'node:stream'
import { HOST } from '../support/http.js'

const PACKET = 16 * 1024

/** One address for the browser, which leads to whichever server is set, at the speed that is set. */
export async function openLink() {
  const sockets = new Set()
  let freeAt = 0

  // All connections share the link, so a packet is due when those before it have passed.
  const throttle = (bitsPerSecond) =>
    new Transform({
      async transform(chunk, _, done) {
        for (let at = 0; at < chunk.length; at += PACKET) {
          const packet = chunk.subarray(at, at + PACKET)
          freeAt = Math.max(freeAt, performance.now()) + (packet.length * 8000) / bitsPerSecond
          const wait = freeAt - performance.now()
          if (wait > 2) await new Promise((resolve) => setTimeout(resolve, wait))
          this.push(packet)
        }
        done()
      },
    })

  let route
  const server = createServer({ noDelay: true }, (browser) => {
    const { port, bitsPerSecond } = route
    const origin = connect({ host: HOST, port, noDelay: true })
    sockets.add(browser.on('close', () => sockets.delete(browser)))
    pipeline(
      browser,
      origin,
      ...(bitsPerSecond ? [throttle(bitsPerSecond)] : []),
      browser,
      () => {},
    )
  })
  await once(server.listen(0, HOST), 'listening')

  function leadTo(port, bitsPerSecond) {
    route = { port, bitsPerSecond }
    for (const socket of sockets) socket.destroy()
  }
  return {
    origin: `http://localhost:${server.address().port}`,
    leadTo,
    close() {
      leadTo()
      server.close()
    },
  }
}
