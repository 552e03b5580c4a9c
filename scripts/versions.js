// Bundles the plugin as it is now and as it was released, for checks and benchmarks that need both.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'

/** The releases that had the `releases` option, oldest first. Their stores and replicas must keep working. */
export const RELEASED = ['c0a68aa', '49be360']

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

/** Nothing in a clone whose history does not reach back to the commit. */
function bundleCommit(commit) {
  const archive = spawnSync('git', ['archive', commit, 'src', 'types', 'package.json'], {
    cwd: project,
    maxBuffer: Infinity,
  })
  if (archive.status !== 0) return undefined
  const tree = join(cache, commit)
  rmSync(tree, { recursive: true, force: true })
  mkdirSync(tree)
  execFileSync('tar', ['-x', '-C', tree], { input: archive.stdout })
  return bundle(commit, tree)
}

/** The path of each bundle: `current`, and one under each of these commits. */
export function bundleVersions(commits = RELEASED) {
  const current = bundle('current', project)
  return { current, ...Object.fromEntries(commits.map((commit) => [commit, bundleCommit(commit)])) }
}
