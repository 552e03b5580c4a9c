import type { Tally } from '../cache/store.js'
import type { Answer } from '../http/answer.js'
import { revalidated } from '../http/cache-control.js'
import { FILE_HEADERS, type Headers, textOf } from '../http/headers.js'
import { withVary } from '../http/vary.js'
import { errorPageFor } from '../pages/error-page.js'
import type { Root } from '../sources/root.js'
import { errors } from '../support/errors.js'
import type { Adapter } from './adapter.js'
import type { Description } from './describe/description.js'
import type { Miss, Redirect } from './resolve/outcome.js'

// Where an answer has none of these, one that the app set beforehand would be untrue.
const DECIDED_HEADERS = FILE_HEADERS.filter(
  (name) => name !== 'content-disposition' && name !== 'accept-ranges',
)

export function sendFile(answer: Answer, description: Description, adapter: Adapter): void {
  const { headers } = answer
  if (answer.status === 412) return void adapter.fail(new errors.FST_DEPOT_PRECONDITION_FAILED())
  if (answer.status === 416) {
    return void adapter.fail(new errors.FST_DEPOT_RANGE_NOT_SATISFIABLE(), headers)
  }
  const status = answer.status === 200 ? description.status : answer.status
  const hasBody = status !== 304 && status !== 204
  const isHead = adapter.request.method === 'HEAD'
  const encodeAs = hasBody ? description.encodeAs : undefined
  if (encodeAs && isHead) {
    headers['content-encoding'] = encodeAs
    headers['content-length'] = undefined
  }
  if (adapter.journal.hasPresetLabels)
    for (const name of DECIDED_HEADERS) headers[name] ??= undefined

  adapter.record.sent = description.found
  adapter.write({
    status,
    headers: Object.assign(headers, description.headers),
    lateHeaders: description.lateHeaders,
    body: hasBody ? sliceOf(description, answer, isHead, adapter) : undefined,
    file: description.found.file,
    encodeAs: isHead ? undefined : encodeAs,
    tagIfEncoded: hasBody && status !== 206 ? description.tagIfEncoded : undefined,
  })
}

export function countForReleases(
  tally: Tally,
  { status }: Answer,
  { found, bytesSavedByDelta }: Description,
  keptRoot: Root,
  { request }: Adapter,
): void {
  if (found.root === keptRoot && status < 400) tally.fromReleases++
  if (bytesSavedByDelta === undefined || status !== 200 || request.method === 'HEAD') return
  tally.deltas++
  tally.deltaBytesSaved += bytesSavedByDelta
}

function sliceOf({ body }: Description, { start, end }: Answer, isHead: boolean, adapter: Adapter) {
  if (Buffer.isBuffer(body)) return end - start === body.length ? body : body.subarray(start, end)
  if (isHead) return undefined
  // A hook may drop the stream, and with it all who would have heard of its errors.
  const stream = body.stream(start, end).on('error', () => {})
  adapter.whenOver(() => stream.destroy())
  return stream
}

export function sendRedirect({ status, location }: Redirect, adapter: Adapter): void {
  adapter.journal.dropFileHeaders(['cache-control'])
  adapter.write({ status, headers: { location, 'content-length': '0' }, body: undefined })
}

export async function sendMiss(miss: Miss, errorPages: boolean, adapter: Adapter): Promise<void> {
  const mayGetPage = errorPages && !miss.handler
  const vary = mayGetPage ? [...miss.vary, 'accept'] : miss.vary
  const headers: Headers = {}
  if (vary.length > 0) headers.vary = withVary(adapter.journal.preset.vary, [...new Set(vary)])
  if (miss.mayAppear)
    headers['cache-control'] = revalidated(textOf(adapter.journal.preset['cache-control']))
  const page = mayGetPage && errorPageFor(adapter.request.headers, 404)
  if (!page) return adapter.passOn(headers, miss.handler)
  adapter.journal.dropFileHeaders(['cache-control'])
  adapter.write({ status: 404, headers: { ...headers, ...page.headers }, body: page.body })
}
