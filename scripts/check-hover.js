// Asks TypeScript's language server, as an editor would, for the hover text of every option in the
// schema. It reads the built declarations, so run the build first.
import { spawn } from 'node:child_process'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { optionsSchema } from '../dist/index.js'

/** The path of each option, nested ones included: ['cache'], ['cache', 'maxSize'], ... */
function optionPaths(schema) {
  // A titled object stands for a URL or a RegExp; its properties are not options.
  if (schema.title) return []
  const own = Object.entries(schema.properties ?? {}).flatMap(([name, child]) => [
    [name],
    ...optionPaths(child).map((path) => [name, ...path]),
  ])
  return [...own, ...(schema.anyOf ?? []).flatMap(optionPaths)]
}

function startLanguageServer() {
  const child = spawn(process.execPath, ['node_modules/typescript/bin/tsc', '--lsp', '--stdio'], {
    stdio: ['pipe', 'pipe', 'ignore'],
  })
  const waiting = new Map()
  let received = Buffer.alloc(0)
  let lastId = 0

  function send(message) {
    const body = JSON.stringify({ jsonrpc: '2.0', ...message })
    child.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`)
  }

  function nextMessage() {
    const header = /^Content-Length: (\d+)\r\n\r\n/.exec(received.toString('latin1', 0, 64))
    if (!header) return undefined
    const end = header[0].length + Number(header[1])
    if (received.length < end) return undefined
    const message = JSON.parse(received.toString('utf8', header[0].length, end))
    received = received.subarray(end)
    return message
  }

  child.stdout.on('data', (chunk) => {
    received = Buffer.concat([received, chunk])
    for (let message = nextMessage(); message; message = nextMessage()) {
      if (!message.method) waiting.get(message.id)(message.result)
      else if (message.id !== undefined) send({ id: message.id, result: null })
    }
  })

  return {
    notify: (method, params) => send({ method, params }),
    request: (method, params) =>
      new Promise((done) => {
        waiting.set(++lastId, done)
        send({ id: lastId, method, params })
      }),
    stop: () => child.stdin.end(),
  }
}

const paths = optionPaths(optionsSchema)
const preamble = ["import Fastify from 'fastify'", "import depot from 'fastify-depot'"]
const calls = paths.map((path) => {
  const options = path.reduceRight((value, name) => `{ ${name}: ${value} }`, '0 as any')
  // Inside register(), TypeScript shows Fastify's own declaration of the keys that it has too.
  const isShared = path[0] === 'prefix' || path[0] === 'logLevel'
  return isShared ? `depot(Fastify(), ${options})` : `Fastify().register(depot, ${options})`
})

const server = startLanguageServer()
const uri = pathToFileURL(resolve('types/unsaved.test-d.mts')).href
await server.request('initialize', {
  processId: process.pid,
  rootUri: pathToFileURL('.').href,
  capabilities: { textDocument: { hover: { contentFormat: ['markdown'] } } },
})
server.notify('initialized', {})
server.notify('textDocument/didOpen', {
  textDocument: {
    uri,
    languageId: 'typescript',
    version: 1,
    text: [...preamble, ...calls].join('\n'),
  },
})

const undescribed = []
for (const [index, path] of paths.entries()) {
  const hover = await server.request('textDocument/hover', {
    textDocument: { uri },
    position: { line: preamble.length + index, character: calls[index].lastIndexOf(':') - 1 },
  })
  const prose = hover?.contents.value.replace(/```.*?```/gs, '').trim()
  if (!prose) undescribed.push(path.join('.'))
}
await server.request('shutdown')
server.stop()

if (paths.length === 0 || undescribed.length > 0) {
  console.error(`No description on hover for: ${undescribed.join(', ') || 'any option'}`)
  process.exitCode = 1
} else {
  console.log(`All ${paths.length} options show a description on hover.`)
}
