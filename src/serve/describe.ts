import type { Sendable } from '../http/answer.js'
import { cachePolicy, type Policy, type PolicyFacts } from '../http/cache-control.js'
import { looksCompressed } from '../http/gzip-sniffing.js'
import { type Headers, isFraming, textOf } from '../http/headers.js'
import type { OpenFile } from '../options/source.js'
import type { Site } from '../site/site.js'
import { headOf } from '../sources/read.js'
import type { Warn } from '../support/warnings.js'
import type { Adapter, Response } from './adapter.js'
import type { Coding, Codings } from './coding.js'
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

export type Describing = Pick<Site, 'settings' | 'compressor'> & {
  codings: Codings
  warnOnce: Warn
}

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

  const { coding, variant } = await encode(parts, file, labels, adapter)
  const { policy, representation, tagIfEncoded } = answerIn(coding)
  if (variant) {
    representation.encoding = coding.encoding
    representation.size = variant.length
  }
  const addsVary =
    (coding.varies || settings.preCompressed) && !file.vary.includes('accept-encoding')
  return {
    file,
    status,
    body: variant ?? file.asset.body,
    representation,
    policy,
    policyFacts,
    vary: addsVary ? [...file.vary, 'accept-encoding'] : file.vary,
    headers,
    named,
    sources,
    isChunked,
    encodeAs: variant ? undefined : coding.encoding,
    tagIfEncoded,
    isRepeatable: !hasCallbacks && !own.date && !adapter.hasClientLeft,
  }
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

function planCoding(
  { compressor, codings }: Describing,
  { asset, send }: Loaded,
  labels: Labels,
  { request, encoders }: Adapter,
): Coding {
  const content = {
    size: asset.size,
    contentType: labels['content-type'] ?? asset.contentType,
    encoding: labels['content-encoding'],
    mayShrink: !asset.isIncompressible,
    isCached: compressor.keeps(asset),
  }
  return codings.plan(content, codings.wantedBy(request.headers, send.acceptRanges), encoders)
}

/** Settles the coding. `variant` is the encoded body, if the cache keeps one. */
async function encode(parts: Describing, file: Loaded, labels: Labels, adapter: Adapter) {
  const { compressor } = parts
  const { asset } = file
  const { request, encoders } = adapter
  const coding = planCoding(parts, file, labels, adapter)
  if (coding.encoding && compressor.keeps(asset)) {
    const variant = await compressor.variantOf(asset, coding.encoding, file.budget, adapter)
    if (variant) return { coding, variant }
    // A streamed file that the cache has no room for is encoded on its way out, if anyone can.
    if (Buffer.isBuffer(asset.body) || !encoders.own) coding.encoding = undefined
  }
  // A body that only looks compressed would fool the encoders on its way out.
  const mayMeetEncoder = (coding.encoding || coding.appMayEncode) && encoders.sniff
  if (mayMeetEncoder && (Buffer.isBuffer(asset.body) || request.headers['accept-encoding'])) {
    const start = Buffer.isBuffer(asset.body) ? asset.body : await headOf(asset.body)
    if (looksCompressed(start))
      return { coding: { ...coding, encoding: undefined, appMayEncode: false } }
  }
  return { coding }
}
