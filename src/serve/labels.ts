import type { Representation } from '../http/answer.js'
import { isCdnPolicy, type PolicyFacts } from '../http/cache-control.js'
import { formatHttpDate, parseHttpDate } from '../http/dates.js'
import { strongTagFor, weakened, weakTagFor } from '../http/etag.js'
import { textOf } from '../http/headers.js'
import { contentTypeOf, isPage, mediaTypeOf, UNKNOWN_TYPE } from '../http/media-types.js'
import { publicPathOf } from '../lookup/found.js'
import type { Settings } from '../options/settings.js'
import type { Adapter } from './adapter.js'
import type { Loaded } from './load.js'

// Node's own Date header may lag the clock by this much.
const DATE_LAG = 2000

/** The headers that describe a file's stored bytes. Each may decide the answer. */
export interface Labels {
  'content-type': string | undefined
  'content-encoding': string | undefined
  'content-disposition': string | undefined
  'last-modified': string | undefined
  etag: string | undefined
  date: string | undefined
}

/** What we would say of a file if the app said nothing. */
export function ownLabels(file: Loaded, options: Pick<Settings, 'mimeTypes' | 'charset'>): Labels {
  const { asset, found, send } = file
  const { sidecar } = found
  const { etag, modified = 0 } = asset
  const time = Date.now()
  const date = modified > time - DATE_LAG ? formatHttpDate(time) : undefined
  const typeOfOriginal =
    sidecar &&
    contentTypeOf(
      sidecar.original?.stat.contentType ?? mediaTypeOf(publicPathOf(found), options.mimeTypes),
      options.charset,
    )
  const type = send.contentType === true ? (typeOfOriginal ?? asset.contentType) : send.contentType
  return {
    'content-type': type || undefined,
    'content-encoding': sidecar?.encoding ?? asset.encoding,
    'content-disposition': file.disposition ?? (sidecar?.original ?? found).stat.contentDisposition,
    // RFC 9110 8.8.2.1: never later than Date.
    'last-modified': !send.lastModified ? undefined : modified > time ? date : asset.lastModified,
    etag: !send.etag ? undefined : etag && sidecar ? strongTagFor(etag, sidecar.encoding) : etag,
    date,
  }
}

/**
 * Adds what the app set on the reply beforehand. That fills the gaps in ours. It replaces ours only
 * if it was said of this one file, and a type only if the file's name gives none.
 */
export function withAppLabels(own: Labels, { send, standsIn }: Loaded, adapter: Adapter): Labels {
  // What the app said of the file that is missing does not hold for its stand-in.
  if (standsIn || !adapter.head.hasLabels) return { ...own }
  const choose = (name: keyof Labels, appMayWin: boolean) => {
    const said = textOf(adapter.head.appHeaders[name])
    return appMayWin && adapter.isHeaderOfThisFile(name) ? (said ?? own[name]) : (own[name] ?? said)
  }
  const isUnknown = typeof send.contentType !== 'string' && own['content-type'] === UNKNOWN_TYPE
  return {
    'content-type': choose('content-type', isUnknown || adapter.appHeadersWin),
    'content-encoding': choose('content-encoding', false),
    'content-disposition': choose('content-disposition', false),
    'last-modified': choose('last-modified', true),
    etag: choose('etag', true),
    date: own.date,
  }
}

export function policyFactsOf(
  file: Loaded,
  settings: Pick<Settings, 'spa' | 'preset' | 'send'>,
  adapter: Adapter,
): PolicyFacts {
  const { found, asset, send } = file
  // A `maxAge` of one call of `sendFile` is meant for this very file.
  const hasDefaultAge = send.maxAge === settings.send.maxAge
  return {
    options: send.cacheControl,
    stored: (found.sidecar?.original ?? found).stat.cacheControl,
    app: textOf(adapter.head.appHeaders['cache-control']),
    appWins: adapter.appHeadersWin,
    isFingerprinted: file.isFingerprinted && hasDefaultAge && send.cacheControl !== undefined,
    isHashCurrent: file.isHashCurrent,
    envScriptName: file.envScriptName,
    isPage: hasDefaultAge && isBuiltPage(publicPathOf(found), settings),
    isStandIn: file.standsIn !== undefined || file.followsMiss,
    isPerUser: asset.isPrivate,
    siteOffersToCdn:
      file.hostHeaders !== undefined && [...file.hostHeaders.set.keys()].some(isCdnPolicy),
  }
}

export function isBuiltPage(path: string, { spa, preset }: Pick<Settings, 'spa' | 'preset'>) {
  return path === spa || (preset !== undefined && isPage(path))
}

/** An encoded body never carries the plain body's strong ETag. The app's own is only made weak. */
export function encodedTag({ etag }: Labels, own: Labels, encoding: string): string | undefined {
  if (etag === undefined) return undefined
  return etag === own.etag ? weakTagFor(etag, encoding) : weakened(etag)
}

/** The stored bytes under these labels, with the ETag that they get in `encoding`. */
export function represent(
  { asset, found: { sidecar }, send }: Loaded,
  labels: Labels,
  own: Labels,
  encoding: string | undefined,
): Representation {
  const date = labels['last-modified']
  const isAppTagOnSidecar = sidecar?.original && labels.etag !== own.etag
  encoding ??= isAppTagOnSidecar ? sidecar.encoding : undefined
  // A date in the future, which we have replaced with the present, is no validator.
  const otherTime = () => (date === own['last-modified'] ? undefined : parseHttpDate(date))
  return {
    size: asset.size,
    contentType: labels['content-type'],
    encoding: labels['content-encoding'],
    etag: encoding ? encodedTag(labels, own, encoding) : labels.etag,
    plainTag: labels.etag,
    lastModified: date,
    modified: date === asset.lastModified ? asset.modified : otherTime(),
    cacheControl: undefined,
    acceptsRanges: send.acceptRanges,
  }
}
