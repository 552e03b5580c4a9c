import { createHash } from 'node:crypto'

export function tagOfContent(content: Buffer | string): string {
  return `"${createHash('sha256').update(content).digest('base64url').slice(0, 27)}"`
}

export function tagOfSizeAndTime(size: number, mtimeMs: number): string {
  return `"${size.toString(16)}-${Math.round(mtimeMs * 1000).toString(16)}"`
}

/** For encoded bytes that never change: a sidecar's. */
export function strongTagFor(tag: string, encoding: string): string {
  return `${tag.slice(0, -1)}-${encoding}"`
}

/** For bytes that we or a hook encode, which differ with the level and the library. */
export function weakTagFor(tag: string, encoding: string): string {
  return `W/${strongTagFor(tag, encoding)}`
}

export function weakened(tag: string): string {
  return tag.startsWith('W/') ? tag : `W/${tag}`
}
