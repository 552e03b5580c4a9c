// Node's thread pool has four threads. One may run the best level, and one stays free for reads.
const LANES = 2

// Each entry has a request that waits for it, so the open requests bound the queue.
const waiting: (() => void)[] = []
let busy = 0

export async function inQuickLane<Result>(work: () => Promise<Result>): Promise<Result> {
  if (busy < LANES) busy++
  else await new Promise<void>((resolve) => waiting.push(resolve))
  try {
    return await work()
  } finally {
    const next = waiting.shift()
    if (next) next()
    else busy--
  }
}
