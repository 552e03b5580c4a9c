import { availableParallelism } from 'node:os'
import type { Invocation } from '../arguments.js'
import { assertFolder } from '../folder.js'
import { complain, writeLine } from '../output.js'
import { reasonOf } from '../reason.js'
import { stopRequests } from '../signals.js'
import { compressFile } from './compress-file.js'
import { Progress } from './progress.js'
import { type Source, sourcesIn } from './sources.js'
import { Summary } from './summary.js'

// Files are held in memory whole, so larger ones are done one at a time.
const MAX_PARALLEL_SIZE = 16_000_000
// zlib works on libuv's threads, and more files than threads would only wait in memory.
const DEFAULT_THREADS = 4
const INTERRUPTED = 130

export async function compressCommand(invocation: Invocation): Promise<number> {
  const folder = folderOf(invocation)
  const interruption = new AbortController()
  const { signal } = interruption
  // Left to its default, a signal could strand a temporary file.
  stopRequests().asked.then(() => interruption.abort())

  const progress = invocation.flags.quiet ? undefined : new Progress()
  const summary = new Summary()
  const tell = (message: string) => {
    progress?.clear()
    complain(message)
  }
  const fail = (path: string, error: unknown) => {
    summary.failed++
    tell(`Cannot compress ${path}: ${reasonOf(error)}`)
  }

  const sources: Source[] = []
  for await (const source of sourcesIn(folder, fail)) {
    if (signal.aborted) return INTERRUPTED
    sources.push(source)
  }
  let done = 0
  progress?.show(done, sources.length)
  await inParallel(sources, async ({ file }) => {
    if (signal.aborted) return
    try {
      const result = await compressFile(file, signal)
      summary.add(result)
      if (result.warning) tell(`warning: ${result.warning}`)
    } catch (error) {
      if (!signal.aborted) fail(file, error)
    }
    progress?.show(++done, sources.length)
  })
  progress?.clear()
  if (signal.aborted) return INTERRUPTED
  for (const line of summary.lines()) writeLine(process.stdout, line)
  return summary.failed > 0 ? 1 : 0
}

function folderOf({ folders, flags }: Invocation): string {
  const [folder] = folders
  if (folder === undefined || folders.length > 1) {
    throw new Error('compress needs one folder; to serve a folder of that name, write ./compress')
  }
  const stray = Object.keys(flags).find((name) => name !== 'quiet')
  if (stray) throw new Error(`--${stray} does not apply to compress`)
  assertFolder(folder)
  return folder
}

async function inParallel(sources: Source[], work: (source: Source) => Promise<void>) {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_THREADS
  const large = sources.filter(({ size }) => size > MAX_PARALLEL_SIZE)
  // The lanes share one iterator, so each file is taken once.
  const small = sources.filter(({ size }) => size <= MAX_PARALLEL_SIZE).values()
  const lanes = Math.max(1, Math.min(availableParallelism(), threads))
  const runLane = async (_: unknown, lane: number) => {
    if (lane === 0) for (const source of large) await work(source)
    for (const source of small) await work(source)
  }
  await Promise.all(Array.from({ length: lanes }, runLane))
}
