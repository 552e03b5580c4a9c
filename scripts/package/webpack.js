// Checks that webpack bundles the package without a warning, and that a bundle finds optional peers.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { asDeveloped, install, run } from './steps.js'

const PROGRAMS = ['require.cjs', 'import.mjs', 'peer.mjs']

export async function checkWebpack(app, tarball) {
  install(app, [tarball, 'webpack@5', ...asDeveloped('fastify', 'esbuild')])
  const webpack = promisify(createRequire(join(app, 'package.json'))('webpack'))
  const stats = await webpack({
    context: app,
    mode: 'production',
    target: 'node',
    entry: Object.fromEntries(PROGRAMS.map((program) => [program, `./${program}`])),
    output: { path: join(app, 'bundled'), filename: '[name].cjs' },
    optimization: { minimize: false },
  })
  if (stats.hasErrors() || stats.hasWarnings()) {
    throw new Error(`webpack complained\n${stats.toString('errors-warnings')}`)
  }
  for (const program of PROGRAMS) {
    run(`webpack: ${program}`, app, process.execPath, `bundled/${program}.cjs`)
  }
}
