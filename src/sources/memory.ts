import { types } from 'node:util'
import type { Source } from '../options/source.js'
import { errors } from '../support/errors.js'
import { embeddedSource, foldersOf } from './embedded.js'
import { isSafeName } from './names.js'

const refusal = (reason: string) => new errors.FST_DEPOT_BAD_SOURCE('fromMemory', reason)

/**
 * Serves the given files. They are copied, so a later change to the object has no effect.
 * A key is a path with forward slashes, and a string is sent as UTF-8. The files have no date.
 * @example
 * app.register(depot, { root: fromMemory({ 'index.html': '<h1>Hello</h1>' }) })
 */
export function fromMemory(files: Record<string, string | Uint8Array | ArrayBuffer>): Source {
  if (Object.prototype.toString.call(files) !== '[object Object]') {
    throw refusal('the files must be an object of paths and their contents')
  }
  const contents = new Map<string, Buffer>()
  for (const [key, value] of Object.entries(files)) {
    const path = key.startsWith('/') ? key : `/${key}`
    const quoted = JSON.stringify(key)
    if (!isSafeName(path.slice(1)) || key.includes('\\')) {
      throw refusal(
        `${quoted} must be a path with forward slashes and no empty, "." or ".." segment`,
      )
    }
    if (contents.has(path))
      throw refusal(`${quoted} is given both with and without a leading slash`)
    contents.set(path, copyOf(quoted, value))
  }
  const folders = foldersOf(contents.keys())
  for (const path of folders.keys()) {
    if (contents.has(path)) throw refusal(`${JSON.stringify(path)} is both a file and a folder`)
  }
  return embeddedSource('memory', (path) => contents.get(path), folders)
}

function copyOf(quotedKey: string, value: unknown): Buffer {
  if (typeof value === 'string') return Buffer.from(value)
  if (types.isUint8Array(value)) return Buffer.from(value)
  if (types.isArrayBuffer(value)) return Buffer.from(new Uint8Array(value))
  throw refusal(`the contents of ${quotedKey} must be a string, a Uint8Array or an ArrayBuffer`)
}
