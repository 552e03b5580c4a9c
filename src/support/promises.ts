export type MaybePromise<Value> = Value | Promise<Value>

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

/** Like `value.then(use)`, but at once if it is no promise. */
export function andThen<Value, Result>(
  value: MaybePromise<Value>,
  use: (value: Value) => MaybePromise<Result>,
): MaybePromise<Result> {
  return isThenable(value) ? Promise.resolve(value).then(use) : use(value)
}

/** Like `Promise.all(values).then(use)`, but at once if none of them is a promise. */
export function withAll<Value, Result>(
  values: MaybePromise<Value>[],
  use: (values: Value[]) => Result,
): MaybePromise<Result> {
  return values.some(isThenable) ? Promise.all(values).then(use) : use(values as Value[])
}

/** For a user's callback that is not awaited. A rejection that nobody handles ends the process. */
export function unawaited<Value>(value: Value, onError: (error: unknown) => void): Value {
  if (value instanceof Promise) value.catch(onError)
  return value
}
