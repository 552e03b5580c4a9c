import { readFileSync } from 'node:fs'
import { createSecureContext } from 'node:tls'
import type { Flags } from '../arguments.js'
import { reasonOf } from '../reason.js'

export interface Credentials {
  cert: Buffer
  key: Buffer
}

export function readCredentials(flags: Flags): Credentials | undefined {
  const certFile = flags.cert?.at(-1)
  const keyFile = flags.key?.at(-1)
  if (!certFile && !keyFile) return undefined
  if (!certFile || !keyFile) throw new Error('--cert and --key must be given together')
  const credentials = { cert: readPem('--cert', certFile), key: readPem('--key', keyFile) }
  try {
    createSecureContext(credentials)
  } catch (error) {
    throw new Error(`--cert and --key must be a PEM certificate and its key: ${reasonOf(error)}`)
  }
  return credentials
}

function readPem(flag: string, file: string): Buffer {
  try {
    const pem = readFileSync(file)
    // Node would start with an empty one, and then fail every handshake.
    if (pem.length === 0) throw new Error('it is empty')
    return pem
  } catch (error) {
    throw new Error(`Cannot read ${flag} "${file}": ${reasonOf(error)}`)
  }
}
