import { type Answer, decide } from '../http/answer.js'
import { cachePolicy, isCdnPolicy } from '../http/cache-control.js'
import { FILE_HEADERS, type Headers, textOf } from '../http/headers.js'
import { mergeVary, withVary } from '../http/vary.js'
import { errorPageFor } from '../pages/error-page.js'
import { errors } from '../support/errors.js'
import type { Adapter } from './adapter.js'
import type { Miss, Redirect, RequestContext } from './context.js'
import type { Description } from './describe.js'

// Where an answer has none of these, one that is on the reply already would be untrue.
const DECIDED_HEADERS = FILE_HEADERS.filter((name) => name !== 'accept-ranges')

// Node throws if an HTTP/1 304 announces a trailer, and Fastify has no way to drop one whose name is unknown.
const allowsTrailer = ({ status }: Answer) => status !== 304

/** Gives the status. `streamed` is the same answer from the disk, if that is to go out in its place. */
export function sendFile(
  description: Description,
  adapter: Adapter,
  streamed?: Description,
): number {
  const { head, request, hasTrailer } = adapter
  const announcesTrailer = hasTrailer && request.headers[':method'] === undefined
  const decision = decide(description, request, announcesTrailer ? allowsTrailer : undefined)
  const { headers } = decision
  if (decision.status >= 400) {
    const { FST_DEPOT_PRECONDITION_FAILED, FST_DEPOT_RANGE_NOT_SATISFIABLE } = errors
    const isRange = decision.status === 416
    const error = isRange ? FST_DEPOT_RANGE_NOT_SATISFIABLE : FST_DEPOT_PRECONDITION_FAILED
    adapter.fail(new error(), headers)
    return decision.status
  }
  const status = decision.status === 200 ? description.status : decision.status
  const hasBody = status !== 304 && status !== 204
  const isHead = request.method === 'HEAD'
  const encodeAs = hasBody ? description.encodeAs : undefined
  if (encodeAs && isHead) headers['content-encoding'] = encodeAs
  if ((encodeAs && isHead) || description.isChunked || description.isUnfinished || hasTrailer) {
    headers['content-length'] = undefined
  }
  if (head.hasLabels) for (const name of DECIDED_HEADERS) headers[name] ??= undefined
  Object.assign(headers, description.headers)
  const vary = withVary(mergeVary(description.named.vary, head.appHeaders.vary), description.vary)
  if (vary) headers.vary = vary

  adapter.record.sent = description.file.found
  // The record lasts as long as the download.
  adapter.record.description = streamed ?? description
  adapter.write({
    status,
    headers,
    lateHeaders: lateHeadersOf(description, headers, head.appHeaders),
    body: hasBody ? sliceOf(description, decision, isHead, adapter) : undefined,
    replacement: hasBody && streamed ? sliceOf(streamed, decision, isHead, adapter) : undefined,
    file: description.file.found.file,
    encodeAs: isHead ? undefined : encodeAs,
    tagIfEncoded: hasBody && status !== 206 ? description.tagIfEncoded : undefined,
  })
  return status
}

/** What the user has named, and what safety demands, with the values that have been decided. */
function lateHeadersOf(
  { named, sources, policy }: Description,
  decided: Headers,
  appHeaders: Headers,
) {
  if (sources.length === 0 && !policy.barsCdn) return undefined
  const late: Headers = {}
  const last = sources.at(-1)
  for (const name in named) {
    // As in @fastify/static, `setHeaders` has its say before the app's hooks.
    if (last?.by === 'setHeaders' && name in last.headers) continue
    const isDecided = name === 'vary' || DECIDED_HEADERS.includes(name)
    late[name] = isDecided ? decided[name] : named[name]
  }
  if (!policy.barsCdn) return late
  for (const headers of [appHeaders, named]) {
    for (const name in headers) if (isCdnPolicy(name)) late[name] = decided[name] = 'no-store'
  }
  late['cache-control'] = policy.value
  return late
}

function sliceOf({ body }: Description, { start, end }: Answer, isHead: boolean, adapter: Adapter) {
  if (Buffer.isBuffer(body)) return end - start === body.length ? body : body.subarray(start, end)
  if (isHead) return undefined
  // A hook may drop the stream, and with it all who would have heard of its errors.
  const stream = body.stream(start, end).on('error', () => {})
  adapter.whenOver(() => stream.destroy())
  return stream
}

export function sendRedirect(
  { status, location, isDerived }: Redirect,
  context: RequestContext,
): void {
  const { adapter } = context
  const headers = { location, 'content-length': '0', ...varyOf(context) }
  // A browser keeps a 301 for good, and would loop once a deploy has turned it round.
  if (isDerived) Object.assign(headers, revalidation(adapter.head.appHeaders))
  adapter.head.dropFileHeaders(['cache-control'])
  adapter.write({ status, headers, body: undefined })
}

export function varyOf({ vary, adapter }: RequestContext): Headers {
  return vary.length > 0 ? { vary: withVary(adapter.head.appHeaders.vary, vary) } : {}
}

function revalidation(appHeaders: Headers): Headers {
  const app = textOf(appHeaders['cache-control'])
  const headers: Headers = { 'cache-control': cachePolicy({ app, isStandIn: true }).value }
  for (const name in appHeaders) if (isCdnPolicy(name)) headers[name] = 'no-store'
  return headers
}

export function sendMiss(miss: Miss, errorPages: boolean, adapter: Adapter): Promise<void> | void {
  const { head, request } = adapter
  const mayGetPage = errorPages && !miss.handler
  const vary = mayGetPage ? [...new Set([...miss.vary, 'accept'])] : miss.vary
  const headers = miss.mayAppear ? revalidation(head.appHeaders) : {}
  if (vary.length > 0) headers.vary = withVary(head.appHeaders.vary, vary)
  const page = mayGetPage && errorPageFor(request.headers, 404)
  if (!page) return adapter.passMissOn(headers, miss.handler)
  head.dropFileHeaders(['cache-control'])
  adapter.write({ status: 404, headers: { ...headers, ...page.headers }, body: page.body })
}
