import { unescape as decodeLeniently } from 'node:querystring'
import type { Deltas, Dictionary } from '../encoding/delta/deltas.js'
import { decide } from '../http/answer.js'
import { cachePolicy } from '../http/cache-control.js'
import {
  mayUseDictionary,
  parseAvailableDictionary,
  useAsDictionary,
} from '../http/dictionaries.js'
import { weakTagFor } from '../http/etag.js'
import { withHashOf } from '../http/hashed-names.js'
import { acceptedEncodings, textOf } from '../http/headers.js'
import { baseOf, splitUrl } from '../http/url.js'
import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { HashSettings } from '../options/pipeline.js'
import { Families, type Family } from '../releases/families.js'
import type { Docroot } from '../site/docroot.js'
import { close, readSlice } from '../sources/read.js'
import type { MaybePromise } from '../support/promises.js'
import type { Adapter } from './adapter.js'
import type { Description } from './describe.js'
import type { Loaded } from './load.js'

const VARY = ['accept-encoding', 'available-dictionary']

type DeltaEncoding = Parameters<Deltas['deltaOf']>[2]
type Caller = Pick<Adapter, 'request' | 'head'>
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

  /** The ordinary description with the offer, and with a delta for its body if that is smaller. */
  apply(ordinary: Description, caller: Caller): MaybePromise<Description> {
    const { file } = ordinary
    const { hash, docroot } = file
    if (ordinary.status !== 200 || !this.#mayBeDictionary(file)) return ordinary
    const realPath = publicPathOf(file.found)
    const path = hash ? withHashOf(realPath, hash) : realPath
    const family = this.#families.of(path, hash !== undefined)
    const offer = family && this.#offerAt(caller.request.originalUrl, path, family)
    if (!family || !offer) return ordinary
    const offered = {
      ...ordinary,
      headers: { ...ordinary.headers, 'use-as-dictionary': offer },
      vary: [...new Set([...ordinary.vary, ...VARY])],
    }

    const { headers } = caller.request
    const sha256 = parseAvailableDictionary(headers['available-dictionary'])
    if (!sha256 || !mayGetDelta(ordinary, caller)) return offered
    const encoding = this.#deltas.chooseEncoding(acceptedEncodings(headers) ?? '')
    const dictionary = encoding && this.#findDictionary(sha256, family, docroot)
    return dictionary ? this.#withDelta(offered, dictionary, encoding) : offered
  }

  async #withDelta(ordinary: Description, dictionary: Dictionary, encoding: DeltaEncoding) {
    const { representation } = ordinary
    const asset = await plainAssetOf(ordinary)
    const delta = asset && (await this.#deltas.deltaOf(asset, dictionary, encoding))
    if (!delta || delta.length >= representation.size) return ordinary
    const name = `${encoding}-${dictionary.sha256.slice(0, 16)}`
    const etag = representation.etag && asset.etag && weakTagFor(asset.etag, name)
    const policy = cachePolicy({ ...ordinary.policyFacts, isPrivateDelta: !this.#isShared })
    const cacheControl = policy.value
    return {
      ...ordinary,
      body: delta,
      policy,
      representation: { ...representation, encoding, size: delta.length, etag, cacheControl },
      encodeAs: undefined,
      tagIfEncoded: undefined,
      bytesSavedByDelta: representation.size - delta.length,
    }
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

function mayGetDelta(ordinary: Description, { request, head }: Caller): boolean {
  const name = 'access-control-allow-origin'
  return (
    request.headers.range === undefined &&
    mayUseDictionary(request.headers, textOf(ordinary.named[name] ?? head.preset[name])) &&
    // A client that still holds the ordinary answer is best served by a 304 for that.
    decide(ordinary, request).status === 200
  )
}

/** The file's bytes in memory, as the browser has them once it has decoded the answer. */
async function plainAssetOf({ file, body, representation }: Description) {
  const { found, asset } = file
  const { store } = file.docroot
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
