// The steps that the checks of the packed package share.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, join } from 'node:path'

export const checkout = join(import.meta.dirname, '../..')
export const manifest = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'))
export const NPM_INSTALL = ['npm', 'install', '--no-audit', '--prefer-offline']

export const asDeveloped = (...names) =>
  names.map((name) => `${name}@${manifest.devDependencies[name]}`)

/** On Windows, npm and npx are batch files, which only a shell can start. So their scripts are run. */
function commandLine(command, args) {
  const npm = process.env.npm_execpath
  if (process.platform !== 'win32' || !['npm', 'npx'].includes(command)) return [command, args]
  if (!npm) throw new Error('On Windows, start this check with "npm run"')
  return [process.execPath, [join(dirname(npm), `${command}-cli.js`), ...args]]
}

/** Returns what the command printed. Throws, with that output, if it fails. */
export function run(label, cwd, command, ...args) {
  const result = spawnSync(...commandLine(command, args), {
    cwd,
    encoding: 'utf8',
    timeout: 300_000,
    maxBuffer: 64 * 1024 * 1024,
  })
  if (result.status !== 0) {
    throw new Error(`${label} failed\n${result.error ?? result.stdout + result.stderr}`)
  }
  console.log(`ok  ${label}`)
  return result
}

/** Calls `check` with the packed checkout and a temporary folder. A failure sets the exit code. */
export async function withTarball(check) {
  const scratch = mkdtempSync(join(tmpdir(), 'depot-package-'))
  try {
    run('npm pack', checkout, 'npm', 'pack', '--pack-destination', scratch)
    await check(join(scratch, `${manifest.name}-${manifest.version}.tgz`), scratch)
  } catch (error) {
    console.error(error.message)
    process.exitCode = 1
  } finally {
    rmSync(scratch, { recursive: true, force: true, maxRetries: 5 })
  }
}

/** Makes the folder `app` a project that holds the programs of scripts/consumer. */
export function install(app, packages, packageJson = {}) {
  cpSync(join(checkout, 'scripts/consumer'), app, { recursive: true })
  writeFileSync(join(app, 'package.json'), JSON.stringify({ private: true, ...packageJson }))
  run(`${basename(app)}: install`, app, ...NPM_INSTALL, '--strict-peer-deps', ...packages)
}

/** Installs the packages, and serves files through every entry point. */
export function installAndServe(app, packages) {
  install(app, packages)
  const node = (label, ...args) => run(`${basename(app)}: ${label}`, app, process.execPath, ...args)
  node('import', 'import.mjs')
  node('require', 'require.cjs')
  node('middleware, input and command', 'extras.mjs')
  node('sources', 'sources.mjs')
  const flag = '--no-experimental-require-module'
  node(`require with ${flag}`, flag, 'require.cjs')
}
