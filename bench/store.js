// Measures the release store at ten times the usual size, beside the released code where git has it.
// Each case runs in a process of its own. Name cases as arguments to run only those.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { bundleVersions, RELEASED } from '../scripts/versions.js'
import { cases } from './store/cases.js'
import { table } from './support/report.js'

const latest = RELEASED.at(-1)
const { current, [latest]: released } = bundleVersions([latest])
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(cases)
const unknown = names.find((name) => !Object.hasOwn(cases, name))
if (unknown) throw new Error(`There is no case "${unknown}". There are: ${Object.keys(cases)}`)

function measure(bundle, name) {
  if (!bundle) return {}
  const args = ['--expose-gc', join(import.meta.dirname, 'store/measure.js'), bundle, name]
  return JSON.parse(execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] }))
}

const rows = names.flatMap((name) => {
  const [then, now] = [released, current].map((bundle) => measure(bundle, name))
  return Object.keys(now).map((figure) => [name, figure, then[figure] ?? '', now[figure]])
})
console.log(table(['Case', 'Figure', latest, 'Now'], rows, 2))
