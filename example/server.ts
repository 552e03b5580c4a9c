// In your own app, import from 'fastify-depot'.
import { join } from 'node:path'
import Fastify from 'fastify'
import depot from '../src/index.js'

const app = Fastify()

await app.register(depot, { root: join(import.meta.dirname, 'public') })

app.get('/api/stats', () => app.depot.stats())
app.get('/download', (_request, reply) => reply.download('logo.svg', 'fastify-depot.svg'))

const port = Number(process.env.PORT ?? 3000)
try {
  const address = await app.listen({ port, host: '127.0.0.1' })
  console.log(`Serving example/public at ${address} (Ctrl+C to stop)`)
} catch (error) {
  if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error
  console.error(`Port ${port} is in use. Set PORT to another: PORT=${port + 1} npm run example`)
  process.exitCode = 1
  await app.close()
}
