import { errors } from '../../support/errors.js'

interface SdkError {
  name?: string
  code?: string
  message?: string
  $metadata?: { httpStatusCode?: number }
  $response?: { headers?: Record<string, string | undefined> }
}

const NAMELESS = /^(?:Unknown|UnknownError|Error|\d+)$/

export function unavailable(reason: string): Error {
  return new errors.FST_DEPOT_STORE_UNAVAILABLE(reason)
}

/** A fault of one object, which says nothing of the store's health. */
export function badObject(reason: string): Error {
  return Object.assign(unavailable(reason), { name: 'BadObject' })
}

export function isBadObject(error: unknown): boolean {
  return (error as SdkError).name === 'BadObject'
}

/** The store's answer to a call that the SDK rejected. It has no status if none came. */
export function answerOf(error: unknown) {
  const { name, $metadata, $response } = error as SdkError
  return { name, status: $metadata?.httpStatusCode, headers: $response?.headers }
}

/** Whether the client lacks a permission. Wrong or expired credentials get errors with other names. */
export function isDenial(error: unknown): boolean {
  return (error as SdkError).name === 'AccessDenied'
}

/**
 * Keeps only the status and the name of an SDK error. The rest must never reach a log: S3 quotes
 * the access key and the session token when it refuses a signature.
 */
export function withoutSecrets(error: unknown): Error {
  if (error instanceof errors.FST_DEPOT_STORE_UNAVAILABLE) return error
  if (error instanceof errors.FST_DEPOT_FILE_CHANGED) return error
  const { name, code, message } = error as SdkError
  if (message === 'Region is missing') return unavailable('no region is set')
  const word = [code, name].find(
    (text) => text && /^[\w.]{1,64}$/.test(text) && !NAMELESS.test(text),
  )
  const failure = unavailable(
    [answerOf(error).status, word].filter(Boolean).join(' ') || 'no valid answer',
  )
  return isDenial(error) ? Object.assign(failure, { name }) : failure
}
