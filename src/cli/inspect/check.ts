import { mediaTypeOf, syntaxOf } from '../../http/media-types.js'
import { familyOf } from '../../lookup/fingerprints/index.js'
import { formatSize } from '../format-size.js'
import { withoutCredentials } from '../output.js'
import { backendsOf } from '../serve/backends.js'
import { counted, rowsOf, summaryOf, toLines } from '../serve/start-lines.js'
import { checkPages } from './check-pages.js'
import type { Probe, Result } from './probe.js'

const MAX_LISTED = 30
/** How the warnings about a file of rules, or about a missing shell, begin. */
const FATAL = /^(?:(?:_redirects|_headers|"spa" names)[: ]|[^:]+\.toml:\d)/i

/** `warnings` are those that the app has given so far. */
export async function check(probe: Probe, warnings: string[]): Promise<Result> {
  const { site, flags } = probe
  const { fingerprints, kept, hostFiles } = site.docroots.fixed
  // A start would go on without rules that it cannot read.
  await hostFiles?.rules()
  const summary = await summaryOf(site, flags)
  const { immutable = [], doubted = [] } = (await fingerprints?.report()) ?? {}
  const isForwarded = (warning: string) =>
    backendsOf(flags).some(({ path }) => warning.includes(`--proxy ${path || '/'}=`))
  const fatal = warnings.filter((warning) => FATAL.test(warning) && !isForwarded(warning))
  const { faults, doubts } = await checkPages(probe)
  const problems = [...faults, ...fatal]
  // The plugin's own guess at the shell gives way to the requests that were made here.
  const others = warnings.filter(
    (each) => !problems.includes(each) && !each.startsWith('Opened at '),
  )
  const releases = (kept?.list() ?? []).map(({ id, time, isRunning, files, bytes }) =>
    [
      id.slice(0, 12),
      new Date(time).toISOString(),
      counted(files, 'file'),
      formatSize(bytes),
      ...(isRunning ? ['running'] : []),
    ].join('  '),
  )
  const lines = [
    ...toLines(rowsOf(summary)).map((line) => line.trimStart()),
    ...section(
      'Files that look hashed, but are not immutable',
      doubted.map(({ path, reason }) => `${path}: ${reason}`),
    ),
    ...section(
      'Chunks that share a name, so that only one gets a small delta',
      site.deltas ? sharedNames(immutable) : [],
    ),
    ...section('Kept releases', releases),
    ...section('Warnings', [...others, ...doubts]),
    ...section('Problems', problems),
    '',
    problems.length > 0
      ? `The check failed: ${counted(problems.length, 'problem')}`
      : 'The check passed',
  ]
  return { lines, hasFailed: problems.length > 0 }
}

/** A browser offers one dictionary for a name, so the other chunks of that name get a poor delta. */
function sharedNames(paths: string[]): string[] {
  const counts = new Map<string, number>()
  for (const path of paths) {
    const family = ['script', 'style'].includes(syntaxOf(mediaTypeOf(path)) ?? '') && familyOf(path)
    const name = family && `${family.before}*${family.after}`
    if (name) counts.set(name, (counts.get(name) ?? 0) + 1)
  }
  const shared = [...counts].filter(([, count]) => count > 1).sort(([, a], [, b]) => b - a)
  return shared.map(([name, count]) => `${name}: ${count} files`)
}

function section(title: string, items: string[]): string[] {
  if (items.length === 0) return []
  const rest = items.length > MAX_LISTED ? [`and ${items.length - MAX_LISTED} more`] : []
  return [
    '',
    `${title}:`,
    ...[...items.slice(0, MAX_LISTED), ...rest].map((item) => `  ${withoutCredentials(item)}`),
  ]
}
