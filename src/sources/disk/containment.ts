import { readdirSync, realpathSync } from 'node:fs'
import { basename, dirname, join, sep } from 'node:path'
import { below } from '../../http/paths.js'

/** Whether a path is a folder or lies below it, by name or through links. Neither has to exist. */
export function isInside(path: string, folder: string): boolean {
  const holds = (outer: string, inner: string) => (inner + sep).startsWith(below(outer, '/'))
  return holds(folder, path) || holds(realPathOf(folder), realPathOf(path))
}

/** Whether a link at any depth of `folder` leads to `target`, into it, or to a folder around it. */
export function hasLinkTo(target: string, folder: string): boolean {
  return entriesOf(folder).some((entry) => {
    if (entry.isDirectory()) return hasLinkTo(target, join(folder, entry.name))
    const link = entry.isSymbolicLink() && join(folder, entry.name)
    return link && (isInside(link, target) || isInside(target, link))
  })
}

function entriesOf(folder: string) {
  try {
    return readdirSync(folder, { withFileTypes: true })
  } catch {
    return []
  }
}

function realPathOf(path: string): string {
  // Only the first gives the disk's own spelling, but some disks do not support it.
  for (const resolve of [realpathSync.native, realpathSync]) {
    try {
      return resolve(path)
    } catch {}
  }
  return dirname(path) === path ? path : join(realPathOf(dirname(path)), basename(path))
}
