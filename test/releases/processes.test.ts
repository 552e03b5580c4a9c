import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { renameSync, watch, writeFileSync } from 'node:fs'
import { createServer, request as forward } from 'node:http'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as pause } from 'node:timers/promises'
import zlib from 'node:zlib'
import { buildSync } from 'esbuild'
import { run, serve } from '../support/cli.js'
import { buildOf, inFolder, inRedis, served, sha256, writeFiles } from '../support/deploys.js'
import { withoutRedis } from '../support/redis.js'
import { makeSite, request, until } from '../support/site.js'
import { startTcpServer } from '../support/tcp.js'

const [one, two] = ['one', 'two'].map(buildOf)

const serveWith = (t, root, store) =>
  serve(t, [root, '--host=127.0.0.1', '--preset=spa', `--releases=${store}`, '--no-deltas'])

/** Hands each request to the next of `servers`, and never tries one again. */
async function startRoundRobin(t, servers) {
  let turn = 0
  const proxy = createServer(({ url: path, headers }, response) => {
    const server = servers[turn++ % servers.length]
    server.open = (server.open ?? 0) + 1
    response.on('close', () => server.open--)
    forward({ host: '127.0.0.1', port: server.port, path, headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
      .on('error', () => response.writeHead(502).end())
      .end()
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  t.after(() => proxy.close())
  return { get: (path) => request(proxy.address().port, path) }
}

describe('real processes', () => {
  test('fail no request in a rolling deploy over Redis', { skip: withoutRedis }, async (t) => {
    const { store, rootOf, holds } = await inRedis(t)
    const startOn = ({ files }) => serveWith(t, rootOf(files), store)
    const servers = await Promise.all([one, one].map(startOn))
    // A server starts after five seconds even if a busy machine has not let it finish its copy.
    const untilCopied = ({ entry, chunk }) =>
      until(async () => (await holds(entry.text)) && holds(chunk.text), 'the copy')
    await untilCopied(one)
    const site = await startRoundRobin(t, servers)
    const failures = []
    const visits = []
    let isOver = false

    async function load({ path, text }) {
      const answer = await served(site, path).catch(String)
      if (answer !== text) failures.push(`${path}: ${answer}`)
    }
    async function keepVisiting() {
      while (!isOver) {
        const page = await served(site, '/').catch(String)
        const build = [one, two].find((each) => each.page === page)
        if (build) await load(build.entry).then(() => load(build.chunk))
        else failures.push(`/: ${page}`)
        visits.push(build)
        // Only to leave the processor to the servers that are starting.
        await pause(50)
      }
    }
    const untilVisited = (...builds) => {
      visits.length = 0
      const hasAll = () => visits.length > 10 && builds.every((build) => visits.includes(build))
      return until(hasAll, 'visits')
    }

    const clients = Promise.all([keepVisiting(), keepVisiting()])
    try {
      for (const builds of [[one, two], [two]]) {
        const next = await startOn(two)
        await untilCopied(two)
        servers.push(next)
        const old = servers.shift()
        await until(() => !old.open)
        assert.equal(await old.stop(), 0)
        await untilVisited(...builds)
      }
      // A tab that has been open all along.
      for (const _ of servers) await load(one.chunk)
    } finally {
      isOver = true
      await clients
    }
    assert.deepEqual(failures, [])
    assert.deepEqual(
      servers.map(({ stderr }) => stderr.replace(/.*in time.*\n/g, '')),
      ['', ''],
    )
  })

  test('share a folder, which stays sound when one is killed while it writes', async (t) => {
    const { store, rootOf, start, retire } = await inFolder(t)
    const root = rootOf(one.files)
    await retire(two.files)
    await retire(one.files)
    const victim = await serveWith(t, root, store)
    const large = randomBytes(20_000_000)
    const path = `/assets/large-${sha256(large).slice(0, 12)}.js`
    const watcher = watch(join(store, 'default/blobs'), () => victim.child.kill('SIGKILL'))
    t.after(() => watcher.close())
    // By a rename, or the server may take the part that is written so far for the file.
    writeFileSync(`${root}.draft`, large)
    renameSync(`${root}.draft`, join(root, path))
    await victim.closed

    const next = await start({})
    for (const { chunk } of [one, two]) assert.equal(await served(next, chunk.path), chunk.text)
    const { status, body } = await next.get(path)
    assert.ok(status === 404 || body.equals(large), `${status} with ${body.length} bytes`)
    assert.deepEqual(next.warnings(), [])
  })

  test('exit by themselves from a one-file bundle, and name a peer that is missing', async (t) => {
    const folder = makeSite(t)
    const outfile = join(folder, 'bundle.cjs')
    const contents = `
      const serve = require('../../src/middleware/index.ts').default
      const [root, releases, then] = process.argv.slice(2)
      const files = serve(root, { releases })
      files.ready.then(() => then === 'close' && files.close())`
    const stdin = { contents, resolveDir: import.meta.dirname }
    buildSync({ stdin, outfile, bundle: true, platform: 'node', minify: true })
    const root = writeFiles(join(folder, 'root'), one.files)
    const silentRedis = `redis://127.0.0.1:${await startTcpServer(t, () => {})}`
    const runWith = (args, NODE_PATH = '') =>
      run(t, [root, ...args], { command: [process.execPath, outfile], env: { NODE_PATH } })

    const peers = join(import.meta.dirname, '../../node_modules')
    const [bare, lacking, hung] = await Promise.all([
      runWith([join(folder, 'store')]),
      runWith([silentRedis]),
      runWith([silentRedis, 'close'], peers),
    ])
    assert.deepEqual([bare.code, lacking.code, hung.code], [0, 1, 0])
    const sample = randomBytes(1000)
    const takesDictionary = zlib.zstdCompressSync?.(sample, { dictionary: sample }).length < 100
    assert.equal(bare.stderr.split('Deltas are off').length - 1, takesDictionary ? 0 : 1)
    assert.match(lacking.stderr, /Error[^\n]*"releases"[^\n]*ioredis/)
    assert.deepEqual(hung.stderr.match(/Warning: \w+ \w+ \w+/g), ['Warning: The release store'])
  })
})
