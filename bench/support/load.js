import { setTimeout as sleep } from 'node:timers/promises'
import { cpuSecondsOf } from './process.js'

const GLANCE_MS = 15
const IDLE_SHARE = 0.2
const QUIET_SHARE = 0.06
const MAX_GLANCES = 100

/** A server goes on with abandoned requests, on the core that the next one is about to use. */
async function untilIdle(pid) {
  for (let glance = 0; glance < MAX_GLANCES; glance++) {
    const before = cpuSecondsOf(pid)
    await sleep(GLANCE_MS)
    const isBusy = cpuSecondsOf(pid) - before > (IDLE_SHARE * GLANCE_MS) / 1000
    if (!isBusy) return
  }
}

/** Adds what a run of load cost the server's process to the figures of that run. */
export async function underLoad(pid, applyLoad) {
  const before = cpuSecondsOf(pid)
  const run = await applyLoad()
  const serverBusy = (cpuSecondsOf(pid) - before) / run.seconds
  await untilIdle(pid)
  return { ...run, serverBusy, cpuPerRequest: serverBusy / run.rate }
}

/** Waits for a server's work in the background to end, which may take minutes. */
export async function untilQuiet(pid) {
  for (;;) {
    const before = cpuSecondsOf(pid)
    await sleep(1000)
    if (!(cpuSecondsOf(pid) - before > QUIET_SHARE)) return
  }
}
