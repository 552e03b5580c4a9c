import { type Answer, decide, type Sendable } from '../http/answer.js'
import { cachePolicy, type Policy, type PolicyFacts } from '../http/cache-control.js'
import { looksCompressed } from '../http/gzip-sniffing.js'
import { type Headers, isFraming, textOf } from '../http/headers.js'
import type { CallbackArgs } from '../options/callbacks.js'
import type { OpenFile } from '../options/source.js'
import type { Site } from '../site/site.js'
import { headOf } from '../sources/read.js'
import { isThenable, type MaybePromise } from '../support/promises.js'
import type { Adapter, Response } from './adapter.js'
import type { Codings } from './coding.js'
import { encodedTag, ownLabels, policyFactsOf, represent, withAppLabels } from './labels.js'
import type { Loaded } from './load.js'
import { headerSourcesFor } from './user-headers.js'

export type Describing = Pick<Site, 'settings' | 'compressor' | 'warn'> & { codings: Codings }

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
  sources: { by: string; headers: Headers }[]
  /** Whether a callback has removed the length. */
  isChunked: boolean
  /** False if another request that is just like this one could get another. */
  isRepeatable: boolean
  /** Set if the body is a delta: by how much it is smaller than the ordinary one. */
  bytesSavedByDelta?: number
}

const isNoError = ({ status }: Answer) => status < 400

/** Settles a file's type, encoding, validators and cache policy, the app's own included. */
export async function describe(
  { settings, compressor, codings, warn }: Describing,
  file: Loaded,
  adapter: Adapter,
): Promise<Description> {
  const { asset } = file
  const { request, head, encoders } = adapter
  const own = ownLabels(file, settings)
  const labels = withAppLabels(own, file, adapter)
  const policyFacts = policyFactsOf(file, settings, adapter)
  const isCached = compressor.keeps(asset)
  const wanted = codings.wantedBy(request.headers, file.send.acceptRanges)
  const plan = () => {
    const { size, isIncompressible } = asset
    const { 'content-type': contentType = asset.contentType, 'content-encoding': encoding } = labels
    const content = { size, contentType, encoding, mayShrink: !isIncompressible, isCached }
    return codings.plan(content, wanted, encoders)
  }
  const tagIfEncoded = encodedTag.bind(undefined, labels, own)
  let status = file.status ?? head.status

  const options = headerSourcesFor(file, settings, warn)
  const hasCallbacks = options.some(({ headers }) => typeof headers === 'function')
  // Callbacks get the reply itself, and expect to find on it the answer as it would be without them.
  if (hasCallbacks) {
    const { encoding, appMayEncode } = plan()
    const representation = represent(file, labels, own, encoding)
    representation.cacheControl = cachePolicy(policyFacts).value
    const tagByApp = appMayEncode && !encoding ? tagIfEncoded : undefined
    // A callback may name other validators, so even a failed condition has to wait for it.
    const shown = decide({ status, representation, tagIfEncoded: tagByApp }, request, isNoError)
    shown.headers['content-disposition'] = labels['content-disposition']
    head.write(shown.headers)
    head.status = shown.status === 200 ? status : shown.status
  }
  const shownStatus = head.status
  const sources: Description['sources'] = []
  const named: Headers = {}
  for (const { by, headers: given } of options) {
    let headers: Headers
    if (typeof given !== 'function') headers = given
    else {
      if (sources.length > 0) head.write({ 'cache-control': cachePolicy(policyFacts).value })
      const said = runOnReply(given, adapter)
      headers = isThenable(said) ? await said : said
    }
    if (hasCallbacks && headers === given) head.write(headers)
    sources.push({ by, headers })
    for (const name in headers) {
      const value = headers[name]
      if (name === 'cache-control') policyFacts.named?.push({ by, value: textOf(value) })
      if (name !== 'set-cookie') named[name] = value
      // Cookies add up. Where there are callbacks, they are on the reply by now.
      else if (!hasCallbacks) named[name] = value && [named[name] ?? [], value].flat().map(String)
    }
  }
  if (head.status !== shownStatus) status = head.status

  const isChunked = hasCallbacks && 'content-length' in named && !named['content-length']
  const headers: Headers = {}
  for (const name in named) {
    if (Object.hasOwn(labels, name)) labels[name as keyof typeof labels] = textOf(named[name])
    if (!isFraming(name, request.headers)) continue
    const isHarmless = name.startsWith('content-') || (isChunked && named[name] === 'chunked')
    if (hasCallbacks && !isHarmless) headers[name] = head.appHeaders[name]
    delete named[name]
  }
  if (labels.date) headers.date = labels.date
  if (labels['content-disposition']) headers['content-disposition'] = labels['content-disposition']
  const ranges = adapter.appHeadersWin && head.appHeaders['accept-ranges']
  if ('accept-ranges' in named) headers['accept-ranges'] = named['accept-ranges']
  else if (ranges) headers['accept-ranges'] = ranges

  let { encoding, appMayEncode, varies } = plan()
  let variant: Buffer | null = null
  if (encoding && isCached) {
    const made = compressor.variantOf(asset, encoding, file.budget, adapter)
    variant = isThenable(made) ? await made : made
    // A streamed file that the cache has no room for is encoded on its way out.
    if (!variant && (Buffer.isBuffer(asset.body) || !encoders.own)) encoding = undefined
  }
  // A body that only looks compressed would fool the encoders on its way out.
  const mayMeetEncoder = !variant && (encoding || appMayEncode) && encoders.sniff
  if (mayMeetEncoder && (Buffer.isBuffer(asset.body) || request.headers['accept-encoding'])) {
    const start = Buffer.isBuffer(asset.body) ? asset.body : await headOf(asset.body)
    if (looksCompressed(start)) [encoding, appMayEncode] = [undefined, false]
  }

  const namesEncoding = (varies || settings.preCompressed) && !file.vary.includes('accept-encoding')
  const policy = cachePolicy(policyFacts)
  const representation = represent(file, labels, own, encoding)
  representation.cacheControl = policy.value
  if (variant) {
    representation.encoding = encoding
    representation.size = variant.length
  }
  return {
    file,
    status,
    body: variant ?? asset.body,
    representation,
    policy,
    policyFacts,
    vary: namesEncoding ? [...file.vary, 'accept-encoding'] : file.vary,
    headers,
    named,
    sources,
    isChunked,
    encodeAs: variant ? undefined : encoding,
    tagIfEncoded: appMayEncode && !encoding ? tagIfEncoded : undefined,
    isRepeatable: !hasCallbacks && !own.date && !adapter.hasClientLeft,
  }
}

/** Puts the headers that a callback gives on the reply. Gives them, with what it has set there itself. */
function runOnReply(
  callback: (args: CallbackArgs) => MaybePromise<Headers>,
  { head, callbackArgs }: Adapter,
) {
  const before = head.current()
  const finish = (given: Headers) => {
    const changes = head.adopt(before)
    head.write(given)
    return Object.assign({}, changes, given)
  }
  const fail = (error: unknown) => {
    head.adopt(before)
    throw error
  }
  try {
    const given = callback(callbackArgs)
    return given instanceof Promise ? given.then(finish, fail) : finish(given)
  } catch (error) {
    return fail(error)
  }
}
