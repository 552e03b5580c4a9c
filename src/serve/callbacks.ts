// Some of the user's callbacks are given the reply. They are all called from here, so that a value, a
// promise, a rejection and the reply itself mean the same for each.
import type { PerRequest } from '../options/callbacks.js'
import { within } from '../support/clock.js'
import { isThenable, type MaybePromise } from '../support/promises.js'
import type { Adapter, Loan } from './adapter.js'

/** Stands in for a callback's result if the request has been answered while it ran. */
export const ANSWERED = Symbol('answered')

/** Stands in for the result of a header callback that we have stopped waiting for. */
export const LATE = Symbol('late')

/** How many milliseconds a header callback gets, where it might be waiting for the answer itself. */
export const PATIENCE = 250

type Result<Value> = Awaited<Value> | undefined

/**
 * Gives a callback's value, which is awaited if it is a promise. What a setter such as `reply.header()`
 * returns is no value. Fastify's bare reply is awaited until it is sent, since `return reply` is how
 * Fastify code says that it will answer later.
 */
export function resultOf<Value>(callback: PerRequest<Value>, adapter: Adapter) {
  return call(callback, adapter, settle)
}

/** For `rewrite` and `beforeSend`, which may answer the request themselves. */
export async function decisionOf(
  callback: PerRequest<unknown>,
  adapter: Adapter,
): Promise<unknown> {
  // Tells later which headers were set for this one file, and which by a hook for all.
  adapter.record.headersBeforeCallbacks ??= adapter.head.current()
  const result = await resultOf(callback, adapter)
  return adapter.isTaken ? ANSWERED : result
}

/**
 * For a header callback. It never answers, so it has ended once it returns or awaits the reply. If that
 * may have been the app's doing instead, it gets `PATIENCE` more, as it always does with `isHurried`.
 */
export function headerResultOf<Value>(
  callback: PerRequest<Value>,
  adapter: Adapter,
  { isHurried } = { isHurried: false },
): MaybePromise<Result<Value> | typeof LATE> {
  return call(callback, adapter, (result, loan) => {
    if (loan.isReply(result)) return undefined
    const settled = settle(result, loan)
    const reachedReply = loan
      .whenAwaited()
      .then((by) => (by === 'the callback' ? undefined : inTime(settled)))
    const ended = Promise.race([settled, reachedReply])
    return isHurried ? inTime(ended) : ended
  })
}

/** `wait` is only called for a result that is a thenable. */
function call<Value, Waited>(
  callback: PerRequest<Value>,
  adapter: Adapter,
  wait: (result: Value, loan: Loan) => Promise<Waited> | undefined,
): MaybePromise<Result<Value> | Waited> {
  const loan = adapter.lendReply()
  let waiting: Promise<Waited> | undefined
  try {
    const result = callback(...adapter.callbackArgs)
    if (!isThenable(result)) return loan.isReply(result) ? undefined : (result as Awaited<Value>)
    waiting = wait(result, loan)
    return waiting?.finally(() => loan.end())
  } finally {
    if (!waiting) loan.end()
  }
}

async function settle<Value>(result: Value, loan: Loan): Promise<Result<Value>> {
  const value = await result
  return loan.isReply(value) ? undefined : value
}

function inTime<Value>(work: Promise<Value>): Promise<Value | typeof LATE> {
  const timely = within(PATIENCE, Promise.allSettled([work]), { keepsAlive: true })
  return timely.then(
    () => work,
    () => LATE,
  )
}
