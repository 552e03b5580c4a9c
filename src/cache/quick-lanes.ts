import { availableParallelism } from 'node:os'

// Node's thread pool has four threads. One may run the best level, and one stays free for reads.
// On a single core, a second lane would only take time from the answers.
const LANES = Math.min(2, availableParallelism())

// Each entry has a request that waits for it, so the open requests bound the queue.
const waiting: (() => void)[] = []
let busy = 0
let onIdle: (() => void) | undefined

export async function inQuickLane<Result>(work: () => Promise<Result>): Promise<Result> {
  if (busy < LANES) busy++
  else await new Promise<void>((resolve) => waiting.push(resolve))
  try {
    return await work()
  } finally {
    const next = waiting.shift()
    if (next) next()
    else if (--busy === 0) onIdle?.()
  }
}

/** For one caller at a time: the background queue. */
export async function quickLanesIdle(): Promise<void> {
  if (busy === 0) return
  await new Promise<void>((resolve) => {
    onIdle = resolve
  })
}
