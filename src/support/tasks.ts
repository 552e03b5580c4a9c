/**
 * Runs a task once at a time. Each call gets a run that starts after the call, and so sees all that
 * happened before it. Calls that wait for the same run get the same promise.
 */
export function coalesce(task: () => Promise<void>): () => Promise<void> {
  let last: Promise<unknown> = Promise.resolve()
  let next: Promise<void> | undefined
  return () => {
    if (next) return next
    next = last.then(() => {
      next = undefined
      return task()
    })
    last = next.catch(() => {})
    return next
  }
}

/**
 * Gives a function that runs at most `count` tasks at once, in their order and never at the call.
 * `maxWaiting` is for tasks that no request stands behind, since nothing else bounds their number.
 */
export function lanes(count: number, maxWaiting = Number.POSITIVE_INFINITY) {
  const waiting: (() => void)[] = []
  let free = count
  return async <Result>(task: () => Promise<Result>): Promise<Result> => {
    if (waiting.length >= maxWaiting) throw new Error('too much work is waiting')
    await new Promise<void>((start) => (free-- > 0 ? start() : waiting.push(start)))
    try {
      return await task()
    } finally {
      free++
      waiting.shift()?.()
    }
  }
}

const LANES = 16

/** Works on a few items at a time. After a failure it starts no more, and rejects. */
export async function forEachInLanes<Item>(
  items: Iterable<Item>,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  // A loop that throws closes the generator, which ends the other loops too.
  const shared = (function* () {
    yield* items
  })()
  const running = Array.from({ length: LANES }, async () => {
    for (const item of shared) await work(item)
  })
  await Promise.allSettled(running)
  await Promise.all(running)
}

/** A request that waits for a task. A task that has not begun is dropped when all of them have left. */
export interface Waiter {
  readonly hasClientLeft: boolean
}
