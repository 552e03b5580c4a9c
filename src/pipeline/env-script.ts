import { createHash } from 'node:crypto'
import { withHashOf } from '../http/hashed-names.js'
import { embeddedSource } from '../sources/embedded.js'
import type { Root } from '../sources/root.js'
import { json } from './values.js'

export const ENV_PATH = '/depot-env.js'
const HASHED_PATH = /^\/depot-env\.[\da-f]{16}\.js$/

export interface EnvScript {
  /** Below the prefix, with the hash of these values. */
  path: string
  /** Holds it as `ENV_PATH`. It is none of the site's roots, so no release keeps the settings. */
  root: Root
}

/** The script that gives pages `window.env`. It writes to `self`, since a worker has no `window`. */
export function createEnvScript(values: object): EnvScript {
  // In an object literal, a plain key of that name would set the prototype.
  const literal = json(values).text.replace(/(?<=[{,])"__proto__"(?=:)/g, '[$&]')
  const bytes = Buffer.from(`self.env = ${literal};\n`)
  const source = embeddedSource('env', (path) => (path === ENV_PATH ? bytes : undefined))
  return {
    path: withHashOf(ENV_PATH, createHash('sha256').update(bytes).digest('hex').slice(0, 16)),
    root: { source, name: 'env:', given: undefined, isFolder: false },
  }
}

/** Whether a path below the prefix names the script, with no hash or with that of any replica's values. */
export function isEnvPath(path: string): boolean {
  return path === ENV_PATH || HASHED_PATH.test(path)
}
