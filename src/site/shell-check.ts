// Finds out whether a built app's own scripts load from where the app is served.
import { unescape as decodeLeniently } from 'node:querystring'
import { mediaTypeOf, syntaxOf } from '../http/media-types.js'
import { onNoHost } from '../http/redirects/redirect-table.js'
import { encodeUrlPath } from '../http/url.js'
import { ENV_PATH, isEnvPath } from '../pipeline/env-script.js'
import { resourcesOf } from '../pipeline/html.js'
import { within } from '../support/clock.js'
import { decodeText } from '../support/text.js'
import { peek } from './peek.js'
import { wrongShellFault } from './separate-shell.js'
import type { Site } from './site.js'

const ORIGIN = 'http://site.invalid'
const COMMENT = /<!--.*?(?:-->|$)/gs
const TAG = /<(?:base|script|link)\s[^<>]*/gi
const URL_IN_TAG = /\s(?:src|href)\s*=\s*["']?([^"'\s]*)/i
const SOURCE_FILE = /\.(?:[cm]?ts|[jt]sx|vue|svelte|s[ac]ss|less)$/i
const MAX_CHECKED = 1000
const PATIENCE = 5000

export interface Page extends ReturnType<typeof resourcesOf> {
  /** Below the root, with a leading slash. */
  path: string
  /** Whether deep links get it. */
  isShell: boolean
}

/** What a page takes a file for. Some links name style sheets, and some name modules. */
export type Use = 'script' | 'link'

/** Whether a browser accepts a file of this media type for that use. */
export function suits(mediaType: string, use: Use): boolean {
  const syntax = syntaxOf(mediaType.toLowerCase())
  return syntax === 'script' || (use === 'link' && syntax === 'style')
}

/**
 * Says what is wrong and how to mend it, once for each mend. `stem` is the URL path of the root, and
 * `loads` tells whether the server has a script or a style sheet at an encoded URL path.
 */
export async function shellFaults(
  { settings, docroots }: Site,
  page: Page,
  stem: string,
  loads: (urlPath: string, use: Use) => Promise<boolean>,
): Promise<string[]> {
  const { scripts, links, base: written } = page
  const here = `${encodeUrlPath(stem)}/`
  // Behind a proxy that strips a path, the browser has that path in the place of ours.
  const top = settings.publicBase === undefined ? here : `${settings.publicBase}/`
  const folder = encodeUrlPath(page.path.replace(/[^/]*$/, ''))
  const base = settings.baseHref ? top + folder.slice(1) : (written ?? '')
  const opened = top + (page.isShell ? 'deep/link' : '')
  const baseUrl = new URL(URL.canParse(base, ORIGIN) ? base : '', ORIGIN + opened)
  const has = async (path: string) =>
    Boolean(settings.env && isEnvPath(path)) ||
    Boolean(await docroots.fixed.finder.locate(decodeLeniently(path)))

  async function mendFor(url: string, asked: string, use: Use): Promise<string> {
    if (SOURCE_FILE.test(asked)) {
      return 'That is source code, so serve the folder that the build writes, such as dist'
    }
    const isRelative = !url.trim().startsWith('/')
    if (isRelative && !settings.baseHref && (await has(new URL(url, ORIGIN + folder).pathname))) {
      return 'Its URLs are relative, so set baseHref (--base-href)'
    }
    for (let cut = 0; cut >= 0; cut = asked.indexOf('/', cut + 1)) {
      const built = asked.slice(0, cut + 1)
      if (!(await has(asked.slice(cut)))) continue
      if (built === top) {
        return suits(mediaTypeOf(asked, settings.mimeTypes), use)
          ? 'The file is there, but a rule or an option keeps it back or changes its type'
          : 'The file is there, but its name gives it the wrong type, so set mimeTypes'
      }
      const behindProxy = `, or baseHref (--base-href=${built}) if a proxy strips that path`
      const otherwise = stem ? `, or build it for ${top}` : behindProxy
      return `It was built for ${built}, so set prefix (--prefix ${decodeLeniently(built)})${otherwise}`
    }
    return asked.endsWith(ENV_PATH) ? 'It needs env (--env)' : 'The root has no such file'
  }

  const failures = new Map<string, string[]>()
  for (const url of [...new Set([...scripts, ...links])].slice(0, MAX_CHECKED)) {
    if (!URL.canParse(url, baseUrl.href)) continue
    const { origin, pathname: asked } = new URL(url, baseUrl)
    const use = scripts.includes(url) ? 'script' : 'link'
    if (origin !== ORIGIN || (await loads(asked, use))) continue
    const isStripped = top !== here && asked.startsWith(top)
    if (isStripped && (await loads(here + asked.slice(top.length), use))) continue
    const mend = await mendFor(url, asked, use)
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
  const { finder, hostFiles, search } = docroots.fixed

  async function loads(urlPath: string, use: Use): Promise<boolean> {
    const params = paramsAt(urlPath)
    const decoded = decodeLeniently(urlPath)
    if (!decoded.startsWith(`${stem}/`)) return params !== undefined
    const path = decoded.slice(stem.length)
    if (params && params['*'] !== path.slice(1)) return true
    if (settings.env && isEnvPath(path)) return true
    if (await finder.locate(path)) {
      // A header option may give any other file its type.
      return !SOURCE_FILE.test(path) || suits(mediaTypeOf(path, settings.mimeTypes), use)
    }
    const rule =
      settings.redirects?.find(onNoHost(path)) ??
      (await hostFiles?.rules())?.redirects?.find(onNoHost(path))
    return rule !== undefined && !(rule.kind === 'rewrite' && rule.isCatchAll)
  }

  async function check(path: string): Promise<void> {
    const bytes = await peek(await finder.locate(path))
    if (!bytes) return
    const faultsBy = (read: typeof resourcesOf) =>
      shellFaults(site, { path, isShell: true, ...read(bytes) }, stem, loads)
    if ((await faultsBy(guessResources)).length === 0) return
    // That has had its own warning, and advice on the wrong page's URLs would mislead.
    if (await wrongShellFault(search.roots, path)) return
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
