import type { IncomingHttpHeaders } from 'node:http'
import { isAvailable } from '../encoding/encoders.js'
import { type Encoding, encodingChooser } from '../http/encodings.js'
import { acceptedEncodings } from '../http/headers.js'
import { isCompressible } from '../http/media-types.js'
import type { CompressSettings } from '../options/settings.js'
import { memo } from '../support/memo.js'
import type { Adapter } from './adapter.js'

const MAX_REMEMBERED_TYPES = 500

/** How a body is to be compressed. */
export interface Coding {
  /** Unset if it goes out as it is stored. */
  encoding: Encoding | undefined
  /** Whether the app's own compression may encode it, should we not. */
  appMayEncode: boolean
  /** Whether another Accept-Encoding could get other bytes. */
  varies: boolean
}

interface Content {
  size: number
  contentType: string
  /** What the bytes are labelled with already. */
  encoding?: string | undefined
  mayShrink: boolean
  /** Whether the cache keeps its encoded bytes. Otherwise they are made on the way out. */
  isCached: boolean
}

/** Decides which encoding a body gets, and who makes it. */
export class Codings {
  readonly #options: CompressSettings
  readonly #isOn: boolean
  readonly #choose: (acceptEncoding: string) => Encoding | undefined
  readonly #types = memo<boolean>(MAX_REMEMBERED_TYPES)

  constructor(options: CompressSettings) {
    const encodings = options.encodings.filter(isAvailable)
    this.#options = options
    this.#isOn = encodings.length > 0
    this.#choose = encodingChooser(encodings)
  }

  /** The best of ours that the client accepts. A range is always one of the plain bytes. */
  wantedBy(request: IncomingHttpHeaders, acceptsRanges: boolean): Encoding | undefined {
    const accepted = !(acceptsRanges && request.range !== undefined) && acceptedEncodings(request)
    return accepted ? this.#choose(accepted) : undefined
  }

  plan(content: Content, wanted: Encoding | undefined, encoders: Adapter['encoders']): Coding {
    const { size, contentType, encoding: stored, mayShrink, isCached } = content
    const isWorthIt =
      !stored && mayShrink && size >= this.#options.threshold && this.#isCompressible(contentType)
    const isOurs = isWorthIt && this.#isOn && (isCached || encoders.own)
    const appMayEncode = encoders.app && (!stored || stored === 'identity')
    return {
      encoding: isOurs ? wanted : undefined,
      appMayEncode,
      varies: isOurs || (isWorthIt && appMayEncode),
    }
  }

  #isCompressible(contentType: string): boolean {
    let verdict = this.#types.peek(contentType)
    if (verdict === undefined) {
      verdict = isCompressible(contentType, this.#options.types)
      this.#types.set(contentType, verdict)
    }
    return verdict
  }
}
