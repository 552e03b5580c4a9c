import { availableParallelism } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'

// Node's thread pool has four threads. One may run the best level, and one stays free for reads.
// On a single core, a second lane would only take time from the answers.
const LANES = Math.min(2, availableParallelism())
const CALM_MS = 100

// Each entry has a request that waits for it, so the open requests bound the queue.
const waiting: (() => void)[] = []
let busy = 0
let isCalm = true
let onIdle: (() => void) | undefined

export async function inQuickLane<Result>(work: () => Promise<Result>): Promise<Result> {
  isCalm = false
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

/**
 * Resolves when the lanes have been idle for a moment or, from `deadline` on, when they are idle.
 * For one caller at a time: the background queue.
 */
export async function quickLanesCalm(deadline: number): Promise<void> {
  while (!isCalm && performance.now() < deadline) {
    await idle()
    isCalm = busy === 0
    await sleep(CALM_MS, undefined, { ref: false })
  }
  await idle()
}

async function idle(): Promise<void> {
  if (busy === 0) return
  await new Promise<void>((resolve) => {
    onIdle = resolve
  })
}
