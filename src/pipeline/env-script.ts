import { createHash } from 'node:crypto'
import { withHashOf } from '../http/hashed-names.js'
import { type FoundFile, foundFile } from '../lookup/found.js'
import { embeddedSource } from '../sources/embedded.js'
import { json } from './values.js'

const PATH = '/depot-env.js'
const HASHED_PATH = /^\/depot-env\.([\da-f]{16})\.js$/

/** The script that gives pages `window.env`. It is in no root, so no release keeps it. */
export class EnvScript {
  /** Below the prefix, with the hash of these values. */
  readonly path: string
  readonly found: FoundFile

  constructor(values: object) {
    // In an object literal, a plain key of that name would set the prototype.
    const literal = json(values).text.replace(/(?<=[{,])"__proto__"(?=:)/g, '[$&]')
    const bytes = Buffer.from(`window.env = ${literal};\n`)
    const version = createHash('sha256').update(bytes).digest('hex')
    const source = embeddedSource('env', () => bytes)
    const root = { source, name: 'env:', given: undefined, isFolder: false }
    this.path = withHashOf(PATH, version.slice(0, 16))
    this.found = foundFile(root, PATH, { kind: 'file', size: bytes.length, version })
  }

  /** The hash in a path that names this script, with these values or with another replica's. */
  hashIn(path: string): string | undefined {
    return HASHED_PATH.exec(path)?.[1]
  }
}
