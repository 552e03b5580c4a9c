import { availableParallelism } from 'node:os'
import { givingWay, type Step } from './pace.js'

// Node's thread pool has four threads, and reads need some of them.
const MAX_URGENT = Math.min(2, availableParallelism())
/** The best level takes some seconds for a file of this size, and a minute for the largest. */
const LONG_JOB_SIZE = 2 * 1024 * 1024
/** A job that is put aside keeps its memory, so only a much smaller one may pass it. */
const PASSING_SIZE_RATIO = 1 / 4

export interface Job {
  /** The bytes that it works through. */
  size: number
  /** What it is worth by now. Of the jobs that wait, the one with the greatest saving goes first. */
  saving(): number
  /** Does all of its heavy work through `step`, which rejects once the job is cancelled. */
  run(step: Step): Promise<void>
}

// One queue for the process, however many registrations there are. Each urgent job has a request
// that waits for it, and each background job a cached file, so those bound its length.
const urgent: (() => void)[] = []
const background = new Map<object, Job[]>()
/** The owners of the background jobs that have begun, and have not been cancelled. */
const begun = new Set<object>()
let urgentRunning = 0
let isBackgroundRunning = false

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
  begun.delete(owner)
}

function startJobs(): void {
  for (; urgent.length > 0 && urgentRunning < MAX_URGENT; urgentRunning++) urgent.shift()?.()
  if (urgentRunning > 0 || isBackgroundRunning || background.size === 0) return
  isBackgroundRunning = true
  void runJobsUpTo(Infinity).then(() => {
    isBackgroundRunning = false
    startJobs()
  })
}

async function runJobsUpTo(maxSize: number): Promise<void> {
  while (urgentRunning === 0) {
    const next = takeMostSaving(maxSize)
    if (!next) return
    await runJob(next.owner, next.job)
  }
}

async function runJob(owner: object, job: Job): Promise<void> {
  const step: Step = async (work) => {
    if (job.size > LONG_JOB_SIZE) await runJobsUpTo(job.size * PASSING_SIZE_RATIO)
    return givingWay(() => {
      if (!begun.has(owner)) throw new Error('The job was cancelled')
      return work()
    })
  }
  begun.add(owner)
  // A background job only improves on a result that is being served, so a failed one is dropped.
  await job.run(step).catch(() => {})
  begun.delete(owner)
}

function takeMostSaving(maxSize: number): { owner: object; job: Job } | undefined {
  let best: { owner: object; job: Job; saving: number } | undefined
  for (const [owner, jobs] of background) {
    for (const job of jobs) {
      const saving = job.saving()
      if (job.size <= maxSize && (!best || saving > best.saving)) best = { owner, job, saving }
    }
  }
  if (!best) return undefined
  const { owner, job } = best
  const others = background.get(owner)?.filter((each) => each !== job) ?? []
  if (others.length > 0) background.set(owner, others)
  else background.delete(owner)
  return best
}
