import type { Site } from '../../site/site.js'
import { within } from '../../support/clock.js'
import type { Flags } from '../arguments.js'
import { escapeControls, withoutCredentials, writeLine } from '../output.js'
import { backendsOf } from './backends.js'
import type { Log } from './log.js'

export type Summary = Awaited<ReturnType<typeof summaryOf>>
export type Row = [label: string, text: string]

/** What a server that has started says of itself. A worker sends it to its supervisor. */
export interface Start extends Partial<Summary> {
  url: string
  /** The URLs for other machines. */
  network?: string[]
}

/** The longest that a start waits for a count, which it can do without. */
const PATIENCE = 3000

export async function summaryOf({ settings, docroots }: Site, flags: Flags) {
  const { search, fingerprints, hostFiles, kept } = docroots.fixed
  const inTime = <Value>(value: Value) =>
    within(PATIENCE, Promise.resolve(value), { keepsAlive: true }).catch(() => undefined)
  const [immutable, hostRules] = await Promise.all([
    inTime(fingerprints?.count()),
    inTime(hostFiles?.rules()),
  ])
  const tables = [settings.redirects, hostRules?.redirects, hostRules?.headers].filter(
    (table) => table !== undefined,
  )
  const total = (count: 'loaded' | 'skipped') =>
    tables.reduce((sum, table) => sum + table[count], 0)
  const isFixed = !settings.chooseRoot
  return {
    roots: search.roots.map(({ given, name }) => given ?? name),
    preset: settings.preset,
    immutable: isFixed ? immutable : undefined,
    rules:
      (isFixed && hostRules) || tables.length > 0
        ? { loaded: total('loaded'), skipped: total('skipped') }
        : undefined,
    releases: kept?.list().length,
    env: settings.env ? Object.keys(settings.env) : undefined,
    proxies:
      flags.proxy &&
      backendsOf(flags).map(({ path, origin, base }) => `${path || '/'} → ${origin}${base}`),
    passwordFrom: flags['auth-env']?.at(-1),
    passwordExcept: flags['auth-except'],
  }
}

export function announce({ json }: Log, start: Start): void {
  const first = `Serving at ${start.url}`
  const network = (start.network ?? []).map((url): Row => ['Network', url])
  if (json) json.info(start, first)
  else writeLine(process.stdout, [first, ...toLines([...network, ...rowsOf(start)])].join('\n'))
}

export function rowsOf(summary: Partial<Summary>): Row[] {
  const { roots, preset, immutable, rules, releases, env, proxies = [], passwordFrom } = summary
  const exceptions = summary.passwordExcept
    ? `, except for ${summary.passwordExcept.join(', ')}`
    : ''
  const rows: [string, string | false | undefined][] = [
    ['Root', roots && (roots.join(', ') || 'chosen for each request')],
    ['Preset', preset],
    ['Immutable', immutable !== undefined && counted(immutable, 'file')],
    ['Rules', rules && `${rules.loaded} loaded, ${rules.skipped} skipped`],
    ['Releases', releases !== undefined && `${releases} kept`],
    ['Env', env && (env.join(', ') || 'no variable is published')],
    ...proxies.map((proxy): Row => ['Proxy', proxy]),
    ['Password', passwordFrom && `from ${passwordFrom}${exceptions}`],
  ]
  return rows.filter((row): row is Row => Boolean(row[1]))
}

/** Two columns, harmless on a terminal whatever a file is called. */
export function toLines(rows: Row[]): string[] {
  const width = Math.max(...rows.map(([label]) => label.length))
  return rows.map(([label, text]) =>
    escapeControls(withoutCredentials(`  ${label.padEnd(width)}  ${text}`)),
  )
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
