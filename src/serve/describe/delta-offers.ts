import type { IncomingHttpHeaders } from 'node:http'
import { unescape as decodeLeniently } from 'node:querystring'
import type { Asset } from '../../cache/asset.js'
import type { Deltas, Dictionary } from '../../encoding/delta/deltas.js'
import { keptPrivate } from '../../http/cache-control.js'
import { evaluateConditions } from '../../http/conditions.js'
import {
  mayUseDictionary,
  parseAvailableDictionary,
  useAsDictionary,
} from '../../http/dictionaries.js'
import { weakTagFor } from '../../http/etag.js'
import { withHashOf } from '../../http/hashed-names.js'
import { acceptedEncodings, textOf } from '../../http/headers.js'
import { baseOf, splitUrl } from '../../http/url.js'
import { withVary } from '../../http/vary.js'
import { type FoundFile, publicPathOf } from '../../lookup/found.js'
import type { HashSettings } from '../../options/pipeline.js'
import { Families, type Family } from '../../releases/families.js'
import type { Docroot } from '../../site/docroot.js'
import { close, readSlice } from '../../sources/read.js'
import type { Adapter } from '../adapter.js'
import type { Loaded } from '../load.js'
import type { FileChoice } from '../resolve/outcome.js'
import type { Description } from './description.js'

const VARY = ['accept-encoding', 'available-dictionary']
/** Headers that a CDN obeys in the place of Cache-Control. */
const CDN_POLICY = /cdn-cache-control$|^surrogate-control$/

type Caller = Pick<Adapter, 'request' | 'journal'>
type Holder = Pick<Docroot, 'kept' | 'store'>

/** RFC 9842: offers a file as the dictionary for its next version, and sends deltas against one. */
export class DeltaOffers {
  readonly #deltas: Deltas
  readonly #families: Families
  readonly #isShared: boolean
  /** Each file's Use-As-Dictionary header, for the URL that last asked for it. */
  readonly #offers = new WeakMap<Family, { url: string; header: string | undefined }>()

  constructor(deltas: Deltas, hash: HashSettings | undefined, isShared: boolean) {
    this.#deltas = deltas
    this.#families = new Families(hash)
    this.#isShared = isShared
  }

  /** Adds the offer to an ordinary description, and puts a delta in its body if that is smaller. */
  async apply(
    description: Description,
    loaded: Loaded,
    { docroot, hash }: FileChoice,
    caller: Caller,
  ): Promise<void> {
    if (description.status !== 200 || !this.#mayBeDictionary(loaded)) return
    const realPath = publicPathOf(loaded.found)
    const path = hash ? withHashOf(realPath, hash) : realPath
    const family = this.#families.of(path, hash !== undefined)
    const offer = family && this.#offerAt(caller.request.originalUrl, path, family)
    if (!family || !offer) return
    description.headers['use-as-dictionary'] = offer
    description.headers.vary = withVary(description.headers.vary, VARY)

    const { headers } = caller.request
    const sha256 = parseAvailableDictionary(headers['available-dictionary'])
    if (!sha256 || !mayGetDelta(headers, description, caller)) return
    const encoding = this.#deltas.chooseEncoding(acceptedEncodings(headers) ?? '')
    const dictionary = encoding && this.#findDictionary(sha256, family, docroot)
    const asset = dictionary && (await plainAssetOf(loaded, description, docroot))
    if (!asset) return
    const delta = await this.#deltas.deltaOf(asset, dictionary, encoding)
    if (!delta || delta.length >= description.representation.size) return
    const etag = asset.etag && weakTagFor(asset.etag, `${encoding}-${sha256.slice(0, 16)}`)
    putDelta(description, delta, encoding, etag)
    if (!this.#isShared) keepFromSharedCaches(description, caller)
  }

  #mayBeDictionary({ asset, isFingerprinted, isHashCurrent }: Loaded): boolean {
    const isImmutable = isFingerprinted || isHashCurrent === true
    return isImmutable && !asset.encoding && this.#deltas.canEncode(asset)
  }

  /** Nothing if the URL does not end in the file's path, since its next version's is then unknown. */
  #offerAt(url: string, path: string, family: Family): string | undefined {
    const known = this.#offers.get(family)
    if (known?.url === url) return known.header
    const urlPath = splitUrl(url).path
    const base = baseOf(urlPath, path)
    const header =
      decodeLeniently(urlPath.slice(base.length)) === path
        ? useAsDictionary({ before: decodeLeniently(base) + family.before, after: family.after })
        : undefined
    this.#offers.set(family, { url, header })
    return header
  }

  #findDictionary(sha256: string, family: Family, holder: Holder): Dictionary | undefined {
    const old = holder.kept?.findByContent(sha256, (path) => this.#families.has(family, path))
    return old && { sha256, read: () => bytesOf(old, holder) }
  }
}

function mayGetDelta(request: IncomingHttpHeaders, ordinary: Description, caller: Caller): boolean {
  const name = 'access-control-allow-origin'
  const allowOrigin = textOf(ordinary.lateHeaders?.[name] ?? caller.journal.preset[name])
  return (
    request.range === undefined &&
    mayUseDictionary(request, allowOrigin) &&
    // A client that still holds the ordinary answer is best served by a 304 for that.
    evaluateConditions(ordinary.conditions, ordinary.representation) === undefined
  )
}

/** The file's bytes in memory, as the browser has them once it has decoded the answer. */
async function plainAssetOf(
  { found, asset }: Loaded,
  { body, representation }: Description,
  { store }: Holder,
): Promise<Asset | undefined> {
  if (!found.sidecar) {
    const isLabelledByApp = representation.encoding !== undefined && body === asset.body
    return isLabelledByApp ? undefined : asset
  }
  const original = found.sidecar.original && (await store.get(found.sidecar.original))
  return !original || Buffer.isBuffer(original.body) ? original : void close(original.body)
}

async function bytesOf(found: FoundFile, { store }: Holder): Promise<Buffer | undefined> {
  const { body } = (await store.get(found)) ?? {}
  if (!body || Buffer.isBuffer(body)) return body
  return readSlice(body, 0, body.stat.size).finally(() => close(body))
}

function putDelta(
  description: Description,
  delta: Buffer,
  encoding: string,
  etag: string | undefined,
): void {
  const ordinary = description.representation
  description.bytesSavedByDelta = ordinary.size - delta.length
  description.body = delta
  description.encodeAs = undefined
  description.tagIfEncoded = undefined
  description.representation = {
    ...ordinary,
    encoding,
    size: delta.length,
    etag: ordinary.etag && etag,
  }
}

function keepFromSharedCaches(description: Description, { journal }: Caller): void {
  const { representation, headers, lateHeaders } = description
  representation.cacheControl = keptPrivate(representation.cacheControl)
  for (const name of Object.keys({ ...journal.preset, ...lateHeaders })) {
    if (!CDN_POLICY.test(name)) continue
    headers[name] = 'no-store'
    description.lateHeaders = { ...description.lateHeaders, [name]: 'no-store' }
  }
}
