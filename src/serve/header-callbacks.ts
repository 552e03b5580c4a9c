// Runs the header options that are functions. They get the reply itself, and expect to find on it the
// answer as it would be without them, so this is the one step that writes before all is decided.
import { type Answer, decide, type Sendable } from '../http/answer.js'
import { cachePolicy, type PolicyFacts } from '../http/cache-control.js'
import { checkHeader, type Headers } from '../http/headers.js'
import { isThenable } from '../support/promises.js'
import type { Adapter } from './adapter.js'
import { LATE } from './callbacks.js'
import {
  type HeaderCallback,
  type HeaderSource,
  policiesIn,
  type SaidHeaders,
} from './user-headers.js'

/** The answer as it would be without the header options. */
export interface Draft extends Sendable {
  disposition: string | undefined
  policyFacts: PolicyFacts
}

/** Gives what each option has said, and the status, which a callback may have changed. */
export async function runHeaderCallbacks(
  options: HeaderSource[],
  draft: Draft,
  adapter: Adapter,
): Promise<{ sources: SaidHeaders[]; status: number }> {
  const { head } = adapter
  adapter.watchForAnswer()
  show(draft, adapter)
  const shownStatus = head.status
  const sources: SaidHeaders[] = []
  for (const { by, headers } of options) {
    if (typeof headers !== 'function') {
      head.write(headers)
      sources.push({ by, headers })
      continue
    }
    if (sources.length > 0) {
      const policySoFar = cachePolicy({ ...draft.policyFacts, named: policiesIn(sources) })
      head.write({ 'cache-control': policySoFar.value })
    }
    const said = await runOnReply(headers, adapter)
    if (adapter.isTaken) break
    sources.push({ by, ...said })
  }
  return { sources, status: head.status === shownStatus ? draft.status : head.status }
}

// A callback may name other validators, so even a failed condition has to wait for it.
const isNoError = ({ status }: Answer) => status < 400

function show(draft: Draft, { request, head }: Adapter): void {
  const { status, headers } = decide(draft, request, isNoError)
  headers['content-disposition'] = draft.disposition
  head.write(headers)
  head.status = status === 200 ? draft.status : status
}

/** Puts the headers that a callback gives on the reply. Gives them, with what it has set there itself. */
async function runOnReply(callback: HeaderCallback, adapter: Adapter) {
  const { head } = adapter
  const before = head.current()
  let given: Awaited<ReturnType<HeaderCallback>>
  let changes: Headers
  try {
    const result = callback(adapter)
    // The app may answer during the wait, and what the callback has set so far is the file's too.
    if (isThenable(result) && !adapter.isTaken) head.adopt(before)
    given = isThenable(result) ? await result : result
  } finally {
    changes = adapter.isTaken ? {} : head.adopt(before)
  }
  for (const name in changes) checkHeader(name, String(changes[name] ?? ''))
  const isLate = given === LATE
  const headers = given === LATE ? {} : given
  if (!adapter.isTaken) head.write(headers)
  return { headers: Object.assign({}, changes, headers), isLate }
}
