import { MB } from './numbers.js'

const LARGEST_LIMIT = 512 * MB

/**
 * The NODE_OPTIONS that make a process behave as it would under a small container's memory limit,
 * which nothing enforces. V8 reads a real limit by itself, so it is given the sizes that Node 20 and
 * 24 choose for one of up to 512 MB.
 */
export function nodeOptionsWithin(limit) {
  if (limit > LARGEST_LIMIT) throw new Error(`A limit can be at most ${LARGEST_LIMIT / MB} MB`)
  return [
    `--import=data:text/javascript,process.constrainedMemory=()=>${limit}`,
    '--max-semi-space-size=1',
    '--max-old-space-size=256',
  ].join(' ')
}
