// Runs scripts/consumer/windows against the packed package, on Node for Windows.
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { asDeveloped, install, withTarball } from './package/steps.js'
import { withWine } from './package/wine.js'

const PROGRAM = ['--test-reporter=spec', 'windows/all.mjs']

function runDirectly(app) {
  return spawnSync(process.execPath, PROGRAM, { cwd: app, stdio: 'inherit' }).status
}

function runUnderWine(app, home) {
  const { status, output } = withWine(home, (node) => node(app, ...PROGRAM))
  console.log(output)
  return status
}

withTarball((tarball, scratch) => {
  const app = join(scratch, 'windows')
  install(app, [tarball, ...asDeveloped('fastify')])
  const status =
    process.platform === 'win32' ? runDirectly(app) : runUnderWine(app, join(scratch, 'wine'))
  if (status !== 0) throw new Error('The package failed on Node for Windows')
})
