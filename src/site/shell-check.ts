// Finds out whether a built app's own scripts load from where the app is served.
import { unescape as decodeLeniently } from 'node:querystring'
import { onNoHost } from '../http/redirects/redirect-table.js'
import { encodeUrlPath } from '../http/url.js'
import type { FoundFile } from '../lookup/found.js'
import { resourcesOf } from '../pipeline/html.js'
import { close, isWhole, readOrOpen } from '../sources/read.js'
import { within } from '../support/clock.js'
import { decodeText } from '../support/text.js'
import type { Site } from './site.js'

const ORIGIN = 'http://site.invalid'
const COMMENT = /<!--.*?(?:-->|$)/gs
const TAG = /<(?:base|script|link)\s[^<>]*/gi
const URL_IN_TAG = /\s(?:src|href)\s*=\s*["']?([^"'\s]*)/i
const MAX_PAGE_SIZE = 1024 * 1024
const MAX_CHECKED = 1000
const PATIENCE = 5000

export interface Page extends ReturnType<typeof resourcesOf> {
  /** Below the root, with a leading slash. */
  path: string
}

/**
 * Says what is wrong and how to mend it, once for each mend. `stem` is the URL path of the root, and
 * `loads` tells whether the server has a script or a style sheet at an encoded URL path.
 */
export async function shellFaults(
  { settings, docroots }: Site,
  page: Page,
  stem: string,
  loads: (urlPath: string) => Promise<boolean>,
): Promise<string[]> {
  const { scripts, links, base: written } = page
  const here = `${encodeUrlPath(stem)}/`
  // Behind a proxy that strips a path, the browser has that path in the place of ours.
  const top = settings.publicBase === undefined ? here : `${settings.publicBase}/`
  const folder = encodeUrlPath(page.path.replace(/[^/]*$/, ''))
  const base = settings.baseHref ? top + folder.slice(1) : (written ?? '')
  const opened = top + (settings.spa ? 'deep/link' : '')
  const baseUrl = new URL(URL.canParse(base, ORIGIN) ? base : '', ORIGIN + opened)
  const has = async (path: string) =>
    Boolean(await docroots.fixed.finder.locate(decodeLeniently(path)))

  async function mendFor(url: string, asked: string): Promise<string> {
    const isRelative = !url.trim().startsWith('/')
    if (isRelative && !settings.baseHref && (await has(new URL(url, ORIGIN + folder).pathname))) {
      return 'Its URLs are relative, so set baseHref (--base-href)'
    }
    for (let cut = 0; cut >= 0; cut = asked.indexOf('/', cut + 1)) {
      const built = asked.slice(0, cut + 1)
      if (!(await has(asked.slice(cut)))) continue
      if (built === top) return 'The file is there, but a rule or an option keeps it back'
      const behindProxy = `, or baseHref (--base-href=${built}) if a proxy strips that path`
      const otherwise = stem ? `, or build it for ${top}` : behindProxy
      return `It was built for ${built}, so set prefix (--prefix ${decodeLeniently(built)})${otherwise}`
    }
    return 'The root has no such file'
  }

  const failures = new Map<string, string[]>()
  for (const url of [...new Set([...scripts, ...links])].slice(0, MAX_CHECKED)) {
    if (!URL.canParse(url, baseUrl.href)) continue
    const { origin, pathname: asked } = new URL(url, baseUrl)
    if (origin !== ORIGIN || (await loads(asked))) continue
    if (top !== here && asked.startsWith(top) && (await loads(here + asked.slice(top.length))))
      continue
    const mend = await mendFor(url, asked)
    failures.set(mend, [...(failures.get(mend) ?? []), asked])
  }
  return [...failures].map(([mend, [first, ...others]]) => {
    const more = others.length > 0 ? ` and ${others.length} more` : ''
    return `Opened at ${opened}, ${page.path.slice(1)} cannot load ${first}${more}. ${mend}`
  })
}

/**
 * The check at start. It sends no request, which the app's hooks would see, and so it trusts whatever
 * could answer in the place of a file: a callback, a rule, or another route. `paramsAt` asks the
 * app's router.
 */
export async function warnOfShell(
  site: Site,
  stem: string,
  paramsAt: (urlPath: string) => Record<string, unknown> | undefined,
) {
  const { settings, docroots, warn } = site
  const { spa, serve, template, rewrite, suppressWarning } = settings
  if (!spa || !serve || template || rewrite || suppressWarning || stem.includes(':')) return
  const { finder, hostFiles } = docroots.fixed

  async function loads(urlPath: string): Promise<boolean> {
    const params = paramsAt(urlPath)
    const decoded = decodeLeniently(urlPath)
    if (!decoded.startsWith(`${stem}/`)) return params !== undefined
    const path = decoded.slice(stem.length)
    if (params && params['*'] !== path.slice(1)) return true
    if (await finder.locate(path)) return true
    const rule =
      settings.redirects?.find(onNoHost(path)) ??
      (await hostFiles?.rules())?.redirects?.find(onNoHost(path))
    return rule !== undefined && !(rule.kind === 'rewrite' && rule.isCatchAll)
  }

  async function check(path: string): Promise<void> {
    const bytes = await bytesOf(await finder.locate(path))
    if (!bytes) return
    const faultsBy = (read: typeof resourcesOf) =>
      shellFaults(site, { path, ...read(bytes) }, stem, loads)
    if ((await faultsBy(guessResources)).length === 0) return
    for (const fault of await faultsBy(resourcesOf)) warn(fault)
  }
  // A root that is slow or away at start is reported by the requests that need it.
  await within(PATIENCE, check(spa), { keepsAlive: true }).catch(() => {})
}

/** Good enough to tell that all is well, which spares most starts the loading of the HTML parser. */
function guessResources(page: Buffer): ReturnType<typeof resourcesOf> {
  const tags = decodeText(page).text.replace(COMMENT, '').match(TAG) ?? []
  const urlsOf = (kind: RegExp) =>
    tags.flatMap((tag) => (kind.test(tag) && URL_IN_TAG.exec(tag)?.[1]) || [])
  return {
    base: urlsOf(/^<base/i)[0],
    scripts: urlsOf(/^<script/i),
    links: urlsOf(/^<link.*(?:stylesheet|modulepreload)/is),
  }
}

/** Reads past the cache, so that its figures count only requests. */
export async function bytesOf(found: FoundFile | undefined): Promise<Buffer | undefined> {
  const read = found && (await readOrOpen(found.root.source, found.path, found.stat, MAX_PAGE_SIZE))
  if (read) return isWhole(read) ? read.bytes : void close(read)
}
