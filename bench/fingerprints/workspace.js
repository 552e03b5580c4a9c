// Installs and builds in a folder outside the repository. Finished work in it is used again.
import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join, relative, sep } from 'node:path'

const NO_TELEMETRY = {
  CI: 'true',
  DO_NOT_TRACK: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  NG_CLI_ANALYTICS: 'false',
}

function run(folder, [command, ...args]) {
  const PATH = [
    join(folder, 'node_modules/.bin'),
    dirname(process.execPath),
    process.env.PATH,
  ].join(delimiter)
  const { status, error, stdout, stderr } = spawnSync(command, args, {
    cwd: folder,
    env: { ...process.env, ...NO_TELEMETRY, PATH },
    encoding: 'utf8',
  })
  if (status !== 0) throw new Error(`${command} failed in ${folder}:\n${error ?? stdout + stderr}`)
}

function write(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
}

function once(folder, step, work) {
  if (existsSync(join(folder, `.${step}`))) return
  work()
  write(folder, { [`.${step}`]: '' })
}

export function install(folder, packages) {
  once(folder, 'installed', () => {
    write(folder, { 'package.json': '{ "private": true, "type": "module" }' })
    if (packages.length === 0) return
    run(folder, ['npm', 'install', '--ignore-scripts', '--no-audit', '--no-fund', ...packages])
  })
}

/** Puts a package's own files in `package/`, without its dependencies. */
export function unpack(folder, name) {
  once(folder, 'fetched', () => {
    mkdirSync(folder, { recursive: true })
    run(folder, ['npm', 'pack', '--ignore-scripts', name])
    run(folder, ['tar', 'xzf', readdirSync(folder).find((file) => file.endsWith('.tgz'))])
  })
}

export function build(folder, { files, command, out, copiesPublic = true }) {
  once(folder, 'built', () => {
    write(folder, files)
    run(folder, command.split(/\s+/))
    if (!copiesPublic) cpSync(join(folder, 'public'), join(folder, out), { recursive: true })
  })
}

/** The installed version of a package that is given as `name` or `name@range`. */
export function versionOf(folder, wanted) {
  const name = wanted.replace(/(?<=.)@.*/, '')
  const { version } = JSON.parse(readFileSync(join(folder, 'node_modules', name, 'package.json')))
  return `${name} ${version}`
}

/** The files that a server would serve from `root`. */
export function servedPaths(root) {
  return readdirSync(root, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => `/${relative(root, join(entry.parentPath, entry.name)).replaceAll(sep, '/')}`)
    .filter((path) => !path.includes('/.'))
    .sort()
}
