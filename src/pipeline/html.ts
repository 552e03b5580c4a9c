import type { DefaultTreeAdapterTypes as Tree } from 'parse5'
import lazy from '../support/lazy-dependencies.cjs'
import { decodeText } from '../support/text.js'

const FIRST_PIECE = 1024
const HTML_NAMESPACE = 'http://www.w3.org/1999/xhtml'
const SCRIPT_TYPE = /^(?:module|(?:text|application)\/(?:x-)?(?:java|ecma)script|)$/i
const DEPENDS_ON_BASE = /^\s*(?![a-z][a-z\d+.-]*:|\/)\S/i
const HREF = /href(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]*))?/iy

/** What a page is to be given. Both URLs start with a slash, and need no escaping. */
export interface PageEdits {
  script: string | undefined
  base: string | undefined
  /** An app's shell is a page, however little it holds. */
  isShell: boolean
}

type Splice = [start: number, end: number, text: string]

/** The base URL of a page, and the scripts and style sheets that it loads, as it names them. */
export function resourcesOf(page: Buffer) {
  const elements = elementsIn(lazy.parse5().parse(decodeText(page).text))
  const urlsOf = (tag: string, url: string, kind: string, wanted: RegExp) =>
    elements
      .filter((each) => each.tagName === tag && wanted.test(attribute(each, kind)?.trim() ?? ''))
      .flatMap((each) => attribute(each, url) || [])
  return {
    base: attribute(baseIn(elements), 'href'),
    scripts: urlsOf('script', 'src', 'type', SCRIPT_TYPE),
    links: urlsOf('link', 'href', 'rel', /\b(?:stylesheet|modulepreload)\b/i),
  }
}

/** Adds a first script and sets the base URL. All other text stays as it is. */
export function editPage(text: string, { script, base, isShell }: PageEdits): string {
  if (!isShell && isFragment(text)) return text
  const elements = elementsAtStart(text)
  const top = topOfHead(elements)
  const splices: Splice[] = []
  // Before any <base>, which might name another host.
  if (script) splices.push([top, top, `<script src="${script}"${nonceIn(elements)}></script>`])
  if (base) splices.push(...settingBase(text, elements, top, `href="${base}"`))
  return splices.reduceRight(
    (edited, [start, end, added]) => edited.slice(0, start) + added + edited.slice(end),
    text,
  )
}

/** Whether this is a piece of markup for another page, or a site's proof of ownership. */
function isFragment(text: string): boolean {
  return !/<(?:!doctype|html|head|title|body|script)[\s/>]|\son[a-z]+\s*=/i.test(text)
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
