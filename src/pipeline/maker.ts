import { posix } from 'node:path'
import { type Asset, createAsset } from '../cache/asset.js'
import type { WaitBudget } from '../cache/wait-budget.js'
import { tagOfContent } from '../http/etag.js'
import { mediaTypeOf, syntaxOf } from '../http/media-types.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import { encodeText, PLAIN_UTF8 } from '../support/text.js'
import { type Warn, withoutRepeats } from '../support/warnings.js'
import { callsFunction, isReference, type Reference } from './compile.js'
import {
  type CallForRequest,
  type Document,
  type Filling,
  isTemplate,
  render,
  toDocument,
} from './document.js'
import { editPage, type PageEdits } from './html.js'
import { type Input, MAX_INPUT_MB, MAX_INPUT_SIZE } from './inputs.js'
import { join, type Rendered } from './join.js'
import type { Minifier } from './minifier.js'
import type { PipelineOptions } from './options.js'
import type { PageEditor } from './page-editor.js'
import type { Link, Product, Readings, Recipe } from './recipe.js'

/** Who wants an asset. Only `base` is set where `url()` or warming asks for it. */
export interface Demand {
  /** The URL path of the root, encoded and without a trailing slash. */
  base: string
  call?: CallForRequest
  budget?: WaitBudget | undefined
}

export interface Order {
  found: FoundFile
  inputs: Input[]
  /** What was last made of this file. */
  previous: Product | undefined
  demand: Demand
  owner: string
  follow(document: Document, reference: Reference): Promise<Link>
}

type Rendering = Filling & { edits: PageEdits | undefined }

/** Turns files into an asset: templates first, then joining, then a page's edits or minifying. */
export class Maker {
  readonly #settings: PipelineOptions
  readonly #minifier: Minifier | undefined
  readonly #editor: PageEditor | undefined
  readonly #warnOnce: ReturnType<typeof withoutRepeats>

  constructor(
    settings: PipelineOptions,
    minifier: Minifier | undefined,
    editor: PageEditor | undefined,
    warn: Warn,
  ) {
    this.#settings = settings
    this.#minifier = minifier
    this.#editor = editor
    this.#warnOnce = withoutRepeats(warn)
  }

