import findPeer from '../../support/find-peer.cjs'
import type { MaybePromise } from '../../support/promises.js'
import { codeOf, toError } from '../../support/system-errors.js'
import { type DeltaEncoding, DeltaThread, type Job } from './thread.js'

export type { DeltaEncoding }

/** Deltas are made in the minutes after a deploy. In between, the thread's memory is given back. */
const IDLE_LIFETIME = 30_000
/** zstd would read a dictionary that starts so as a trained one, but a browser reads it as bytes. */
const TRAINED_DICTIONARY = Buffer.from('37a430ec', 'hex')

export interface DeltaCodec {
  /** Best first. */
  encodings: DeltaEncoding[]
  /** The body to send, with its header. `prepare` is called when the job's turn has come. */
  encode(prepare: () => MaybePromise<Job>): Promise<Buffer>
  close(): void
}

/** Where no delta can be made, it rejects with an error that gives the cause and the mend. */
export async function loadDeltaCodec(): Promise<DeltaCodec> {
  const wasmFile = findPeer('@bokuweb/zstd-wasm')
  const { thread, encodings } = await startThread(wasmFile)
  if (encodings.length > 0) return new ThreadedCodec(encodings, thread, wasmFile)
  thread.stop()
  throw new Error(
    'this Node cannot compress with a dictionary. Use a newer one, or install @bokuweb/zstd-wasm',
  )
}

async function startThread(wasmFile: string | undefined) {
  try {
    const thread = new DeltaThread(wasmFile)
    return { thread, encodings: await thread.encodings }
  } catch (error) {
    throw new Error(
      codeOf(error) === 'ERR_ACCESS_DENIED'
        ? "Node's permission model forbids the thread that makes them. Give Node --allow-worker"
        : `the thread that makes them cannot start (${toError(error).message}). Mend that`,
    )
  }
}

class ThreadedCodec implements DeltaCodec {
  readonly encodings: DeltaEncoding[]
  readonly #wasmFile: string | undefined
  #thread: DeltaThread
  #lastJob: Promise<unknown> = Promise.resolve()
  #queued = 0
  #idleTimer: NodeJS.Timeout | undefined
  #isClosed = false

  constructor(encodings: DeltaEncoding[], thread: DeltaThread, wasmFile: string | undefined) {
    this.encodings = encodings
    this.#thread = thread
    this.#wasmFile = wasmFile
    this.#stopWhenIdle()
  }

  encode(prepare: () => MaybePromise<Job>): Promise<Buffer> {
    this.#queued++
    clearTimeout(this.#idleTimer)
    const done = this.#lastJob.then(prepare).then((job) => this.#run(job))
    this.#lastJob = done.then(
      () => this.#finishJob(),
      () => this.#finishJob(),
    )
    return done
  }

  close(): void {
    this.#isClosed = true
    clearTimeout(this.#idleTimer)
    this.#thread.stop()
  }

  /** A thread that dies takes only the job that it was doing with it. */
  #run(job: Job): Promise<Buffer> {
    if (this.#isClosed) throw new Error('The delta codec is closed')
    if (job.encoding === 'dcz' && TRAINED_DICTIONARY.equals(job.dictionary.subarray(0, 4))) {
      throw new Error('A trained zstd dictionary cannot be the dictionary of a delta')
    }
    if (!this.#thread.isAlive) this.#thread = new DeltaThread(this.#wasmFile)
    return this.#thread.run(job)
  }

  #finishJob(): void {
    if (--this.#queued === 0 && !this.#isClosed) this.#stopWhenIdle()
  }

  #stopWhenIdle(): void {
    this.#idleTimer = setTimeout(() => this.#thread.stop(), IDLE_LIFETIME).unref()
  }
}
