// Checks the package as users get it: packed, installed outside the checkout, and serving a file.
// The git install takes the last commit, so it does not see uncommitted changes.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'

const checkout = join(import.meta.dirname, '..')
const require = createRequire(import.meta.url)
const { name, version, devDependencies } = require('../package.json')
const scratch = mkdtempSync(join(tmpdir(), 'depot-package-'))
const NPM_INSTALL = ['npm', 'install', '--no-audit', '--prefer-offline']

const asDeveloped = (...names) => names.map((other) => `${other}@${devDependencies[other]}`)

function run(label, cwd, command, ...args) {
  const result = spawnSync(command, args, { cwd, encoding: 'utf8', timeout: 300_000 })
  if (result.status !== 0) {
    throw new Error(`${label} failed\n${result.error ?? result.stdout + result.stderr}`)
  }
  console.log(`ok  ${label}`)
}

function install(source, spec) {
  const app = join(scratch, source)
  cpSync(join(checkout, 'scripts/consumer'), app, { recursive: true })
  writeFileSync(join(app, 'package.json'), '{ "private": true }\n')
  run(
    `${source}: install`,
    app,
    ...NPM_INSTALL,
    spec,
    ...asDeveloped('fastify', '@types/node', '@types/express'),
  )
  run(`${source}: import`, app, process.execPath, 'import.mjs')
  run(`${source}: require`, app, process.execPath, 'require.cjs')
  run(`${source}: middleware, input and command`, app, process.execPath, 'extras.mjs')
  const flag = '--no-experimental-require-module'
  run(`${source}: require with ${flag}`, app, process.execPath, flag, 'require.cjs')
  return app
}

/** Here the declarations cannot lean on the checkout's development dependencies. */
function checkTypes(app) {
  for (const file of ['tsconfig.json', 'types']) {
    cpSync(join(checkout, file), join(app, file), { recursive: true })
  }
  run('type tests, installed', checkout, 'npx', '--no', '--', 'tsc', '-p', join(app, 'types'))
}

/** npm refuses the whole install if an app's own version is outside the range of an optional peer. */
function checkPeers(app) {
  const { dependencies } = require('@fastify/redis/package.json')
  const peers = [`ioredis@${dependencies.ioredis}`, ...asDeveloped('@fastify/redis', 'esbuild')]
  run('install beside the optional peers', app, ...NPM_INSTALL, '--dry-run', ...peers)
}

/** Each bundle runs in a folder with no node_modules in reach. */
function checkBundles(app) {
  const alone = join(scratch, 'bundles')
  mkdirSync(alone)
  // Fastify is CommonJS, so any ES module bundle that holds it needs a `require`.
  const defineRequire =
    "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);"
  for (const [entry, format, file, banner] of [
    ['require.cjs', 'cjs', 'from-require.cjs', ''],
    ['import.mjs', 'cjs', 'from-import.cjs', ''],
    ['import.mjs', 'esm', 'from-import.mjs', defineRequire],
  ]) {
    buildSync({
      entryPoints: [join(app, entry)],
      outfile: join(alone, file),
      bundle: true,
      platform: 'node',
      format,
      banner: { js: banner },
    })
    run(`one-file bundle: ${entry} as ${format}`, alone, process.execPath, file)
  }
}

try {
  const tarball = join(scratch, `${name}-${version}.tgz`)
  run('npm pack', checkout, 'npm', 'pack', '--pack-destination', scratch)
  run('publint', checkout, 'npx', '--no', '--', 'publint', 'run', tarball, '--strict')
  run('arethetypeswrong', checkout, 'npx', '--no', '--', 'attw', tarball)
  const app = install('tarball', tarball)
  checkTypes(app)
  checkBundles(app)
  checkPeers(app)
  install('git', `git+${pathToFileURL(checkout)}`)
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
