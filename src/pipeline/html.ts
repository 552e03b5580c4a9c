import { posix } from 'node:path'
import { unescape as decodeLeniently } from 'node:querystring'
import type { DefaultTreeAdapterTypes as Tree } from 'parse5'
import { encodePath } from '../http/paths.js'
import lazy from '../support/lazy-dependencies.cjs'
import { decodeText } from '../support/text.js'

const FIRST_PIECE = 1024
const HTML_NAMESPACE = 'http://www.w3.org/1999/xhtml'
const SCRIPT_TYPE = /^(?:module|(?:text|application)\/(?:x-)?(?:java|ecma)script|)$/i
const LOADING_LINK = /(?:^|\s)(?:stylesheet|modulepreload)(?:\s|$)/i
const DEPENDS_ON_BASE = /^\s*(?![a-z][a-z\d+.-]*:|\/)\S/i
const HREF = /href(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]*))?/iy
const PAGE_START = /^\s*<(?:!doctype|html)[\s>]/i
const MAYBE_PAGE = /<(?:!doctype|html|head|title|body|script)[\s/>]/i
const PAGE_TAGS = ['html', 'head', 'title', 'body', 'script']
const ORIGIN = 'http://site.invalid'

/** What a page is to be given. All URLs start with a slash, and need no escaping. */
export interface PageEdits {
  /** The URL to add, and the one by which a page may load the same script itself. */
  script: { hashedUrl: string; fixedUrl: string } | undefined
  base: string | undefined
  /** The URL of the page's own folder. */
  folder: string
  /** An app's shell is a page, however little it holds. */
  isShell: boolean
}

type Splice = [start: number, end: number, text: string]

/** The base URL of a page, and the scripts and style sheets that it loads, as it names them. */
export function resourcesOf(page: Buffer) {
  return resourcesIn(decodeText(page).text)
}

function resourcesIn(text: string) {
  const elements = elementsIn(lazy.parse5().parse(text))
  const links = elements.filter(
    (each) => each.tagName === 'link' && LOADING_LINK.test(attribute(each, 'rel') ?? ''),
  )
  return {
    base: attribute(baseIn(elements), 'href'),
    scripts: elements.filter(isScript).flatMap((each) => attribute(each, 'src') || []),
    links: links.flatMap((each) => attribute(each, 'href') || []),
  }
}

/** Whether a page holds the code of a script that a browser would run. */
export function hasInlineScript(page: Buffer): boolean {
  const scripts = elementsIn(lazy.parse5().parse(decodeText(page).text)).filter(isScript)
  const isRunInline = ({ attrs }: Tree.Element) =>
    !attrs.some(({ name }) => name === 'src' || name === 'nomodule')
  return scripts.some((each) => isRunInline(each) && each.childNodes.length > 0)
}

/** Adds a first script and sets the base URL. All other text stays as it is. */
export function editPage(text: string, edits: PageEdits): string {
  const { script, base, isShell } = edits
  if (!isShell && isFragment(text)) return text
  const elements = elementsAtStart(text)
  const top = topOfHead(elements)
  const splices: Splice[] = []
  if (script && !loadsScript(text, script.fixedUrl, edits)) {
    // Before any <base>, which might name another host.
    splices.push([top, top, `<script src="${script.hashedUrl}"${nonceIn(elements)}></script>`])
  }
  if (base) splices.push(...settingBase(text, elements, top, `href="${base}"`))
  return splices.reduceRight(
    (edited, [start, end, added]) => edited.slice(0, start) + added + edited.slice(end),
    text,
  )
}

/**
 * Whether this is a piece of markup for another page, or a site's proof of ownership. Only the
 * parser can tell a page's own tags from an icon's <title>, or from a tag in a comment.
 */
function isFragment(text: string): boolean {
  if (PAGE_START.test(text)) return false
  if (!MAYBE_PAGE.test(text)) return true
  const document = lazy.parse5().parse(text, { sourceCodeLocationInfo: true })
  if (document.childNodes.some(({ nodeName }) => nodeName === '#documentType')) return false
  // The parser adds the tags that are missing, and gives those no location.
  return !elementsIn(document).some(
    ({ tagName, sourceCodeLocation }) => sourceCodeLocation && PAGE_TAGS.includes(tagName),
  )
}

/** Whether one of the page's own scripts has this URL path, once the page has been edited. */
function loadsScript(text: string, urlPath: string, edits: PageEdits): boolean {
  if (!text.includes(posix.basename(urlPath))) return false
  const { base, scripts } = resourcesIn(text)
  const baseUrl = resolved(edits.base ?? base ?? '', ORIGIN + edits.folder)
  return scripts.some((src) => resolved(src, baseUrl) === resolved(urlPath, ORIGIN))
}

