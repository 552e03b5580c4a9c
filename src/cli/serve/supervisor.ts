import cluster, { type Worker } from 'node:cluster'
import { setTimeout as sleep } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import { reasonOf } from '../reason.js'
import { stopRequests } from '../signals.js'
import type { Log } from './log.js'
import { STOP_LIMIT } from './server.js'
import type { ServerSetUp } from './set-up.js'
import type { Start } from './start-lines.js'
import { PORT_VARIABLE, type Report } from './worker.js'

const FIRST_DELAY = 100
const MAX_DELAY = 10_000
/** A worker that has lived this long is not part of a crash loop. */
const STEADY_AGE = 30_000
const EXIT_TIME = 1000
const REPEAT_TIME = 60_000
const MAX_REMEMBERED_WARNINGS = 100

/** Runs workers until a signal asks it to stop. Rejects if one of the first cannot start. */
export async function supervise(
  { workers, stopDelay }: ServerSetUp,
  port: number,
  log: Log,
  onStart: (start: Start) => void,
): Promise<void> {
  const { asked, insisted } = stopRequests()
  const pool = new Pool(port, log)
  try {
    const started = Promise.all(Array.from({ length: workers }, () => pool.add()))
    const [start] = (await Promise.race([asked, started])) ?? []
    if (start) onStart(start)
    await asked
    await Promise.race([pool.stop(), insisted, sleep(stopDelay + STOP_LIMIT + EXIT_TIME)])
  } finally {
    await pool.kill()
  }
}

class Pool {
  readonly #port: number
  readonly #log: Log
  /** Each living worker, with a promise of how it ended. */
  readonly #workers = new Map<Worker, Promise<string>>()
  readonly #serving = new WeakSet<Worker>()
  /** The id of the worker that each recent warning came from. */
  readonly #warnings = new LRUCache<string, number>({
    max: MAX_REMEMBERED_WARNINGS,
    ttl: REPEAT_TIME,
  })
  #isStopping = false

  constructor(port: number, log: Log) {
    this.#port = port
    this.#log = log
  }

  /** Adds a worker and returns what it serves. Only one that has served is ever replaced. */
  async add(): Promise<Start> {
    const { ready, ended } = this.#fork()
    const start = await Promise.race([ready, ended.then((how) => Promise.reject(new Error(how)))])
    void this.#keepReplacing(ended)
    return start
  }

  stop(): Promise<unknown> {
    return this.#endAll((worker) => {
      // One that is still starting has no downloads, and may not hear the order.
      if (this.#serving.has(worker)) worker.send('stop', () => {})
      else worker.process.kill('SIGKILL')
    })
  }

  kill(): Promise<unknown> {
    return this.#endAll((worker) => worker.process.kill('SIGKILL'))
  }

  #endAll(end: (worker: Worker) => void): Promise<unknown> {
    this.#isStopping = true
    for (const worker of this.#workers.keys()) end(worker)
    return Promise.all(this.#workers.values())
  }

  async #keepReplacing(ended: Promise<string>): Promise<void> {
    for (let delay = FIRST_DELAY; ; delay = Math.min(delay * 2, MAX_DELAY)) {
      const born = performance.now()
      const how = await ended
      if (performance.now() - born > STEADY_AGE) delay = FIRST_DELAY
      await sleep(delay)
      // Only now, since after Ctrl-C a worker may end before this process sees the signal.
      if (this.#isStopping) return
      this.#log.problems.warn(`${how}; replaced after ${delay} ms`)
      ended = this.#fork().ended
    }
  }

  #fork(): { ready: Promise<Start>; ended: Promise<string> } {
    const worker = cluster.fork({ [PORT_VARIABLE]: this.#port })
    let failure: string | undefined
    const ready = new Promise<Start>((resolve) => {
      worker.on('message', (report: Report) => {
        if (report.kind === 'warning') this.#warn(worker, report.text)
        if (report.kind === 'failed') failure = report.text
        if (report.kind !== 'ready') return
        this.#serving.add(worker)
        resolve(report.start)
      })
    })
    // Other errors are sends to a worker that is going, and its end says the rest.
    worker.on('error', (error) => {
      if (!worker.process.pid) failure = `Cannot start a worker: ${reasonOf(error)}`
    })
    const ended = new Promise<string>((resolve) => {
      // Unlike "exit", this comes after the last message, and also if the fork failed.
      worker.process.once('close', (code, signal) => {
        this.#workers.delete(worker)
        resolve(failure ?? `Worker ${worker.process.pid} ended with ${signal ?? `code ${code}`}`)
      })
    })
    this.#workers.set(worker, ended)
    return { ready, ended }
  }

  /** From another worker, a warning is an echo. From the same one, it has happened again. */
  #warn({ id }: Worker, warning: string): void {
    if ((this.#warnings.get(warning) ?? id) !== id) return
    this.#warnings.set(warning, id)
    this.#log.problems.warn(warning)
  }
}
