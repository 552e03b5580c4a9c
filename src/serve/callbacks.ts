// The one way in which a function of the user's that gets the reply is called, and its result read.
import type { PerRequest } from '../options/callbacks.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Adapter, CallbackRole } from './adapter.js'

/** What a callback gave, if it or the app has answered the request meanwhile. */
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
  adapter.record.headersBeforeCallbacks ??= adapter.head.current()
  return andThen(resultOf(callback, 'may answer', adapter), (result) =>
    adapter.isTaken ? ANSWERED : result,
  )
}
