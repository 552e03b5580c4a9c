export const MB = 1024 * 1024
/** What a busy process needs besides its cache and its encoders: Node, Fastify, and garbage. */
const BASELINE = 128 * MB
const SMALLEST_CACHE = 8 * MB

let sharers = 1

/** For a process that is one of several in its container. It must come before any registration. */
export function shareMemoryAmong(processes: number): void {
  sharers = processes
}

/** How this process divides its container's memory, in bytes. All are endless without a limit. */
export function memoryBudget() {
  // Without a limit, Node gives zero or 2 ** 64.
  const reported = process.constrainedMemory()
  const limit = reported > 0 && reported < Number.MAX_SAFE_INTEGER ? reported / sharers : Infinity
  const spare = Math.max(limit - BASELINE, 0)
  return {
    limit,
    /** The most that a cache can hold if nothing else is going on. */
    largestCache: Math.max(Math.floor(spare), SMALLEST_CACHE),
    /** The most that a cache gets unasked. */
    cache: Math.max(Math.floor(spare / 2), SMALLEST_CACHE),
    /** What one job in the background may take. */
    job: spare / 4,
  }
}
