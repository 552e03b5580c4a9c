import type { IncomingHttpHeaders } from 'node:http'
import { unescape as decodeLeniently } from 'node:querystring'
import { type Asset, detach } from '../cache/asset.js'
import type { AssetLoader } from '../cache/loader.js'
import type { Deltas, Dictionary } from '../encoding/delta/deltas.js'
import { parseAvailableDictionary, useAsDictionary } from '../http/dictionaries.js'
import { weakTagFor } from '../http/etag.js'
import { type HashSettings, splitHash } from '../http/hashed-names.js'
import { acceptedEncodings } from '../http/headers.js'
import { baseOf, splitUrl } from '../http/url.js'
import { memo } from '../support/memo.js'
import type { Waiter } from '../support/tasks.js'
import { Families } from './families.js'
import type { KeptFile } from './format.js'
import type { KeptFiles } from './kept-files.js'

const MAX_REMEMBERED = 2000
const LONGEST_REMEMBERED_URL = 256

interface Parts {
  deltas: Deltas
  kept: KeptFiles
  loader: AssetLoader
  hash: HashSettings | undefined
  /** What is served for a path of the running release. */
  assetAt(path: string): Promise<Asset | undefined>
}

/** One document root's side of RFC 9842: what it offers as dictionaries, and deltas against them. */
export class Dictionaries {
  readonly #parts: Parts
  /** Each file's header, for the URL that last asked for it. */
  readonly #offers = memo<{ url: string; header: string | undefined }>(MAX_REMEMBERED)
  #families: Families
  #isClosed = false

  constructor(parts: Parts) {
    this.#parts = parts
    this.#families = new Families([], parts.hash)
    parts.kept.onPublish((current, previous) => void this.#adopt(current, previous))
  }

  /**
   * The Use-As-Dictionary header of an immutable file, if it is offered. It is not if the URL does
   * not end in the file's path, since that of its next version is then unknown.
   */
  offerOf(path: string, size: number, url: string): string | undefined {
    if (!this.#parts.deltas.canEncode({ size })) return undefined
    const known = this.#offers.peek(path)
    if (known?.url === url) return known.header
    const header = this.#headerOf(path, size, url)
    if (url.length <= LONGEST_REMEMBERED_URL) this.#offers.set(path, { url, header })
    return header
  }

  /** The delta against the dictionary that a request names, if that is a kept version of the file. */
  async deltaFor(
    path: string,
    load: Dictionary['load'],
    request: IncomingHttpHeaders,
    waiter: Waiter,
  ) {
    const { deltas } = this.#parts
    const sha256 = parseAvailableDictionary(request['available-dictionary'])
    const encoding = sha256 && deltas.chooseEncoding(acceptedEncodings(request) ?? '')
    const dictionary = encoding && this.#find(sha256, path)
    const asset = dictionary && (await load())
    const body = asset && (await deltas.deltaOf(asset, dictionary, encoding, waiter))
    const name = `${encoding}-${sha256?.slice(0, 16)}`
    return body ? { body, encoding, etag: asset.etag && weakTagFor(asset.etag, name) } : undefined
  }

  close(): void {
    this.#isClosed = true
  }

  #headerOf(path: string, size: number, url: string): string | undefined {
    const offer = this.#families.offerOf({ path, size })
    if (!offer) return undefined
    const urlPath = splitUrl(url).path
    const base = baseOf(urlPath, path)
    if (decodeLeniently(urlPath.slice(base.length)) !== path) return undefined
    return useAsDictionary({ ...offer, before: decodeLeniently(base) + offer.before })
  }

  #find(sha256: string, path: string): Dictionary | undefined {
    const { kept, loader } = this.#parts
    const old = kept.findByContent(sha256, (other) => this.#families.areVersions(path, other))
    return old && { sha256, load: async () => detach(await loader.get(old)) }
  }

  /** Makes the deltas that visitors from the previous release will ask for. */
  async #adopt(current: KeptFile[], previous: KeptFile[]): Promise<void> {
    const { deltas, hash, assetAt } = this.#parts
    const families = new Families(current, hash)
    this.#families = families
    this.#offers.clear()
    for (const { file, old } of families.deltasFrom(new Families(previous, hash))) {
      if (this.#isClosed || this.#families !== families) return
      const { path, size } = file
      const realPath = hash && splitHash(path, hash)?.path
      const load = async () =>
        detach((await assetAt(path)) ?? (realPath ? await assetAt(realPath) : undefined))
      const dictionary = this.#find(old.sha256, path)
      if (dictionary) await deltas.makeAhead(size, load, dictionary)
    }
  }
}
