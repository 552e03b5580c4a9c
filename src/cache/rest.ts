import type { EventLoopUtilization } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'

const BUSY_SHARE = 0.8
const REST_PER_WORK = 4
const LOOK_MS = 50

const isBusySince = (mark: EventLoopUtilization) =>
  performance.eventLoopUtilization(mark).utilization > BUSY_SHARE

/**
 * Does the work, then rests for as long as the event loop stays busy, up to a multiple of the time
 * that the work took. A thread that shares its core would otherwise halve the rate of answers.
 */
export async function restIfBusy(work: () => Promise<void>): Promise<void> {
  const began = performance.now()
  let mark = performance.eventLoopUtilization()
  await work()
  const deadline = performance.now() + REST_PER_WORK * (performance.now() - began)
  while (isBusySince(mark) && performance.now() < deadline) {
    mark = performance.eventLoopUtilization()
    await sleep(Math.min(LOOK_MS, Math.max(1, deadline - performance.now())), undefined, {
      ref: false,
    })
  }
}
