import { codeOf } from '../support/system-errors.js'

const PATH_FAULTS = [
  'FST_STATIC_FORBIDDEN_PATH',
  'FST_DEPOT_BAD_PATH',
  'FST_DEPOT_BAD_ESCAPE',
  'FST_DEPOT_PATH_TOO_LONG',
]

/** An error with a cause is of a file that is there, which another middleware must not hide. */
export function isPathFault(error: Error): boolean {
  return PATH_FAULTS.includes(codeOf(error)) && !error.cause
}

export function notFoundError(): Error {
  return Object.assign(new Error('Not Found'), { code: 'ENOENT' })
}

/** `set` is a status that the app put on the response before it failed. */
export function statusOf(
  error: Error & { statusCode?: unknown; status?: unknown },
  set?: number,
): number {
  const status = Number(error.statusCode ?? error.status ?? set)
  return Number.isInteger(status) && status >= 400 && status <= 599 ? status : 500
}
