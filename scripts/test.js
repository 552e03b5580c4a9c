// Runs the tests under node:test. Arguments are test files, folders of them, or flags for Node.
// The files are listed here because Node 20 does not expand globs, and neither does the Windows shell.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { dirname, join, normalize, relative, resolve, sep } from 'node:path'
import { bundlePrograms, bundleTests } from './bundle-for-tests.js'

/** Started first, so that the run does not end with one long file and idle cores. */
const SLOW_FOLDERS = ['releases', 'http', 'cli', 'browser', 'sources', 'redis', 'cache', 'apps']
/** What tests start as processes of their own, through `commandFor` of test/support/cli.ts. */
const PROGRAMS = ['src/cli/main.ts', 'test/support/replica.ts', 'test/support/idle-redis-users.ts']
/** How a file asks for a process of its own. The deadlines helper only works in one. */
const RUNS_ALONE = /^\/\/ Runs alone\b|^import '.*\/deadlines\.js'/m
// Node's default is one file fewer than there are cores, but tests often wait for a timer or a socket.
const CONCURRENCY = availableParallelism() + 2

function fail(message) {
  console.error(message)
  process.exit(1)
}

function testFilesAt(path) {
  if (!existsSync(path)) fail(`There is no file or folder "${path}"`)
  if (!statSync(path).isDirectory()) return [path]
  const names = readdirSync(path, { recursive: true }).filter((name) => name.endsWith('.test.ts'))
  if (names.length === 0) fail(`There are no test files in "${path}"`)
  return names.map((name) => join(path, name))
}

/** Node runs files in the order of their paths, so the name of a bundle decides its turn. */
function bundleName(path) {
  const name = relative('test', path)
  const rank = SLOW_FOLDERS.indexOf(name.split(sep)[0])
  return `${rank === -1 ? SLOW_FOLDERS.length : rank}-${name.replaceAll(sep, '-')}`
}

/** The files of a folder share a process, because starting one costs more than most files do. */
function groupByProcess(files) {
  const groups = {}
  for (const file of files) {
    const name = bundleName(RUNS_ALONE.test(readFileSync(file, 'utf8')) ? file : dirname(file))
    groups[name] = [...(groups[name] ?? []), file]
  }
  return groups
}

const args = process.argv.slice(2)
const flags = args.filter((arg) => arg.startsWith('-'))
const paths = args.filter((arg) => !arg.startsWith('-'))
const files = (paths.length > 0 ? paths : ['test']).flatMap(testFilesAt).map(normalize)
const groups = groupByProcess([...new Set(files)].sort())
// Source maps cost about a tenth of a run, so the whole suite has them only on request.
const hasSourceMaps = paths.length > 0 || flags.includes('--enable-source-maps')
const mapFlags = hasSourceMaps ? ['--enable-source-maps'] : []

// Inside the project, so that the bundles find its packages. One for each run, so that runs can overlap.
const folder = mkdtempSync('.test-build-')
// Ctrl-C ends the tests, and this process stays to remove the folder.
process.on('SIGINT', () => {})
try {
  const [bundles] = await Promise.all([
    bundleTests(groups, folder, hasSourceMaps),
    bundlePrograms(PROGRAMS, folder),
  ])
  const env = {
    ...process.env,
    DEPOT_TEST_BUILD: resolve(folder),
    // Hundreds of processes start. From Node 22 on they can share compiled code,
    NODE_COMPILE_CACHE: resolve(folder, 'compiled'),
    // and on loopback none needs the machine's certificates, which double the time of a start.
    NODE_EXTRA_CA_CERTS: undefined,
  }
  const { status } = spawnSync(
    process.execPath,
    ['--test', `--test-concurrency=${CONCURRENCY}`, ...mapFlags, ...flags, ...bundles],
    { stdio: 'inherit', env },
  )
  process.exitCode = status ?? 1
} finally {
  rmSync(folder, { recursive: true, force: true })
}
