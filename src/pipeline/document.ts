import {
  isUtf8Label,
  mediaTypeOf,
  type Syntax,
  syntaxOf,
  UNKNOWN_TYPE,
} from '../http/media-types.js'
import type { PerRequest } from '../options/callbacks.js'
import type { TemplateSettings } from '../options/pipeline.js'
import { errors } from '../support/errors.js'
import { decodeText, type Form } from '../support/text.js'
import {
  compile,
  ownValue,
  type Part,
  type Reference,
  type Slot,
  UNKNOWN,
  unknownTag,
} from './compile.js'
import { spellInAscii } from './escape.js'
import type { PipelineOptions } from './options.js'
import { TemplateOutput } from './template-output.js'
import { isJson, isVerbatim, textOf } from './values.js'

const BEYOND_A_BYTE = /[\u0100-\u{10ffff}]/gu

/** One source file, decoded and compiled. */
export interface Document {
  path: string
  form: Form
  syntax: Syntax
  parts: Part[]
  /** Unset for a file that is not read as a template. */
  template: TemplateSettings | undefined
  /** Whether the browser may read it in another charset than the one that we would write. */
  needsAscii: boolean
}

export type CallForRequest = (callback: PerRequest<unknown>) => unknown

/** What one rendering fills the tags from. */
export interface Filling {
  /** Calls a function of the data for the request. Unset where `url()` or `integrity()` asks for a file. */
  call: CallForRequest | undefined
  urls: Map<Reference, string>
  /** Each function is called once, so that a nonce is the same all over a page. */
  results: Map<unknown, unknown>
}

export function isTemplate(
  path: string,
  { template, mimeTypes }: Pick<PipelineOptions, 'template' | 'mimeTypes'>,
): boolean {
  if (template?.extensions !== 'any') return template?.covers(path) ?? false
  const type = mediaTypeOf(path, mimeTypes)
  return syntaxOf(type) !== undefined || type === UNKNOWN_TYPE
}

/** The functions of a cached template are to see a real request, so it is never made ahead of one. */
export function awaitsRequest(
  path: string,
  options: Pick<PipelineOptions, 'template' | 'mimeTypes'>,
): boolean {
  return options.template?.cache === true && isTemplate(path, options)
}

export async function toDocument(path: string, bytes: Buffer, settings: PipelineOptions) {
  const { text, form } = decodeText(bytes)
  const syntax = syntaxOf(mediaTypeOf(path, settings.mimeTypes))
  const isBinary = !syntax && text.includes('\0')
  const template = !isBinary && isTemplate(path, settings) ? settings.template : undefined
  const source = await filter(template, 'beforeParse', path, text)
  const isLabelledUtf8 = isUtf8Label(settings.charset)
  return {
    path,
    form,
    syntax: syntax ?? 'plain',
    parts: template ? compile(path, source, template, settings.hash !== undefined) : [source],
    template,
    needsAscii: form.encoding === 'bytes' || !(isLabelledUtf8 || form.hasBom),
  } satisfies Document
}

export async function render(document: Document, filling: Filling): Promise<string> {
  const { path, parts, template, form, syntax } = document
  const isXml = syntax === 'markup' && mediaTypeOf(path).endsWith('xml')
  const output = new TemplateOutput(isXml ? 'xml' : syntax)
  for (const part of parts) {
    if (typeof part === 'string') output.addSource(part)
    else if ('target' in part) output.addSource(filling.urls.get(part) ?? part.source)
    else writeValue(output, document, part, await evaluate(part, filling))
  }
  const text = await filter(template, 'afterParse', path, output.text)
  if (form.encoding !== 'bytes') return text
  return fitting(path, spellInAscii(text, syntax, BEYOND_A_BYTE), BEYOND_A_BYTE)
}

async function evaluate({ value: start, rest }: Slot, { call, results }: Filling) {
  const settle = (value: unknown) => {
    if (typeof value !== 'function') return value
    if (!results.has(value)) results.set(value, call ? call(value as PerRequest<unknown>) : value())
    return results.get(value)
  }
  let value = await settle(start)
  for (const name of rest) {
    // `@{user.name}` is empty for a visitor who is no user.
    if (value === undefined || value === null) break
    value = await settle(ownValue(value, name))
  }
  return value
}

function writeValue(output: TemplateOutput, document: Document, slot: Slot, value: unknown): void {
  if (value === UNKNOWN) {
    if (document.template?.strict) throw unknownTag(document.path, slot)
    output.addSource(slot.source)
  } else if (!isVerbatim(value)) {
    output.addValue(spell(document, slot, output.escape(textOf(value))))
  } else if (isJson(value)) output.addJson(spell(document, slot, value.text))
  else output.addSource(spell(document, slot, value.text))
}

/** Writes a value's text in characters that the document's encoding holds. */
function spell({ path, syntax, form, needsAscii }: Document, slot: Slot, text: string): string {
  if (!needsAscii) return text
  const ascii = spellInAscii(text, syntax)
  return form.encoding === 'bytes' ? fitting(`${path}:${slot.line}`, ascii, /\P{ASCII}/u) : ascii
}

function fitting(place: string, text: string, misfits: RegExp): string {
  if (text.search(misfits) < 0) return text
  const reason = 'the file is in a legacy code page, which takes only ASCII; save it as UTF-8'
  throw new errors.FST_DEPOT_TEMPLATE(place, reason)
}

async function filter(
  template: TemplateSettings | undefined,
  name: 'beforeParse' | 'afterParse',
  path: string,
  text: string,
): Promise<string> {
  const callback = template?.[name]
  const result = callback ? await callback(path, text) : text
  if (typeof result === 'string') return result
  throw new errors.FST_DEPOT_TEMPLATE(path, `${name} must return text, not ${typeof result}`)
}