/** Without the query, and in one spelling, so that URLs can be compared. */
function resolved(url: string, base: string): string {
  if (!URL.canParse(url, base)) return base
  const { origin, pathname } = new URL(url, base)
  return origin + encodePath(decodeLeniently(pathname))
}

/** Parses no more of a long page than holds its head, its <base> and its first nonce. */
function elementsAtStart(text: string): Tree.Element[] {
  const needed = Math.max(text.search(/<base[\s/>]/i), text.search(/<script\s[^<>]*nonce/i))
  for (let length = Math.max(needed, FIRST_PIECE); ; length *= 4) {
    const end = text.indexOf('>', length) + 1 || text.length
    const document = lazy.parse5().parse(text.slice(0, end), { sourceCodeLocationInfo: true })
    const elements = elementsIn(document)
    const body = elements.find(({ tagName }) => tagName === 'body')
    if (end === text.length || body?.childNodes.length) return elements
  }
}

/** The first place in the head, whether the page spells one out or not, but after its charset. */
function topOfHead(elements: Tree.Element[]): number {
  const [html, head, ...rest] = elements
  // A charset counts only near the start, and a policy only for what comes after it.
  const end = rest.findIndex((each) => !/^(?:meta|title)$/.test(each.tagName) || isPolicy(each))
  const charset = rest.slice(0, end < 0 ? undefined : end).find(isCharset)
  const tags = [html, head, charset].map((element) => element?.sourceCodeLocation?.startTag)
  const prologue = [html, head].map((element) => previousSibling(element)?.sourceCodeLocation)
  return Math.max(...[...prologue, ...tags].map((location) => location?.endOffset ?? 0))
}

function previousSibling(element: Tree.Element | undefined): Tree.ChildNode | undefined {
  const siblings = element?.parentNode?.childNodes
  return element && siblings?.[siblings.indexOf(element) - 1]
}

function settingBase(text: string, elements: Tree.Element[], top: number, href: string): Splice[] {
  const base = baseIn(elements)
  const location = base?.sourceCodeLocation
  if (!base || !location) return [[top, top, `<base ${href} />`]]
  const { startOffset: start, endOffset: end, attrs } = location
  const tag = withHref(text.slice(start, end), attrs?.href && attrs.href.startOffset - start, href)
  const comesTooLate = elements
    .slice(0, elements.indexOf(base))
    .some((each) => DEPENDS_ON_BASE.test(attribute(each, 'src') ?? attribute(each, 'href') ?? ''))
  if (!comesTooLate) return [[start, end, tag]]
  return [
    [top, top, tag],
    [start, end, ''],
  ]
}

/** parse5 misplaces the end of an attribute that no space follows, so only its start is used. */
function withHref(tag: string, start: number | undefined, href: string): string {
  if (start === undefined) return tag.replace(/^<base/i, (name) => `${name} ${href}`)
  HREF.lastIndex = start
  return tag.replace(HREF, () => href)
}

/** A policy that lets the page's own scripts run by their nonce then lets ours run too. */
function nonceIn(elements: Tree.Element[]): string {
  const script = elements.find((each) => each.tagName === 'script' && attribute(each, 'nonce'))
  const nonce = attribute(script, 'nonce')
  const escaped = nonce?.replace(/["&<]|[^ -~]/gu, (letter) => `&#${letter.codePointAt(0)};`)
  return escaped ? ` nonce="${escaped}"` : ''
}

/** The one whose URL counts, or else any. */
function baseIn(elements: Tree.Element[]): Tree.Element | undefined {
  const bases = elements.filter(({ tagName }) => tagName === 'base')
  return bases.find((base) => attribute(base, 'href') !== undefined) ?? bases[0]
}

function isScript(element: Tree.Element): boolean {
  return element.tagName === 'script' && SCRIPT_TYPE.test(attribute(element, 'type')?.trim() ?? '')
}

function isCharset(meta: Tree.Element): boolean {
  return attribute(meta, 'charset') !== undefined || headerOf(meta) === 'content-type'
}

function isPolicy(meta: Tree.Element): boolean {
  return headerOf(meta) === 'content-security-policy'
}

function headerOf(meta: Tree.Element): string | undefined {
  return attribute(meta, 'http-equiv')?.toLowerCase()
}

function attribute(element: Tree.Element | undefined, name: string): string | undefined {
  return element?.attrs.find((each) => each.name === name)?.value
}

/** In the page's order, without those of SVG and of templates. Pages may nest too deep to recurse. */
function elementsIn(document: Tree.Document): Tree.Element[] {
  const elements: Tree.Element[] = []
  const pending = document.childNodes.toReversed()
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (!('tagName' in node)) continue
    if (node.namespaceURI === HTML_NAMESPACE) elements.push(node)
    for (const child of node.childNodes.toReversed()) pending.push(child)
  }
  return elements
}
