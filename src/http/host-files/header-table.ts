import { capture } from '../redirects/capture.js'
import type { Dialect, Pattern } from '../redirects/pattern.js'
import { PatternIndex } from '../redirects/pattern-index.js'
import { decode, encodeValue } from '../redirects/percent.js'
import type { RuleUrl } from '../redirects/rule-url.js'
import { fill, type Template } from '../redirects/template.js'

/** A path line of `_headers` and the lines below it. Names are in lower case. */
export interface HeaderBlock {
  pattern: Pattern
  set: [name: string, value: Template][]
  remove: string[]
  /** Where it begins, as in `_headers:5`. */
  source: string
}

/** Names are in lower case, and none is both set and removed. Values are safe in a header. */
export interface HeaderChanges {
  /** Each replaces the header that would be sent otherwise. */
  set: Map<string, string>
  remove: Set<string>
  /** For each of those names, the `source` of the last block that had a say. */
  sources: Map<string, string>
}

export class HeaderTable {
  /** How many blocks have a header, and how many lines were wrong or unsupported. */
  readonly loaded: number
  readonly skipped: number
  readonly #index: PatternIndex<HeaderBlock>
  readonly #ignoresCase: boolean

  /** For Netlify, the patterns must be in lower case. */
  constructor(blocks: readonly HeaderBlock[], dialect: Dialect, skipped = 0) {
    const filled = blocks.filter(({ set, remove }) => set.length + remove.length > 0)
    this.loaded = filled.length
    this.skipped = skipped
    this.#index = new PatternIndex(withoutReplaced(filled, dialect))
    this.#ignoresCase = dialect === 'netlify'
  }

  /** @param url As requested, before any rewrite. */
  find(url: RuleUrl): HeaderChanges | undefined {
    const path = this.#ignoresCase ? decode(url.path).toLowerCase() : decode(url.path)
    let changes: HeaderChanges | undefined
    for (const block of this.#index.candidates(path)) {
      const values = capture(block.pattern, path, url)
      if (!values) continue
      changes ??= { set: new Map(), remove: new Set(), sources: new Map() }
      applyBlock(changes, block, values)
    }
    return changes
  }
}

/**
 * Where blocks have the very same path, Cloudflare puts the last in the place of the first.
 * Netlify keeps them all, but takes each header from the last that has it.
 */
function withoutReplaced(blocks: HeaderBlock[], dialect: Dialect): HeaderBlock[] {
  const keyOf = ({ pattern }: HeaderBlock) => JSON.stringify(pattern)
  if (dialect === 'cloudflare') {
    return [...new Map(blocks.map((block) => [keyOf(block), block])).values()]
  }
  const lastToSet = new Map(
    blocks.flatMap((block) => block.set.map(([name]) => [name + keyOf(block), block] as const)),
  )
  return blocks.map((block) => ({
    ...block,
    set: block.set.filter(([name]) => lastToSet.get(name + keyOf(block)) === block),
  }))
}

/** Removals go first, so that one block can replace what an earlier one has set. */
function applyBlock(changes: HeaderChanges, block: HeaderBlock, values: string[]): void {
  const { set, remove, sources } = changes
  for (const name of block.remove) {
    set.delete(name)
    remove.add(name)
    sources.set(name, block.source)
  }
  for (const [name, template] of block.set) {
    const value = fill(template, values, encodeCaptured).trim()
    set.set(name, set.has(name) ? `${set.get(name)}, ${value}` : value)
    remove.delete(name)
    sources.set(name, block.source)
  }
}

/** A leading slash would make `Link: </:splat>` name another host. */
function encodeCaptured(value: string): string {
  return encodeValue(value).replace(/^\//, '%2F')
}
