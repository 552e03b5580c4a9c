import type { FoundFile } from '../lookup/found.js'
import { close, isWhole, readOrOpen } from '../sources/read.js'

const MAX_SIZE = 1024 * 1024

/**
 * A small file's bytes for a check, or nothing for a large one. It reads past the cache, so that
 * the cache's figures count only requests.
 */
export async function peek(
  found: Pick<FoundFile, 'root' | 'path' | 'stat'> | undefined,
): Promise<Buffer | undefined> {
  const read = found && (await readOrOpen(found.root.source, found.path, found.stat, MAX_SIZE))
  if (!read || isWhole(read)) return read?.bytes
  await close(read)
  return undefined
}
