import { sep } from 'node:path'
import { errors } from '../support/errors.js'

const MAX_PATH_LENGTH = 4096

const DOT_SEGMENT = /(?:^|\/)\.\.?(?:\/|$)/
const OTHER_SPELLING = new RegExp(`//|${DOT_SEGMENT.source}`)
const WELL_KNOWN = /^\/\.well-known(?:\/|$)/
const isWindows = sep === '\\'

/** The error for a decoded path that is not the one spelling of a place below a root. */
export function refusalOf(path: string): Error | undefined {
  if (path.length > MAX_PATH_LENGTH) return new errors.FST_DEPOT_PATH_TOO_LONG(MAX_PATH_LENGTH)
  if (path.includes('\0')) return new errors.FST_DEPOT_BAD_PATH()
  // Windows takes a backslash for a slash.
  const isOtherSpelling = OTHER_SPELLING.test(path) || (isWindows && path.includes('\\'))
  return isOtherSpelling ? new errors.FST_STATIC_FORBIDDEN_PATH() : undefined
}

export function hasDotSegment(path: string): boolean {
  return DOT_SEGMENT.test(path)
}

/** The path, with a leading slash, of a file that the app names. It may not be safe. */
export function toRootPath(name: string): string {
  return name.replaceAll(sep, '/').replace(/^(?:\.?\/)?/, '/')
}

/** For a path with a leading slash. */
export function isHidden(path: string, wellKnown: boolean): boolean {
  return path.includes('/.', wellKnown && WELL_KNOWN.test(path) ? 1 : 0)
}

/** Joins a normalised folder and a safe path with a leading slash, without `path.join`'s cost. */
export function below(folder: string, path: string): string {
  const tail = isWindows ? path.replaceAll('/', sep) : path
  return folder.endsWith(sep) ? folder + tail.slice(1) : folder + tail
}

/** Whether a path that was asked for without its slash led to something inside that folder. */
export function skipsSlash(asked: string, chosen: string): boolean {
  return !asked.endsWith('/') && chosen.startsWith(`${asked}/`) && chosen !== `${asked}/`
}

export function encodePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/')
}
