// The part of `--check` that opens the app as a browser would. It runs no script.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { isPage } from '../../http/media-types.js'
import { encodeUrlPath } from '../../http/url.js'
import { publicPathOf } from '../../lookup/found.js'
import { hasInlineScript, resourcesOf } from '../../pipeline/html.js'
import { wrongShellFault } from '../../site/separate-shell.js'
import { shellFaults, suits, type Use } from '../../site/shell-check.js'
import { kindOfBuild } from '../serve/preset-hint.js'
import type { Exchange, Probe } from './probe.js'

const MAX_HOPS = 5
const AS_PAGE = { accept: 'text/html', 'sec-fetch-mode': 'navigate' }
const AS_SCRIPT = { accept: '*/*', 'sec-fetch-dest': 'script' }

/** What frameworks write into a page that was rendered for one URL, and leave out of a shell. */
const PRERENDERED = {
  SvelteKit: /\bnode_ids: \[|\bbase: new URL\("\.", location\)/,
  Nuxt: /\sdata-nuxt-data="[^"]*" data-ssr="true"/,
  'React Router': /__reactRouterContext = [^<]*"isSpaMode":false/,
  Angular: /\sng-server-context="ssg"/,
}

/** `faults` fail the check. `doubts` are set-ups that are seldom meant, but may be. */
export async function checkPages(probe: Probe): Promise<{ faults: string[]; doubts: string[] }> {
  const { site, stem } = probe
  const { spa, chooseRoot } = site.settings
  const top = `${encodeUrlPath(stem)}/`
  // A rule can give deep links a shell too. The top may have a page of its own, which is no shell.
  const deep = await follow(probe, 'GET', `${top}deep/link`, AS_PAGE)
  const isShell = deep?.answer.statusCode === 200
  const opened = isShell ? deep : await follow(probe, 'GET', top, AS_PAGE)
  if (!opened) return { faults: [], doubts: [] }
  const { statusCode } = opened.answer
  const found = statusCode === 200 ? opened.description?.file.found : undefined
  if (!found) {
    const isWrong = spa && !chooseRoot
    const faults = isWrong
      ? [`${top} is answered with ${statusCode}, and not with the app's shell`]
      : []
    const lacksHome = !spa && !chooseRoot && site.settings.preset && statusCode === 404
    return {
      faults,
      doubts: lacksHome ? [`${top} has no page. Is the root the built folder?`] : [],
    }
  }
  const path = publicPathOf(found)
  const faults = isPage(path) ? await faultsOf(probe, opened, path, isShell) : []
  return { faults, doubts: faults.length > 0 ? [] : await doubtsOf(probe, path, isShell) }
}

async function faultsOf(probe: Probe, { answer }: Exchange, path: string, isShell: boolean) {
  const { site, stem } = probe
  const wrongShell =
    isShell &&
    ((await wrongShellFault(site.docroots.fixed.search.roots, path)) ??
      prerenderedFault(path, answer.body))
  // Advice on the wrong page's URLs would mislead.
  if (wrongShell) return [wrongShell]

  async function loads(urlPath: string, use: Use): Promise<boolean> {
    const exchange = await follow(probe, 'HEAD', urlPath, AS_SCRIPT)
    if (!exchange) return true
    const { statusCode, headers } = exchange.answer
    return statusCode === 200 && suits(String(headers['content-type']), use)
  }
  const page = { path, isShell, ...resourcesOf(answer.rawPayload) }
  const faults = await shellFaults(site, page, stem, loads)
  const policies = String(answer.headers['content-security-policy'] ?? '').split(',')
  if (policies.some(blocksInlineScripts) && hasInlineScript(answer.rawPayload)) {
    faults.push(
      `The Content-Security-Policy blocks the inline scripts of ${path.slice(1)}. Allow them in script-src`,
    )
  }
  return faults
}

function prerenderedFault(path: string, text: string): string | undefined {
  const [framework] = Object.entries(PRERENDERED).find(([, mark]) => mark.test(text)) ?? []
  return (
    framework &&
    `Deep links get ${path.slice(1)}, which ${framework} prerendered for one URL; name the build's fallback page in "spa" (--spa=FILE), or use --preset site if each URL has a page`
  )
}

/** A nonce or a hash is trusted to be the right one. */
function blocksInlineScripts(policy: string): boolean {
  const directives = policy.toLowerCase().split(';')
  const sources = ['script-src-elem', 'script-src', 'default-src']
    .map((name) => directives.find((each) => each.trim().split(/\s/)[0] === name))
    .find(Boolean)
  return sources !== undefined && !/'(?:unsafe-inline'|nonce-|sha\d+-)/.test(sources)
}

/** Only the app's own scripts know its URLs, so the files can merely hint at a wrong set-up. */
async function doubtsOf({ site }: Probe, path: string, isShell: boolean): Promise<string[]> {
  const [root] = site.docroots.fixed.search.roots
  if (!site.settings.preset || !root?.isFolder) return []
  if (['package.json', 'dist/index.html'].every((name) => existsSync(join(root.name, name)))) {
    return ['The root looks like a project, whose sources are then served. Did you mean its dist?']
  }
  const build = await kindOfBuild(root.name)
  if (build?.kind === 'app' && !isShell) {
    return [`Deep links get no page. If the app has routes of its own, use ${build.flags}`]
  }
  if (build?.kind === 'site' && isShell && path === '/index.html') {
    return [`A URL without a page gets the home page. If each URL has a page, use ${build.flags}`]
  }
  return []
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
