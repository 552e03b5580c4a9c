// Bundles the plugin as it is now and as it was released, for checks and benchmarks that need both.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'

/** The first commit that had the `releases` option. Its stores and replicas must keep working. */
export const RELEASED = 'c0a68aa'

const project = join(import.meta.dirname, '..')
// Below node_modules, so that the bundles find the project's packages.
const cache = join(project, 'node_modules/.cache/versions')

function bundle(name, tree) {
  const outfile = join(cache, `${name}.cjs`)
  const contents = `
    export { default as depot } from './src/index.ts'
    export { fromS3 } from './src/sources/index.ts'`
  const stdin = { contents, resolveDir: tree }
  const external = ['fastify', 'ioredis', 'esbuild', '@aws-sdk/*', '@bokuweb/*', '@fastify/*']
  buildSync({ stdin, outfile, external, bundle: true, platform: 'node', logLevel: 'error' })
  return outfile
}

/** The path of each bundle. `released` is unset in a clone whose history does not reach back to it. */
export function bundleVersions() {
  const current = bundle('current', project)
  const archive = spawnSync('git', ['archive', RELEASED, 'src', 'types', 'package.json'], {
    cwd: project,
    maxBuffer: Infinity,
  })
  if (archive.status !== 0) return { current }
  const tree = join(cache, RELEASED)
  rmSync(tree, { recursive: true, force: true })
  mkdirSync(tree)
  execFileSync('tar', ['-x', '-C', tree], { input: archive.stdout })
  return { current, released: bundle('released', tree) }
}
