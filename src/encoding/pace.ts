import cluster from 'node:cluster'
import { performance } from 'node:perf_hooks'
import { now, pause } from '../support/clock.js'
import { usableCores } from '../support/cores.js'

/** Background work then takes a fifth of the time. */
const REST_PER_WORK = 4
/** A step may have waited for a slow store, which is no reason to rest for minutes. */
const LONGEST_REST = 20_000
/** The process is busy if its event loop takes more than this part of the core, or of the quota. */
const BUSY_SHARE = 0.25

/** Runs one piece of a longer job, when it is that piece's turn. */
export type Step = <Result>(work: () => Promise<Result>) => Promise<Result>

// One account for the process, so that all kinds of background work together keep to the share.
let restUntil = 0
let cores: number | undefined

/**
 * Runs a step of background work. Node cannot lower the priority of its threads, so where the step
 * shares its core with a busy app, a rest follows in which no other step begins.
 */
export const givingWay: Step = async (work) => {
  // The other cores are those of a worker's siblings.
  cores ??= Math.min(usableCores(), cluster.isWorker ? 1 : Infinity)
  if (cores >= 2) return work()
  while (now() < restUntil) await pause(restUntil - now())
  const before = performance.eventLoopUtilization()
  try {
    return await work()
  } finally {
    const { active, idle, utilization } = performance.eventLoopUtilization(before)
    if (utilization > BUSY_SHARE * Math.min(cores, 1)) {
      const rest = Math.min(REST_PER_WORK * (active + idle), LONGEST_REST)
      restUntil = Math.max(restUntil, now()) + rest
    }
  }
}
