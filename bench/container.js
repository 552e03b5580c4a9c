// Prints the command's peak memory while it serves all of n8n's build, with and without the settings
// of the manual's Dockerfile. A container's limit is only imitated, never enforced.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { availableParallelism, cpus, tmpdir } from 'node:os'
import { join, relative, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { dockerRecipe } from '../test/support/docker-recipe.ts'
import { fetchBuild, N8N } from './support/builds.js'
import { nodeOptionsWithin } from './support/container-limit.js'
import { HOST } from './support/http.js'
import { untilQuiet } from './support/load.js'
import { MB, positiveInteger, whole } from './support/numbers.js'
import { peakMemoryOf, requireProgram } from './support/process.js'
import { table } from './support/report.js'
import { runWrk } from './support/wrk.js'

const COMMAND = join(import.meta.dirname, '../dist/cli.cjs')
const BROWSER = { 'accept-encoding': 'gzip, deflate, br, zstd' }
const SET_UPS = {
  recipe: { title: 'The Dockerfile', isRecipe: true, hasSidecars: true },
  uncompressed: { title: 'The Dockerfile without its `compress` step', isRecipe: true },
  preset: { title: 'Only `--preset spa`' },
}

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '10' },
    'limit-mb': { type: 'string', default: '256' },
    builds: { type: 'string' },
  },
})
const seconds = positiveInteger(flags, 'seconds')
const limit = positiveInteger(flags, 'limit-mb') * MB
const setUps = (positionals.length > 0 ? positionals : Object.keys(SET_UPS)).map((name) => {
  if (Object.hasOwn(SET_UPS, name)) return SET_UPS[name]
  throw new Error(`A set-up is one of ${Object.keys(SET_UPS).join(', ')}, not "${name}"`)
})

async function start({ args, env }) {
  // The later option wins, as the Dockerfile's does over what Node would choose.
  const NODE_OPTIONS = `${nodeOptionsWithin(limit)} ${env?.NODE_OPTIONS ?? ''}`
  const child = spawn(process.execPath, [COMMAND, ...args, '--port', '0'], {
    env: { ...process.env, ...env, NODE_OPTIONS },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const exited = once(child, 'exit')
  const port = await new Promise((found, failed) => {
    exited.then(() => failed(new Error('The command did not start')))
    child.stdout.on('data', function look(text) {
      const [, digits] = /Serving at http:\S+:(\d+)/.exec(text) ?? []
      if (!digits) return
      child.stdout.off('data', look).resume()
      found(Number(digits))
    })
  })
  return { port, pid: child.pid, stop: () => child.kill() && exited }
}

/** A copy beside the build, so that later runs with the same `--builds` need not compress again. */
function withSidecars(build) {
  const copy = `${build}-compressed`
  cpSync(build, copy, { recursive: true, force: false })
  execFileSync(process.execPath, [COMMAND, 'compress', copy, '--quiet'])
  return copy
}

async function measure({ title, isRecipe, hasSidecars }, build, paths, scratch) {
  const dist = hasSidecars ? withSidecars(build) : build
  const releases = mkdtempSync(join(scratch, 'store-'))
  const plain = { args: [dist, '--host', HOST, '--preset', 'spa'] }
  const { port, pid, stop } = await start(isRecipe ? dockerRecipe(dist, releases) : plain)
  try {
    const load = { port, paths, headers: BROWSER, connections: 64, status: 200, seconds, scratch }
    // The second load meets a full cache, and files that are compressed as well as they will be.
    await runWrk(load)
    await untilQuiet(pid)
    const { rate } = await runWrk(load)
    return [title, `${whole(peakMemoryOf(pid) / MB)} MB`, whole(rate)]
  } finally {
    await stop()
  }
}

requireProgram('wrk')
const scratch = mkdtempSync(join(tmpdir(), 'depot-container-'))
try {
  const build = fetchBuild(resolve(flags.builds ?? scratch), N8N.name, N8N.to)
  const paths = readdirSync(build, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => encodeURI(`/${relative(build, join(parentPath, name))}`))
    .filter((path) => !path.includes('/.'))
  const rows = []
  for (const setUp of setUps) rows.push(await measure(setUp, build, paths, scratch))
  const machine = `${cpus()[0]?.model}, ${availableParallelism()} cores`
  console.log(
    `Node ${process.versions.node}; ${machine}; ${whole(paths.length)} files; a limit of ${limit / MB} MB.\n`,
  )
  console.log(table(['Set-up', 'Peak resident memory', 'Requests a second'], rows))
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
