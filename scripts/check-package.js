// Checks the package as users get it: packed, installed outside the checkout, and serving a file.
// The git install takes the last commit, so it does not see uncommitted changes.
import { cpSync, mkdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'
import { checkExecutable } from './check-executable.js'
import { checkOverride } from './package/override.js'
import {
  asDeveloped,
  checkout,
  installAndServe,
  NPM_INSTALL,
  run,
  withTarball,
} from './package/steps.js'
import { checkWebpack } from './package/webpack.js'

const require = createRequire(import.meta.url)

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
function checkBundles(app, alone) {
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

withTarball(async (tarball, scratch) => {
  run('publint', checkout, 'npx', '--no', '--', 'publint', 'run', tarball, '--strict')
  run('arethetypeswrong', checkout, 'npx', '--no', '--', 'attw', tarball)
  const others = asDeveloped('fastify', '@types/node', '@types/express')
  const app = join(scratch, 'tarball')
  installAndServe(app, [tarball, ...others])
  checkTypes(app)
  checkBundles(app, join(scratch, 'bundles'))
  await checkWebpack(join(scratch, 'webpack'), tarball)
  await checkExecutable(app)
  checkPeers(app)
  installAndServe(join(scratch, 'git'), [`git+${pathToFileURL(checkout)}`, ...others])
  checkOverride(join(scratch, 'override'), tarball)
})
