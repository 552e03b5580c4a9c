import { detach } from '../cache/asset.js'
import { decide } from '../http/answer.js'
import { cachePolicy } from '../http/cache-control.js'
import { mayUseDictionary, READ_FOR_A_DELTA } from '../http/dictionaries.js'
import { withHashOf } from '../http/hashed-names.js'
import { textOf } from '../http/headers.js'
import { publicPathOf } from '../lookup/found.js'
import type { MaybePromise } from '../support/promises.js'
import type { Adapter } from './adapter.js'
import type { Description } from './describe.js'
import type { Loaded } from './load.js'

/** RFC 9842: offers a file as the dictionary for its next version, and sends a delta if it can. */
export function withDictionaries(
  ordinary: Description,
  adapter: Adapter,
  sharesDeltas: boolean,
): MaybePromise<Description> {
  const { file } = ordinary
  const { asset, found, docroot } = file
  const { originalUrl, headers } = adapter.request
  const isImmutable = file.isFingerprinted || file.isHashCurrent
  if (ordinary.status !== 200 || !isImmutable || asset.encoding) return ordinary
  const size = found.sidecar?.original?.stat.size ?? asset.size
  const offer = docroot.dictionaries?.offerOf(pathOf(file), size, originalUrl)
  if (!offer) return ordinary

  const namesOne = headers['available-dictionary'] !== undefined
  // A shared cache must not hand a delta to a request that would have been refused one.
  const read = namesOne && sharesDeltas ? READ_FOR_A_DELTA : []
  const offered = {
    ...ordinary,
    headers: { ...ordinary.headers, 'use-as-dictionary': offer },
    vary: [...new Set([...ordinary.vary, 'accept-encoding', 'available-dictionary', ...read])],
  }
  const wantsDelta = namesOne && mayGetDelta(ordinary, adapter)
  return wantsDelta ? withDelta(offered, adapter, sharesDeltas) : offered
}

async function withDelta(ordinary: Description, adapter: Adapter, isShared: boolean) {
  const { file, representation } = ordinary
  const load = () => plainAssetOf(ordinary)
  const { headers } = adapter.request
  const delta = await file.docroot.dictionaries?.deltaFor(pathOf(file), load, headers, adapter)
  if (!delta || delta.body.length >= representation.size) return ordinary
  const { body, encoding } = delta
  const policy = cachePolicy({ ...ordinary.policyFacts, isPrivateDelta: !isShared })
  const labels = { encoding, etag: representation.etag && delta.etag, cacheControl: policy.value }
  return {
    ...ordinary,
    body,
    policy,
    representation: { ...representation, ...labels, size: body.length },
    variantIn: undefined,
    isUnfinished: false,
    encodeAs: undefined,
    tagIfEncoded: undefined,
    bytesSavedByDelta: representation.size - body.length,
  }
}

function pathOf({ found, hash }: Loaded): string {
  return hash ? withHashOf(publicPathOf(found), hash) : publicPathOf(found)
}

function mayGetDelta(ordinary: Description, { request, head }: Adapter): boolean {
  const name = 'access-control-allow-origin'
  return (
    request.headers.range === undefined &&
    mayUseDictionary(request.headers, textOf(ordinary.named[name] ?? head.appHeaders[name])) &&
    // A client that still holds the ordinary answer is best served by a 304 for that.
    decide(ordinary, request).status === 200
  )
}

/** The file as the browser has it once it has decoded the answer. */
async function plainAssetOf({ file, body, representation }: Description) {
  const { found, asset, docroot } = file
  if (found.sidecar?.original) return detach(await docroot.loader.get(found.sidecar.original))
  const isStoredEncoded = representation.encoding !== undefined && body === asset.body
  return isStoredEncoded ? undefined : asset
}
