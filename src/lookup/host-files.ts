import { type HeaderBlock, HeaderTable } from '../http/host-files/header-table.js'
import { MAX_HOST_FILE_BYTES, type Parsed } from '../http/host-files/lines.js'
import { parseHeaders } from '../http/host-files/parse-headers.js'
import { parseRedirects } from '../http/host-files/parse-redirects.js'
import type { Dialect } from '../http/redirects/pattern.js'
import { RedirectTable, type Rule } from '../http/redirects/redirect-table.js'
import type { ConfigRules } from '../options/built-sites.js'
import { close, isWhole, readOrOpen } from '../sources/read.js'
import type { Root } from '../sources/root.js'
import { isSameVersion, type Reading } from '../sources/version.js'
import { now } from '../support/clock.js'
import type { MaybePromise } from '../support/promises.js'
import type { Warn } from '../support/warnings.js'

// Under the promised second, with room for reading the file.
const TRUST = 500
// Some disks ignore case.
const HOST_FILE = /^\/_(?:redirects|headers)(?:\.(?:br|gz|zst|deflate))?$/i

export function isHostFile(path: string): boolean {
  return path.startsWith('/_') && HOST_FILE.test(path)
}

export interface HostRules {
  redirects: RedirectTable | undefined
  headers: HeaderTable | undefined
}

/** Keeps up with `_redirects` and `_headers`, the files of Netlify and Cloudflare Pages. */
export class HostFiles {
  readonly #redirects: ParsedFile<Rule, RedirectTable>
  readonly #headers: ParsedFile<HeaderBlock, HeaderTable>
  #rules: HostRules | undefined
  #checkedAt = -Infinity
  #checking: Promise<HostRules> | undefined

  constructor(roots: Root[], dialect: Dialect, warn: Warn, config?: ConfigRules) {
    if (config) report(config.name, [config.redirects, config.headers], warn)
    this.#headers = new ParsedFile(roots, '/_headers', warn, {
      parse: (bytes) => parseHeaders(bytes, dialect),
      toTable: (blocks, skipped) => new HeaderTable(blocks, dialect, skipped),
      later: config?.headers,
    })
    this.#redirects = new ParsedFile(roots, '/_redirects', warn, {
      parse: (bytes) => parseRedirects(bytes, dialect),
      toTable: (rules, skipped) => new RedirectTable(rules, skipped),
      later: config?.redirects,
    })
  }

  /**
   * The same object for as long as the files are the same. While they cannot be read, their last
   * rules hold. With none yet, the error is thrown.
   */
  rules(): MaybePromise<HostRules> {
    if (this.#rules && now() - this.#checkedAt < TRUST) return this.#rules
    this.#checking ??= this.#check().finally(() => {
      this.#checking = undefined
    })
    return this.#checking
  }

  async #check(): Promise<HostRules> {
    const startedAt = now()
    try {
      const [redirects, headers] = await Promise.all([this.#redirects.read(), this.#headers.read()])
      const known = this.#rules
      const isSame = known && known.redirects === redirects && known.headers === headers
      this.#rules = isSame ? known : { redirects, headers }
    } catch (error) {
      if (!this.#rules) throw error
    }
    this.#checkedAt = startedAt
    return this.#rules
  }
}

interface Format<Item, Table> {
  parse(bytes: Buffer): Parsed<Item>
  toTable(rules: Item[], skipped: number): Table
  /** What `netlify.toml` adds to the file's own rules. */
  later: Parsed<Item> | undefined
}

/** One file of the first root that has it, parsed again only when its bytes have changed. */
class ParsedFile<Item, Table> {
  readonly #roots: Root[]
  readonly #path: string
  readonly #warn: Warn
  readonly #format: Format<Item, Table>
  readonly #withoutFile: Table | undefined
  #last: (Reading & { bytes: Buffer | undefined; table: Table | undefined }) | undefined

  constructor(roots: Root[], path: string, warn: Warn, format: Format<Item, Table>) {
    this.#roots = roots
    this.#path = path
    this.#warn = warn
    this.#format = format
    this.#withoutFile = format.later && format.toTable(format.later.rules, format.later.skipped)
  }

  async read(): Promise<Table | undefined> {
    const last = this.#last
    for (const { source } of this.#roots) {
      const stat = await source.stat(this.#path)
      if (stat?.kind !== 'file') continue
      if (last?.settled && isSameVersion(last.stat, stat)) return last.table
      const read = await readOrOpen(source, this.#path, stat, MAX_HOST_FILE_BYTES)
      if (!read) continue
      if (isWhole(read)) {
        const table = last?.bytes?.equals(read.bytes) ? last.table : this.#tableOf(read.bytes)
        this.#last = { ...read, table }
        return table
      }
      await close(read)
      this.#warn(`${this.#path.slice(1)} is over ${MAX_HOST_FILE_BYTES} bytes, and is ignored`)
      this.#last = { stat, settled: true, bytes: undefined, table: this.#withoutFile }
      return this.#withoutFile
    }
    this.#last = undefined
    return this.#withoutFile
  }

  #tableOf(bytes: Buffer): Table {
    const { parse, toTable, later } = this.#format
    const own = parse(bytes)
    report(this.#path.slice(1), [own], this.#warn)
    return toTable(own.rules.concat(later?.rules ?? []), own.skipped + (later?.skipped ?? 0))
  }
}

function report(file: string, parts: Parsed<unknown>[], warn: Warn): void {
  const what = file.startsWith('_') ? 'this line is skipped' : 'skipped'
  for (const { line, cause } of parts.flatMap(({ problems }) => problems)) {
    warn(`${file}:${line}: ${what}: ${cause}`)
  }
}
