// Some of the user's callbacks are given the reply. They are all called from here.
import type { PerRequest } from '../options/callbacks.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Adapter, CallbackRole } from './adapter.js'

/** Stands in for a callback's result if the request has been answered while it ran. */
export const ANSWERED = Symbol('answered')

/**
 * Gives a callback's value, which is awaited if it is a promise. A rejection counts as a throw. The
 * reply counts as no value, since `reply.header()` returns it and an arrow function passes that on.
 */
export function resultOf<Value>(
  callback: PerRequest<Value>,
  role: CallbackRole,
  adapter: Adapter,
): MaybePromise<Awaited<Value> | undefined> {
  return adapter.call(() => callback(...adapter.callbackArgs), role)
}

/** Runs a callback that may answer the request itself, as `rewrite` and `beforeSend` may. */
export async function decisionOf(
  callback: PerRequest<unknown>,
  adapter: Adapter,
): Promise<unknown> {
  // Tells later which headers were set for this one file, and which by a hook for all.
  adapter.record.headersBeforeCallbacks ??= adapter.head.current()
  return andThen(resultOf(callback, 'may answer', adapter), (result) =>
    adapter.isTaken ? ANSWERED : result,
  )
}
