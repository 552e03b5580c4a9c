import { decide } from '../http/answer.js'
import { close, openSameVersion } from '../sources/read.js'
import type { Adapter } from './adapter.js'
import type { Description } from './describe.js'

/**
 * The same answer with its body streamed from the disk, so that the download keeps no bytes alive.
 * Nothing if the disk does not hold those very bytes, or if no body goes out.
 *
 * The file has been read whole all the same, because hooks are promised a Buffer for any file of up
 * to `maxFileSize`. The stream replaces that Buffer only after the last of them.
 */
export async function fromDisk(
  description: Description,
  adapter: Adapter,
): Promise<Description | undefined> {
  const { file, body } = description
  const { asset, found } = file
  const { request } = adapter
  const isAsStored = body === asset.body && !('recipe' in asset) && !asset.isPrivate
  if (!isAsStored || !asset.settled || !found.root.isFolder) return undefined
  if (request.method === 'HEAD' || decide(description, request).status === 304) return undefined
  // Where the file cannot be opened, the bytes in memory still serve.
  const opened = await openSameVersion(found.root.source, found.path, asset.stat).catch(() => {})
  if (!opened) return undefined
  adapter.whenOver(() => void close(opened))
  const streamed = { ...asset, body: opened, variants: undefined }
  return { ...description, body: opened, file: { ...file, asset: streamed } }
}
