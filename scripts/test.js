// Runs test/*.test.ts under node:test. The files are listed here because Node 20 does not expand
// globs, and neither does the Windows shell. Arguments are test files, or flags for Node.
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'

const args = process.argv.slice(2)
const flags = args.filter((arg) => arg.startsWith('-'))
const chosen = args.filter((arg) => !arg.startsWith('-'))
const all = readdirSync('test')
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name}`)

const { status } = spawnSync(
  process.execPath,
  ['--import=tsx', '--test', ...flags, ...(chosen.length > 0 ? chosen : all)],
  { stdio: 'inherit' },
)
process.exitCode = status ?? 1
