import { isPage, mediaTypeOf, syntaxOf } from '../../http/media-types.js'
import { encodeUrlPath } from '../../http/url.js'
import { familyOf } from '../../lookup/fingerprints/index.js'
import { publicPathOf } from '../../lookup/found.js'
import { resourcesOf } from '../../pipeline/html.js'
import { shellFaults } from '../../site/shell-check.js'
import { formatSize } from '../format-size.js'
import { withoutCredentials } from '../output.js'
import { backendsOf } from '../serve/backends.js'
import { counted, rowsOf, summaryOf, toLines } from '../serve/start-lines.js'
import type { Probe, Result } from './probe.js'

const MAX_LISTED = 30
const MAX_HOPS = 5
/** How the warnings about a file of rules, or about a missing shell, begin. */
const FATAL = /^(?:_redirects|_headers|[^:]+\.toml|"spa" names)[: ]/i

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
  const problems = [...(await pageFaults(probe)), ...fatal]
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
      sharedNames(immutable),
    ),
    ...section('Kept releases', releases),
    // The plugin's own guess at the shell gives way to the requests that were made here.
    ...section(
      'Warnings',
      warnings.filter((each) => !problems.includes(each) && !each.startsWith('Opened at ')),
    ),
    ...section('Problems', problems),
    '',
    problems.length > 0
      ? `The check failed: ${counted(problems.length, 'problem')}`
      : 'The check passed',
  ]
  return { lines, hasFailed: problems.length > 0 }
}

/** Opens the shell, or else the home page, and asks for what it loads as a browser would. */
async function pageFaults(probe: Probe): Promise<string[]> {
  const { site, stem } = probe
  const { spa } = site.settings
  const top = `${encodeUrlPath(stem)}/`
  const asPage = { accept: 'text/html', 'sec-fetch-mode': 'navigate' }
  // The top may have a page of its own, which says nothing of the shell.
  let opened = spa ? await follow(probe, 'GET', `${top}deep/link`, asPage) : undefined
  if (opened?.answer.statusCode !== 200) opened = await follow(probe, 'GET', top, asPage)
  const found = opened?.answer.statusCode === 200 ? opened.description?.file.found : undefined
  if (!opened || !found) {
    const isExpected = !spa || !opened || site.settings.chooseRoot
    return isExpected
      ? []
      : [`${top} is answered with ${opened?.answer.statusCode}, and not with the app's shell`]
  }
  const path = publicPathOf(found)
  if (!isPage(path)) return []
  return shellFaults(
    site,
    { path, ...resourcesOf(opened.answer.rawPayload) },
    stem,
    async (urlPath) => {
      const exchange = await follow(probe, 'HEAD', urlPath, {
        accept: '*/*',
        'sec-fetch-dest': 'script',
      })
      if (!exchange) return true
      const { statusCode, headers } = exchange.answer
      return statusCode === 200 && !String(headers['content-type']).startsWith('text/html')
    },
  )
}

/** Gives nothing for a URL that is left to another host or to a back end. */
async function follow(probe: Probe, ...[method, url, headers]: Parameters<Probe['ask']>) {
  for (let hops = 0; ; hops++) {
    const exchange = await probe.ask(method, url, headers)
    const { location } = exchange.answer.headers
    if (exchange.backend || /^(?:https?:)?\/\//i.test(location ?? '')) return undefined
    if (!location || hops === MAX_HOPS) return exchange
    url = new URL(location, `http://host${url}`).pathname
  }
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
