// Warnings about set-ups that are valid, but that spoil the pages which the root holds.
import { cachePolicy } from '../../http/cache-control.js'
import { isPage, mediaTypeOf, syntaxOf } from '../../http/media-types.js'
import { onNoHost } from '../../http/redirects/redirect-table.js'
import { type FoundFile, foundFile } from '../../lookup/found.js'
import { compile } from '../../pipeline/compile.js'
import { isTemplate } from '../../pipeline/document.js'
import { isVerbatim, textOf as printed } from '../../pipeline/values.js'
import { isBuiltPage } from '../../serve/labels.js'
import { headerSourcesFor, isFixed, policiesIn } from '../../serve/user-headers.js'
import { peek } from '../../site/peek.js'
import type { Site } from '../../site/site.js'
import { within } from '../../support/clock.js'
import { decodeText } from '../../support/text.js'

/** A sample of a large root finds these mistakes too, and does not hold the start up. */
const MAX_ENTRIES = 1000
const PATIENCE = 5000
const DAY_IN_SECONDS = 24 * 60 * 60

export async function warnOfPages(site: Site): Promise<void> {
  const { send, rules, headers, template } = site.settings
  const check = async () => {
    const { headers: hostHeaders } = (await site.docroots.fixed.hostFiles?.rules()) ?? {}
    const hasPolicy =
      send.maxAge > 0 || rules.length > 0 || headers?.fixed?.['cache-control'] || hostHeaders
    if (hasPolicy) await warnOfFirst(site, frozenPage)
    if (template && Object.values(template.data).some(isStructure))
      await warnOfFirst(site, objectInScript)
  }
  await within(PATIENCE, check(), { keepsAlive: true }).catch(() => {})
}

async function warnOfFirst(
  site: Site,
  mistakeIn: (site: Site, found: FoundFile) => Promise<string | undefined>,
) {
  for await (const found of sampleOf(site)) {
    const mistake = await mistakeIn(site, found)
    if (mistake) return site.warn(mistake)
  }
}

/** The upper folders first, since a deep one such as node_modules could use the sample up. */
async function* sampleOf({ docroots: { fixed } }: Site): AsyncGenerator<FoundFile> {
  const folders = fixed.search.roots.map((root) => ({ root, folder: '/' }))
  let left = MAX_ENTRIES
  for (const { root, folder } of folders) {
    const tree = fixed.tree(root)
    const names = await tree.namesIn(folder).catch(() => [])
    const pagesFirst = names.sort((a, b) => Number(isPage(b)) - Number(isPage(a)))
    for await (const { path, stat } of tree.entriesOf(folder, pagesFirst)) {
      if (left-- === 0) return
      if (stat.kind === 'folder') folders.push({ root, folder: `${path}/` })
      else yield foundFile(root, path, stat)
    }
  }
}

async function frozenPage({ settings, docroots }: Site, found: FoundFile) {
  const { path } = found
  if (!isPage(path) || path === settings.notFound) return undefined
  const { send } = settings
  const hostHeaders = (await docroots.fixed.hostFiles?.rules())?.headers?.find(onNoHost(path))
  const sources = headerSourcesFor({ found, asset: found, send, hostHeaders }, settings)
  const named = policiesIn(sources.filter(isFixed))
  const facts = {
    options: send.cacheControl,
    app: undefined,
    isPage: isBuiltPage(path, settings),
    named,
  }
  const { by, value = '' } = cachePolicy(facts)
  const seconds = Number(/\bmax-age=(\d+)/i.exec(value)?.[1] ?? 0)
  const isFrozen = seconds >= DAY_IN_SECONDS || (seconds > 0 && /\bimmutable\b/i.test(value))
  if (!isFrozen || /\bno-(?:cache|store)\b/i.test(value)) return undefined
  const mend =
    by === 'maxAge' || by === 'headers'
      ? '--preset spa or --preset site has pages checked on each visit'
      : `Leave pages out of ${by}`
  return `Pages such as ${path.slice(1)} are sent with "${value}", so a browser that has one will not see a new version. ${mend}`
}

async function objectInScript({ settings }: Site, found: FoundFile) {
  const { template, hash, mimeTypes } = settings
  const { path } = found
  const syntax = syntaxOf(mediaTypeOf(path, mimeTypes))
  if (!template || !isTemplate(path, settings) || (syntax !== 'markup' && syntax !== 'script'))
    return
  const bytes = await peek(found)
  const parts = bytes
    ? compile(path, decodeText(bytes).text, { ...template, strict: false }, hash !== undefined)
    : []
  let isInElement = false
  for (const [index, part] of parts.entries()) {
    if (typeof part === 'string') {
      const tag = part.match(/<\/?script(?=[\s/>])[^>]*>/gi)?.at(-1)
      if (tag) isInElement = !tag.startsWith('</')
      continue
    }
    // In a script file, a string's escapes give the JSON back. A page's entities do not.
    const isSpoiled = syntax === 'script' ? !/["'`]$/.test(String(parts[index - 1])) : isInElement
    if (
      !isSpoiled ||
      !('value' in part) ||
      !isStructure(part.value) ||
      !printed(part.value).includes('"')
    )
      continue
    return `${path.slice(1)}:${part.line}: ${part.source} is an object, whose quotes get escaped, so the script cannot read it. Give it in "env" (or with --env) and read window.env, or wrap it in json() in a .js config`
  }
}

function isStructure(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !isVerbatim(value)
}
