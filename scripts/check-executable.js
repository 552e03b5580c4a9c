// Builds a single executable application that serves its own assets, and fetches pages from it.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { buildSync } from 'esbuild'
import { inject } from 'postject'

/** Node looks at this text in its own binary to learn whether an application was put in. */
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2'
const ASSETS = {
  'public/index.html': '<h1>From inside</h1>',
  'public/css/site.css': 'h1 { color: teal }',
  'private.txt': 'outside the prefix',
}
const APP = `
  import Fastify from 'fastify'
  import depot from 'fastify-depot'
  import { fromSea } from 'fastify-depot/sources'

  const app = Fastify()
  app.register(depot, { root: fromSea('public') })
  app.listen({ host: '127.0.0.1', port: 0 }).then(console.log)
`

async function buildExecutable(appFolder, node, scratch, executable) {
  buildSync({
    stdin: { contents: APP, resolveDir: appFolder },
    outfile: join(scratch, 'app.cjs'),
    bundle: true,
    platform: 'node',
    format: 'cjs',
  })
  const assets = {}
  for (const [number, [key, text]] of Object.entries(ASSETS).entries()) {
    assets[key] = `asset-${number}`
    writeFileSync(join(scratch, assets[key]), text)
  }
  const config = {
    main: 'app.cjs',
    output: 'app.blob',
    assets,
    disableExperimentalSEAWarning: true,
  }
  writeFileSync(join(scratch, 'sea.json'), JSON.stringify(config))
  execFileSync(node, ['--experimental-sea-config', 'sea.json'], { cwd: scratch, stdio: 'pipe' })
  copyFileSync(node, executable)
  chmodSync(executable, 0o755)
  const blob = readFileSync(join(scratch, 'app.blob'))
  const options = { sentinelFuse: FUSE, machoSegmentName: 'NODE_SEA' }
  // macOS runs no program that is unsigned, or that has changed since it was signed.
  const isMac = process.platform === 'darwin'
  if (isMac) execFileSync('codesign', ['--remove-signature', executable])
  await inject(executable, 'NODE_SEA_BLOB', blob, options)
  if (isMac) execFileSync('codesign', ['--sign', '-', executable])
}

async function fetchPages(executable, cwd) {
  const child = spawn(executable, { cwd, stdio: ['ignore', 'pipe', 'inherit'], timeout: 60_000 })
  const exited = once(child, 'exit')
  try {
    const { value: origin } = await createInterface(child.stdout)[Symbol.asyncIterator]().next()
    assert.ok(origin, 'The executable ended before it listened')
    const text = async (path) => (await fetch(origin + path)).text()
    assert.equal(await text('/'), ASSETS['public/index.html'])
    assert.equal(await text('/css/site.css'), ASSETS['public/css/site.css'])
    assert.equal((await fetch(`${origin}/private.txt`)).status, 404)
  } finally {
    child.kill()
    await exited
  }
}

/**
 * `appFolder` has fastify and the packed fastify-depot installed. The executable is made from the
 * Node binary that NODE_24 names, or else from the one that runs this script.
 */
export async function checkExecutable(appFolder) {
  const node = process.env.NODE_24 ?? process.execPath
  const scratch = mkdtempSync(join(tmpdir(), 'depot-executable-'))
  const [build, alone] = [join(scratch, 'build'), join(scratch, 'alone')]
  const executable = join(alone, process.platform === 'win32' ? 'app.exe' : 'app')
  try {
    for (const folder of [build, alone]) mkdirSync(folder)
    await buildExecutable(appFolder, node, build, executable)
    rmSync(build, { recursive: true })
    await fetchPages(executable, alone)
    console.log(`ok  single executable on Node ${String(execFileSync(node, ['-v'])).trim()}`)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
