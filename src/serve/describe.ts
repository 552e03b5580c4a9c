import { bytesOf } from '../cache/asset.js'
import { decide, type Sendable } from '../http/answer.js'
import { cachePolicy, type Policy, type PolicyFacts } from '../http/cache-control.js'
import type { Encoding } from '../http/encodings.js'
import { type Headers, isFraming, textOf } from '../http/headers.js'
import type { OpenFile } from '../options/source.js'
import type { Site } from '../site/site.js'
import type { Warn } from '../support/warnings.js'
import type { Adapter, Response } from './adapter.js'
import type { Coding } from './coding.js'
import { type EncodingParts, encode, planCoding } from './encode.js'
import { runHeaderCallbacks } from './header-callbacks.js'
import {
  encodedTag,
  type Labels,
  ownLabels,
  policyFactsOf,
  represent,
  withAppLabels,
} from './labels.js'
import type { Loaded } from './load.js'
import {
  headerSourcesFor,
  isFixed,
  LATE_WARNING,
  mergeHeaders,
  policiesIn,
  type SaidHeaders,
} from './user-headers.js'

export type Describing = Pick<Site, 'settings'> & EncodingParts & { warnOnce: Warn }

/** All that is to be said of a file, before the request's conditions and range are judged. */
export interface Description extends Sendable, Pick<Response, 'encodeAs'> {
  file: Loaded
  body: Buffer | OpenFile
  policy: Policy
  policyFacts: PolicyFacts
  /** The request headers that had a say. */
  vary: readonly string[]
  /** What goes out beside the headers of the representation. */
  headers: Headers
  /** What the header options have said, in all and each by itself. */
  named: Headers
  sources: SaidHeaders[]
  /** Whether a callback has removed the length. */
  isChunked: boolean
  /** Set if the body is the compressor's variant in this encoding. */
  variantIn: Encoding | undefined
  /** Whether that is made while it is sent, so that its length is unknown. */
  isUnfinished: boolean
  /** False if another request that is just like this one could get another. */
  isRepeatable: boolean
  /** Set if the body is a delta: by how much it is smaller than the ordinary one. */
  bytesSavedByDelta?: number
}

/** Settles a file's type, encoding, validators and cache policy, the app's own included. */
export async function describe(
  parts: Describing,
  file: Loaded,
  adapter: Adapter,
): Promise<Description> {
  const { settings } = parts
  const own = ownLabels(file, settings)
  const labels = withAppLabels(own, file, adapter)
  const policyFacts = policyFactsOf(file, settings, adapter)
  /** The answer in one coding, by what `labels` and `policyFacts` hold at the time of the call. */
  const answerIn = ({ encoding, appMayEncode }: Coding) => {
    const policy = cachePolicy(policyFacts)
    const representation = represent(file, labels, own, encoding)
    representation.cacheControl = policy.value
    const isLeftToApp = appMayEncode && !encoding
    const tagIfEncoded = isLeftToApp ? encodedTag.bind(undefined, labels, own) : undefined
    return { policy, representation, tagIfEncoded }
  }

  const options = headerSourcesFor(file, settings)
  let said = { sources: options.filter(isFixed), status: file.status ?? adapter.head.status }
  const hasCallbacks = said.sources.length < options.length
  if (hasCallbacks) {
    const answer = answerIn(planCoding(parts, file, labels, adapter))
    const disposition = labels['content-disposition']
    const draft = { ...answer, status: said.status, disposition, policyFacts }
    said = await runHeaderCallbacks(options, draft, adapter)
  }
  const { sources, status } = said
  policyFacts.named = policiesIn(sources)
  policyFacts.isUndecided = sources.some(({ isLate }) => isLate)
  if (policyFacts.isUndecided) parts.warnOnce(LATE_WARNING)
  const { named, headers, isChunked } = takeUpHeaders(sources, hasCallbacks, labels, adapter)

  const planned = planCoding(parts, file, labels, adapter)
  const isBodyWanted = () => {
    const judged = decide({ status, ...answerIn(planned) }, adapter.request).status
    return judged !== 304 && judged !== 412
  }
  if (file.asset.isUnread && isBodyWanted() && !isPlainHead(planned, adapter)) {
    file.asset = { ...file.asset, body: await bytesOf(file.asset), isUnread: false }
  }
  const { coding, variant } = await encode(parts, file, planned, isBodyWanted, adapter)
  const isUnfinished = variant !== undefined && variant.size === undefined
  const { policy, representation, tagIfEncoded } = answerIn(coding)
  if (variant) {
    representation.encoding = coding.encoding
    representation.size = variant.size ?? representation.size
  }
  const addsVary =
    (coding.varies || settings.preCompressed) && !file.vary.includes('accept-encoding')
  return {
    file,
    status,
    body: variant?.body ?? file.asset.body,
    representation,
    policy,
    policyFacts,
    vary: addsVary ? [...file.vary, 'accept-encoding'] : file.vary,
    headers,
    named,
    sources,
    isChunked,
    variantIn: variant && coding.encoding,
    isUnfinished,
    encodeAs: variant ? undefined : coding.encoding,
    tagIfEncoded,
    isRepeatable: !hasCallbacks && !isUnfinished && !own.date && !adapter.hasClientLeft,
  }
}

/** Any other HEAD needs the bytes: to learn their encoded length, or to show them to the app's compression. */
function isPlainHead({ encoding }: Coding, { request, encoders }: Adapter): boolean {
  return request.method === 'HEAD' && !encoding && !encoders.app
}

/**
 * Sorts what the header options have said. A type or a validator of theirs replaces ours in `labels`.
 * What frames the body is never theirs to say, except that a callback may remove the length.
 */
function takeUpHeaders(
  sources: SaidHeaders[],
  hasCallbacks: boolean,
  labels: Labels,
  { request, head, appHeadersWin }: Adapter,
): Pick<Description, 'named' | 'headers' | 'isChunked'> {
  const named = mergeHeaders(sources)
  // Where callbacks have run, the cookies are on the reply already, and would be sent twice.
  if (hasCallbacks) delete named['set-cookie']
  const isChunked = hasCallbacks && 'content-length' in named && !named['content-length']
  const headers: Headers = {}
  for (const name in named) {
    if (Object.hasOwn(labels, name)) labels[name as keyof Labels] = textOf(named[name])
    if (!isFraming(name, request.headers)) continue
    // A length or a range on the reply is replaced in any case. The others have to be put back.
    const mayStay = name.startsWith('content-') || (isChunked && named[name] === 'chunked')
    if (hasCallbacks && !mayStay) headers[name] = head.appHeaders[name]
    delete named[name]
  }
  if (labels.date) headers.date = labels.date
  if (labels['content-disposition']) headers['content-disposition'] = labels['content-disposition']
  const appRanges = appHeadersWin && head.appHeaders['accept-ranges']
  if ('accept-ranges' in named) headers['accept-ranges'] = named['accept-ranges']
  else if (appRanges) headers['accept-ranges'] = appRanges
  return { named, headers, isChunked }
}
