// Compiled, never run. 'fastify-depot/input' resolves to the built declarations in dist/.
import type { Readable } from 'node:stream'
import { json, text } from 'node:stream/consumers'
import Fastify from 'fastify'
import input, { type BodyParser, type DeferredBody, type InputOptions } from 'fastify-depot/input'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

const lines: BodyParser = async (stream) => (await text(stream)).split('\n')
const options: InputOptions = { parsers: { 'text/plain': lines }, default: 'text/plain' }

const app = Fastify()
app.register(input, options)
app.register(input, { default: json, strictParameters: true, anyCharset: true, deferred: true })
app.register(input, {
  parsers: {
    'text/csv'(stream, params) {
      true satisfies Same<typeof stream, Readable>
      true satisfies Same<typeof params, Map<string, string>>
    },
  },
})
Fastify({ http2: true }).register(input, options)

app.post<{ Body: DeferredBody<string[]> }>('/', async (request) => {
  const body = await request.body()
  true satisfies Same<typeof body, string[]>
})

// @ts-expect-error A parser is a function.
app.register(input, { parsers: { 'text/plain': 'text' } })
// @ts-expect-error A default is a parser or a name.
app.register(input, { default: true })
// @ts-expect-error Misspelt.
app.register(input, { parsers: {}, defered: true })