  mayChange(found: FoundFile): boolean {
    const path = publicPathOf(found)
    if (this.#editor?.covers(found)) return true
    return isTemplate(path, this.#settings) || this.#loaderFor(path, false) !== undefined
  }

  canRead(found: FoundFile): boolean {
    const { path, stat, sidecar } = found
    if (sidecar || stat.contentEncoding) {
      if (!sidecar?.original && this.#editor?.covers(found)) {
        this.#warnOnce(
          `${JSON.stringify(path)} is stored compressed, so it gets no env or baseHref`,
        )
      }
      return false
    }
    if (stat.size <= MAX_INPUT_SIZE) return true
    this.#warnOnce(`${JSON.stringify(path)} is over ${MAX_INPUT_MB} MB, and is sent as it is`)
    return false
  }

  /** The loader to minify with, if the file is to be. */
  #loaderFor(path: string, isBundle: boolean): 'js' | 'css' | undefined {
    if (!this.#minifier || (!isBundle && /\.min\./i.test(posix.basename(path)))) return undefined
    const syntax = syntaxOf(mediaTypeOf(path, this.#settings.mimeTypes))
    if (syntax === 'script') return 'js'
    return syntax === 'style' ? 'css' : undefined
  }

  /** Gives `previous` back, brought up to date, if its bytes are still the right ones. */
  async make({ found, inputs, previous, demand, owner, follow }: Order): Promise<Product> {
    const edits = this.#editor?.editsOf(found, demand.base)
    const sources = inputs.map(({ path, bytes }) => path + tagOfContent(bytes))
    const sourceTag = tagOfContent(JSON.stringify([sources, edits]))
    const known = previous?.recipe.sourceTag === sourceTag ? previous : undefined
    const documents =
      known?.recipe.documents ??
      (await Promise.all(inputs.map(({ path, bytes }) => toDocument(path, bytes, this.#settings))))
    const links = await followAll(documents, follow)
    if (edits) links.base = demand.base
    const own = inputs.map(({ file, stat, settled }) => ({ file, stat, settled }))
    if (known && [...links.urls].every(([tag, url]) => known.recipe.urls.get(tag) === url)) {
      Object.assign(known.recipe, links, { own })
      return known.stat.mtimeMs === found.stat.mtimeMs ? known : this.#redate(found, known)
    }

    const isPerRequest =
      !this.#settings.template?.cache && documents.some(({ parts }) => parts.some(callsFunction))
    const filling = { call: demand.call, urls: links.urls, edits, results: new Map() }
    const { bytes, isProvisional } = isPerRequest
      ? { bytes: Buffer.alloc(0), isProvisional: false }
      : await this.#bytesOf(found, documents, filling, sourceTag, demand.budget)
    const isUntouched = !found.members && !isPerRequest && inputs[0]?.bytes.equals(bytes) === true
    const isKept = isPerRequest || links.urls.size > 0
    const isDated = !found.members && (isUntouched || (!edits && documents.every(isFixedText)))
    const recipe: Recipe = {
      owner,
      isFixedText: isDated,
      ...links,
      edits,
      // No file matches an empty reading, so this asset and those that refer to it are made again.
      own: isProvisional ? [] : own,
      sourceTag: isProvisional ? '' : sourceTag,
      documents: isKept ? documents : [],
      isPerRequest,
      isUntouched,
    }
    const overhead = isKept ? inputs.reduce((sum, input) => sum + input.bytes.length, 0) : 0
    return { ...this.#toAsset(found, bytes, isDated), overhead, recipe }
  }

  /** Never minified, which would cost more than it saves and would send it to Redis. */
  async renderFor({ call }: Demand, found: FoundFile, recipe: Recipe): Promise<Asset> {
    const filling = { call, urls: recipe.urls, edits: recipe.edits, results: new Map() }
    const { text, form } = await this.#textOf(found, recipe.documents, filling)
    return { ...this.#toAsset(found, encodeText(text, form), false), isPrivate: true }
  }

  async #textOf({ path, members }: FoundFile, documents: Document[], filling: Rendering) {
    const rendered: Rendered[] = []
    for (const document of documents) {
      rendered.push({ document, text: await render(document, filling) })
    }
    const [only] = rendered
    const { text, form } =
      only && !members
        ? { text: only.text, form: only.document.form }
        : { text: join(path, rendered, this.#settings, this.#warnOnce), form: PLAIN_UTF8 }
    return { text: filling.edits ? editPage(text, filling.edits) : text, form }
  }

  async #bytesOf(
    found: FoundFile,
    documents: Document[],
    filling: Rendering,
    version: string,
    budget: WaitBudget | undefined,
  ) {
    const { text, form } = await this.#textOf(found, documents, filling)
    // esbuild would have to know the code page.
    const loader = form.encoding !== 'bytes' && this.#loaderFor(found.path, !!found.members)
    const result = loader ? await this.#minifier?.minify(text, loader, budget) : undefined
    if (result && 'fault' in result) {
      this.#warnOnce(`${JSON.stringify(found.path)} is not minified: ${result.fault}`, version)
    }
    const bytes = encodeText(result && 'code' in result ? result.code : text, form)
    return { bytes, isProvisional: !!result && 'isTemporary' in result }
  }

  /** For a file that was saved again with the same content. */
  #redate(found: FoundFile, { body, modified, overhead, recipe }: Product): Product {
    return { ...this.#toAsset(found, body as Buffer, modified !== undefined), overhead, recipe }
  }

  #toAsset({ file, stat, members }: FoundFile, bytes: Buffer, isDated: boolean): Asset {
    const settings = this.#settings
    const charset = members && settings.charset ? 'utf-8' : settings.charset
    const asset = createAsset(
      file,
      { stat: members ? { ...stat, contentType: undefined } : stat, bytes, settled: false },
      { mimeTypes: settings.mimeTypes, charset },
    )
    // Data, references and members all change without a trace in the file's date.
    if (!isDated) Object.assign(asset, { modified: undefined, lastModified: undefined })
    return asset
  }
}

function isFixedText({ parts, template }: Document): boolean {
  return parts.length === 1 && !template?.beforeParse && !template?.afterParse
}

/** One at a time, so that a build never waits for more than one other. */
async function followAll(documents: Document[], follow: Order['follow']) {
  const urls = new Map<Reference, string>()
  const references: Readings = new Map()
  let base: string | undefined
  for (const document of documents) {
    for (const reference of document.parts.filter(isReference)) {
      const link = await follow(document, reference)
      urls.set(reference, link.url)
      // The earliest reading is kept, so that a change during the build shows afterwards.
      for (const [path, files] of link.readings)
        if (!references.has(path)) references.set(path, files)
      base ??= link.base
    }
  }
  return { urls, references, base }
}
