import { createPrivateKey, X509Certificate } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { createSecureContext } from 'node:tls'
import { isDeepStrictEqual } from 'node:util'
import { repeat } from '../../support/clock.js'
import type { Flags } from '../arguments.js'
import { reasonOf } from '../reason.js'

export interface Pair {
  cert: Buffer
  key: Buffer
}

export interface Credentials {
  pair: Pair
  /** Where a renewed pair will be. A pipe can be read only once, and so has none. */
  files: [cert: string, key: string] | undefined
}

const RENEWAL_INTERVAL = 2000

export function readCredentials(flags: Flags): Credentials | undefined {
  const certFile = flags.cert?.at(-1)
  const keyFile = flags.key?.at(-1)
  if (!certFile && !keyFile) return undefined
  if (!certFile || !keyFile) throw new Error('--cert and --key must be given together')
  const pair = { cert: readPem('--cert', certFile), key: readPem('--key', keyFile) }
  assertUsable(pair)
  const areFiles = statSync(certFile).isFile() && statSync(keyFile).isFile()
  return { pair, files: areFiles ? [certFile, keyFile] : undefined }
}

/**
 * Calls `use` with each new pair. The files are read and not watched, since a watcher misses a link
 * that is swapped further up. A reading counts once the next one agrees, so that the moment between
 * the writing of the two files gives no warning.
 */
export function followRenewals(
  { pair, files }: Credentials,
  use: (renewed: Pair) => void,
  warn: (message: string) => void,
): void {
  if (!files) return
  let inUse = pair
  let previous: Pair | undefined
  let hasWarned = false
  repeat(RENEWAL_INTERVAL, async () => {
    try {
      const [cert, key] = await Promise.all([readFile(files[0]), readFile(files[1])])
      const reading = { cert, key }
      const isSettled = isDeepStrictEqual(reading, previous)
      previous = reading
      if (!isSettled) return
      if (!isDeepStrictEqual(reading, inUse)) {
        assertUsable(reading)
        use(reading)
        inUse = reading
      }
      hasWarned = false
    } catch (error) {
      if (!hasWarned) warn(`The old certificate stays in use: ${reasonOf(error)}`)
      hasWarned = true
    }
  })
}

function assertUsable(pair: Pair): void {
  try {
    createSecureContext(pair)
    // That accepts a key of another algorithm, with which every handshake would fail.
    if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key))) {
      throw new Error('the key belongs to another certificate')
    }
  } catch (error) {
    throw new Error(`--cert and --key must be a PEM certificate and its key: ${reasonOf(error)}`)
  }
}

function readPem(flag: string, file: string): Buffer {
  try {
    const pem = readFileSync(file)
    if (pem.length === 0) throw new Error('it is empty')
    return pem
  } catch (error) {
    throw new Error(`Cannot read ${flag} "${file}": ${reasonOf(error)}`)
  }
}
