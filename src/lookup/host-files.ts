import type { HeaderTable } from '../http/host-files/header-table.js'
import { MAX_HOST_FILE_BYTES, type Problem } from '../http/host-files/lines.js'
import { parseHeaders } from '../http/host-files/parse-headers.js'
import { parseRedirects } from '../http/host-files/parse-redirects.js'
import type { Dialect } from '../http/redirects/pattern.js'
import { RedirectTable } from '../http/redirects/redirect-table.js'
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
  readonly #redirects: ParsedFile<RedirectTable>
  readonly #headers: ParsedFile<HeaderTable>
  #rules: HostRules | undefined
  #checkedAt = -Infinity
  #checking: Promise<HostRules> | undefined

  constructor(roots: Root[], dialect: Dialect, warn: Warn) {
    this.#headers = new ParsedFile(roots, '/_headers', warn, (bytes) =>
      parseHeaders(bytes, dialect),
    )
    this.#redirects = new ParsedFile(roots, '/_redirects', warn, (bytes) => {
      const { rules, problems } = parseRedirects(bytes, dialect)
      return { table: new RedirectTable(rules), problems }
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

type Parse<Table> = (bytes: Buffer) => { table: Table; problems: Problem[] }

/** One file of the first root that has it, parsed again only when its bytes have changed. */
class ParsedFile<Table> {
  readonly #roots: Root[]
  readonly #path: string
  readonly #warn: Warn
  readonly #parse: Parse<Table>
  #last: (Reading & { bytes: Buffer | undefined; table: Table | undefined }) | undefined

  constructor(roots: Root[], path: string, warn: Warn, parse: Parse<Table>) {
    this.#roots = roots
    this.#path = path
    this.#warn = warn
    this.#parse = parse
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
      this.#last = { stat, settled: true, bytes: undefined, table: undefined }
      return undefined
    }
    this.#last = undefined
    return undefined
  }

  #tableOf(bytes: Buffer): Table {
    const { table, problems } = this.#parse(bytes)
    for (const { line, cause } of problems) {
      this.#warn(`${this.#path.slice(1)}:${line}: this line is skipped: ${cause}`)
    }
    return table
  }
}
