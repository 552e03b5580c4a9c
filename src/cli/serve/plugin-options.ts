import { existsSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import type { FastifyInstance } from 'fastify'
import { configRulesKey } from '../../options/built-sites.js'
import type { FastifyDepotOptions } from '../../options/schema.js'
import { stemOf } from '../../plugin/routing.js'
import { fromS3 } from '../../sources/s3/index.js'
import { parseS3Url } from '../../sources/s3/options.js'
import type { Flags, Invocation } from '../arguments.js'
import { assertFolder } from '../folder.js'
import { isGroup, loadConfig, type Options } from './config.js'
import { withHeaderFlags } from './header-flags.js'
import { likelyMistakes, refuseShellAsRoot } from './likely-mistakes.js'
import { cleanUrlsOption, pageDefaults, spaOption } from './page-options.js'
import { presetHintFor } from './preset-hint.js'

/** The plugin's options, and the config's `setup`. */
export type CommandOptions = FastifyDepotOptions & { setup?(app: FastifyInstance): unknown }

const DEFAULTS: FastifyDepotOptions = {
  errorPages: true,
  wellKnown: true,
  redirect: true,
}

/** The command's defaults, then the config, then the flags. The plugin checks the result. */
export async function pluginOptions(
  invocation: Invocation,
  warn: (message: string) => void,
): Promise<CommandOptions> {
  refuseShellAsRoot(invocation)
  refuseBaseAsRoot(invocation)
  const { folders, flags } = invocation
  const file = flags.config?.at(-1)
  const config = file === undefined ? {} : await loadConfig(file)
  const isNetlify = file !== undefined && configRulesKey in config
  if (isNetlify && flags['host-files']?.includes('cloudflare')) {
    throw new Error(`--host-files cloudflare cannot be combined with ${basename(file)}`)
  }
  if (isNetlify && folders.length === 0 && config.root === undefined) {
    warn(`${basename(file)} has no publish, so its own folder is served, as on Netlify`)
    config.root = '.'
  }
  const root =
    file === undefined || folders.length > 0 || config.root === undefined
      ? toRoots(folders.length > 0 ? folders : ['.'], '.')
      : toRoots([config.root].flat(), dirname(file))
  const chosen: Options = {
    ...withoutUnset(config),
    ...withoutUnset(fromFlags(flags, config)),
    root,
  }
  if (file !== undefined && !flags.releases)
    chosen.releases &&= withStoreFrom(dirname(file), chosen.releases)
  const [first] = root
  const isPlain = !chosen.preset && chosen.fingerprints === undefined && !chosen.releases
  const hint = isPlain && typeof first === 'string' && (await presetHintFor(first))
  if (hint) warn(hint)
  for (const mistake of likelyMistakes(invocation, chosen)) warn(mistake)
  // A listing would hide an app's route that has the name of a folder.
  return {
    ...DEFAULTS,
    list: chosen.spa || chosen.preset ? false : 'auto',
    ...pageDefaults(chosen),
    ...chosen,
    ...(isNetlify && netlifyOptions(config, resolve(file), root)),
    root: typeof first === 'function' ? first : root,
  } as CommandOptions
}

/** The file itself is not served, since it may hold the build's secrets. */
function netlifyOptions(config: { [configRulesKey]?: unknown }, file: string, roots: unknown[]) {
  const own = `/${basename(file)}`.toLowerCase()
  const allowedPath = (path: string) => path.toLowerCase() !== own
  return {
    [configRulesKey]: config[configRulesKey],
    ...(roots.includes(dirname(file)) && { allowedPath }),
  }
}

/** In `--base-href /app/` the path is a root, and a folder of that name must not be published. */
function refuseBaseAsRoot({ folders }: Invocation): void {
  const path = process.argv.find((_, index) => process.argv[index - 1] === '--base-href')
  if (!path?.startsWith('/') || (folders.length === 1 && existsSync(`${path}/index.html`))) return
  throw new Error(
    `"${path}" is read as a folder to serve; did you mean --base-href=${path}? If it is one, write it first`,
  )
}

function withoutUnset(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
}

/** The plugin only warns of a missing root, which an app may create later. Here it is a typo. */
function toRoots(roots: unknown[], base: string): unknown[] {
  return roots.map((root) => {
    if (root instanceof URL) assertFolder(root)
    if (typeof root !== 'string') return root
    if (root.startsWith('s3://')) return fromS3(parseS3Url(root))
    // An unset shell variable must not publish the current folder.
    if (root === '') throw new Error('A root is empty; write . for the current folder')
    const folder = resolve(base, root)
    assertFolder(folder, root)
    return folder
  })
}

function fromFlags(flags: Flags, config: Options): Options {
  const prefix = flags.prefix?.at(-1)
  const switchedOn = (group: unknown) => (isGroup(group) ? group : true)
  return {
    // Without its last slash, the prefix itself is redirected like any other folder.
    prefix: prefix && (stemOf(prefix) || '/'),
    preset: flags.preset?.at(-1),
    fingerprints: flags.fingerprints && (flags.fingerprints.length === 0 || flags.fingerprints),
    cleanUrls: cleanUrlsOption(flags, config.cleanUrls),
    hostFiles: flags['host-files'] && (flags['host-files'].at(-1) ?? 'netlify'),
    releases: flags.releases && { ...groupOf(config.releases), store: flags.releases.at(-1) },
    deltas: deltasOption(flags),
    maxAge: flags['max-age']?.at(-1),
    immutable: flags.immutable && true,
    cache: cacheOption(flags, config.cache),
    compress: flags['no-compress'] && false,
    preCompressed: flags.precompressed && true,
    minify: flags.minify && true,
    bundles: flags.bundle && { ...groupOf(config.bundles), ...parseBundles(flags.bundle) },
    template: flags.template && switchedOn(config.template),
    hash: flags.hash && switchedOn(config.hash),
    env: flags.env && { ...groupOf(config.env), ...variablesWith(flags.env) },
    baseHref: flags['base-href'] && (flags['base-href'].at(-1) ?? true),
    dotfiles: flags.hidden && 'allow',
    subdirs: flags['no-subdirs'] && false,
    list: flags['no-list'] && false,
    errorPages: flags['no-error-pages'] && false,
    spa: spaOption(flags, config.spa),
    notFound: flags['not-found']?.at(-1),
    headers: flags.header && withHeaderFlags(config.headers, flags.header),
  }
}

/** A relative folder in a config starts at the config's own, as a root does. */
function withStoreFrom(base: string, releases: unknown): unknown {
  if (typeof releases === 'string')
    return releases.includes('://') ? releases : resolve(base, releases)
  return isGroup(releases) && 'store' in releases
    ? { ...releases, store: withStoreFrom(base, releases.store) }
    : releases
}

function deltasOption({ deltas, 'no-deltas': noDeltas }: Flags): Options | boolean | undefined {
  if (!deltas) return noDeltas && false
  if (noDeltas) throw new Error('--deltas cannot be combined with --no-deltas')
  const value = deltas.at(-1)
  if (value !== undefined && value !== 'shared')
    throw new Error(`--deltas takes only "shared", got "${value}"`)
  return value === undefined || { shared: true }
}

function groupOf(option: unknown): Options {
  return isGroup(option) ? option : {}
}

function cacheOption(flags: Flags, configured: unknown): Options | false | undefined {
  if (!flags.watch && !flags.redis) return flags['no-cache'] && false
  if (flags['no-cache']) {
    throw new Error(`--no-cache cannot be combined with ${flags.watch ? '--watch' : '--redis'}`)
  }
  const changes = { check: flags.watch && 'watch', redis: flags.redis?.at(-1) }
  return { ...groupOf(configured), ...withoutUnset(changes) }
}

function variablesWith(prefixes: string[]): Options {
  if (prefixes.some((prefix) => /[=*]/.test(prefix))) {
    throw new Error("--env takes the start of the variables' names, such as APP_")
  }
  const isPublic = (name: string) => prefixes.some((prefix) => name.startsWith(prefix))
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => isPublic(name)))
}

function parseBundles(pairs: string[]): Record<string, string[]> {
  const bundles = new Map<string, string[]>()
  for (const pair of pairs) {
    const [, name, glob] = /^([^=]+)=(.+)$/.exec(pair) ?? []
    if (!name || !glob) throw new Error(`--bundle needs NAME=GLOB, got "${pair}"`)
    bundles.set(name, [...(bundles.get(name) ?? []), glob])
  }
  return Object.fromEntries(bundles)
}
