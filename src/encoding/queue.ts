import { availableParallelism } from 'node:os'

// Node's thread pool has four threads, and reads need some of them.
const MAX_URGENT = Math.min(2, availableParallelism())

export type Job = (signal: AbortSignal) => Promise<void>

// One queue for the process, however many registrations there are. Each urgent job has a request
// that waits for it, and each background job a cached file, so those bound its length.
const urgent: (() => void)[] = []
const background = new Map<object, Job[]>()
let urgentRunning = 0
let backgroundRunning: { owner: object; controller: AbortController } | undefined

/** Runs work that a request waits for, ahead of all background work that has not begun. */
export async function runUrgently<Result>(work: () => Promise<Result>): Promise<Result> {
  await new Promise<void>((start) => {
    urgent.push(start)
    startJobs()
  })
  try {
    return await work()
  } finally {
    urgentRunning--
    startJobs()
  }
}

/** Runs work that nobody waits for: one job at a time, each begun when no urgent one is left. */
export function runInBackground(owner: object, job: Job): void {
  background.set(owner, [...(background.get(owner) ?? []), job])
  startJobs()
}

export function cancelJobsOf(owner: object): void {
  background.delete(owner)
  if (backgroundRunning?.owner === owner) backgroundRunning.controller.abort()
}

function startJobs(): void {
  for (; urgent.length > 0 && urgentRunning < MAX_URGENT; urgentRunning++) urgent.shift()?.()
  if (urgentRunning > 0 || backgroundRunning) return
  const [owner, jobs] = background.entries().next().value ?? []
  const job = jobs?.shift()
  if (!owner || !job) return
  if (jobs?.length === 0) background.delete(owner)
  backgroundRunning = { owner, controller: new AbortController() }
  // A background job only improves on a result that is being served, so a failed one is dropped.
  job(backgroundRunning.controller.signal)
    .catch(() => {})
    .then(() => {
      backgroundRunning = undefined
      startJobs()
    })
}
