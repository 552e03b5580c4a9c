import { wrongValue } from '../options/validate.js'
import { MalformedType, UnsupportedCharset, UnsupportedType } from './errors.js'
import { covers, formatMediaType, type MediaType, parseMediaType } from './media-type.js'
import type { BodyParser, InputOptions } from './options.js'

export interface Choice {
  parser: BodyParser
  params: Map<string, string>
}

interface Entry {
  name: string
  range: MediaType
  parser: BodyParser
}

const USUAL_CHARSETS = new Set(['utf-8', 'us-ascii'])

/** The media types that one scope takes, and the parser of each. */
export class ParserTable {
  /** The value of the Accept header of a 415 (RFC 9110 §15.5.16). */
  readonly accept: string
  readonly #entries: Entry[] = []
  readonly #fallback: BodyParser | undefined
  readonly #keepValueCase: boolean
  readonly #anyCharset: boolean

  constructor(options: InputOptions) {
    this.#keepValueCase = options.strictParameters ?? false
    this.#anyCharset = options.anyCharset ?? false
    for (const [key, parser] of Object.entries(options.parsers ?? {})) this.#add(key, parser)
    this.#fallback =
      typeof options.default === 'string' ? this.#parserNamed(options.default) : options.default
    if (this.#entries.length === 0 && !this.#fallback) {
      throw wrongValue('parsers', 'an object with at least one media type', options.parsers)
    }
    this.accept = this.#entries.map(({ name }) => name).join(', ') || '*/*'
    this.#entries.sort(mostSpecificFirst)
  }

  /** The parser for a Content-Type, or the reason to refuse the body. */
  choose(header: string | undefined): Choice | Error {
    const given = header === undefined ? undefined : parseMediaType(header, this.#keepValueCase)
    if (header !== undefined && !given) return new MalformedType()

    const entry = given && this.#entries.find(({ range }) => covers(range, given))
    const parser = entry?.parser ?? this.#fallback
    if (!parser) return new UnsupportedType()

    const params = given?.params ?? new Map<string, string>()
    const charset = params.get('charset')?.toLowerCase() ?? 'utf-8'
    const isTaken =
      this.#anyCharset || USUAL_CHARSETS.has(charset) || entry?.range.params.has('charset')
    return isTaken ? { parser, params } : new UnsupportedCharset()
  }

  #add(key: string, parser: BodyParser): void {
    const range = parseMediaType(key, this.#keepValueCase)
    if (!range || hasMisplacedWildcard(range)) {
      throw wrongValue('parsers', "keyed by media types, such as 'text/csv' or 'text/*'", key)
    }
    const name = formatMediaType(range)
    if (this.#entries.some((entry) => entry.name === name)) {
      throw wrongValue('parsers', 'free of duplicate media types', key)
    }
    this.#entries.push({ name, range, parser })
  }

  #parserNamed(key: string): BodyParser {
    const range = parseMediaType(key, this.#keepValueCase)
    const entry = range && this.#entries.find(({ name }) => name === formatMediaType(range))
    if (!entry) throw wrongValue('default', 'a function or a key of "parsers"', key)
    return entry.parser
  }
}

// A star is legal in a token, so 'application/*+json' would register and then never match.
function hasMisplacedWildcard({ type, subtype }: MediaType): boolean {
  if (subtype === '*') return type !== '*' && type.includes('*')
  return type.includes('*') || subtype.includes('*')
}

// The name breaks ties, so that the order of the keys never decides.
function mostSpecificFirst(a: Entry, b: Entry): number {
  const wildcards = ({ range }: Entry) => Number(range.type === '*') + Number(range.subtype === '*')
  return (
    wildcards(a) - wildcards(b) ||
    b.range.params.size - a.range.params.size ||
    (a.name < b.name ? -1 : 1)
  )
}
