// Reads and checks the command's own flags. Serving, --check and --explain all start here, so that
// they cannot disagree. The flags that stand for the plugin's options are in plugin-options.ts.
import { isIP } from 'node:net'
import { toMilliseconds } from '../../options/duration.js'
import { stemOf } from '../../plugin/routing.js'
import { usableCores } from '../../support/cores.js'
import type { Flags } from '../arguments.js'
import { backendsOf } from './backends.js'
import { healthPathOf } from './health.js'
import type { Endpoint } from './listen.js'
import { Password } from './password.js'
import type { CommandOptions } from './plugin-options.js'
import { readCredentials } from './tls.js'

export type ServerSetUp = ReturnType<typeof serverSetUpOf>
export type AppSetUp = ReturnType<typeof appSetUpOf>

const DEFAULT_PORT = '8080'
const MAX_PORT = 65_535
const MAX_WORKERS = 1024
const NAMED_RANGES = ['loopback', 'linklocal', 'uniquelocal']
/** Node fires a timer of over 24.8 days at once. */
const LONGEST_WAIT = 24 * 24 * 60 * 60 * 1000

/** What is in front of the app. It needs no config, which a supervisor of workers does not load. */
export function serverSetUpOf(flags: Flags) {
  return {
    endpoint: endpointOf(flags),
    workers: workerCountOf(flags),
    credentials: readCredentials(flags),
    health: healthPathOf(flags),
    stopDelay: waitOf(flags, 'stop-delay', '0'),
  }
}

/** What the command adds to the plugin, inside the app. */
export function appSetUpOf(flags: Flags, { prefix = '/', env }: CommandOptions) {
  const stem = stemOf(String(prefix))
  const backends = backendsOf(flags)
  if (backends.some(({ path }) => path === stem)) {
    throw new Error(`--proxy ${stem || '/'} would hide all files; give them another --prefix`)
  }
  const variable = flags['auth-env']?.at(-1)
  return {
    flags,
    stem,
    backends,
    proxyTimeout: waitOf(flags, 'proxy-timeout', '1m'),
    password: variable === undefined ? undefined : new Password(variable, env || {}),
    trustProxy: trustedProxies(flags),
  }
}

function endpointOf(flags: Flags): Endpoint {
  const given = flags.port?.at(-1) ?? (process.env.PORT || DEFAULT_PORT)
  if (!isWholeNumber(given, 0, MAX_PORT)) {
    const source = flags.port ? '--port' : 'PORT'
    throw new Error(`${source} must be a number from 0 to ${MAX_PORT}, got "${given}"`)
  }
  const host = flags.host?.at(-1)?.replace(/^\[(.+)\]$/, '$1') ?? 'localhost'
  // A person reads the URL. A script counts on the port, and so does anyone who has named one.
  const mayMove = process.stdout.isTTY && !flags.port && !process.env.PORT
  return { host, port: Number(given), mayMove }
}

function workerCountOf(flags: Flags): number {
  const given = flags.workers?.at(-1) ?? '1'
  if (given === 'auto') return Math.max(1, Math.floor(usableCores()))
  if (isWholeNumber(given, 1, MAX_WORKERS)) return Number(given)
  throw new Error(`--workers must be auto or a number from 1 to ${MAX_WORKERS}, got "${given}"`)
}

function isWholeNumber(text: string, least: number, most: number): boolean {
  return /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most
}

function waitOf(flags: Flags, name: 'stop-delay' | 'proxy-timeout', fallback: string): number {
  const wait = toMilliseconds(`--${name}`, flags[name]?.at(-1) ?? fallback)
  return Math.min(Math.ceil(wait), LONGEST_WAIT)
}

function trustedProxies({ 'trust-proxy': given }: Flags): boolean | string[] {
  if (!given?.length) return given !== undefined
  const ranges = given.flatMap((list) => list.split(',')).map((range) => range.trim())
  const wrong = ranges.find((range) => !isRange(range) && !NAMED_RANGES.includes(range))
  if (wrong === undefined) return ranges
  throw new Error(`--trust-proxy takes addresses or ranges, such as 10.0.0.0/8, got "${wrong}"`)
}

/** Fastify would read a number of hops as an address. After a slash comes a length or a mask. */
function isRange(text: string): boolean {
  const [address = '', size, ...rest] = text.split('/')
  const family = isIP(address)
  if (family === 0 || rest.length > 0) return false
  if (size === undefined || (family === 4 && isIP(size) === 4)) return true
  return isWholeNumber(size, 1, family === 4 ? 32 : 128)
}
