import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { posix } from 'node:path'

const CONTROL_GROUPS = '/sys/fs/cgroup'

/**
 * The cores that this process can keep busy, which in a container may be a fraction. Node 20 does
 * not know of a container's processor quota, and later versions round it.
 */
export function usableCores(read = readOrNothing): number {
  const quotas = read('/proc/self/cgroup')
    .split('\n')
    .flatMap((line) => {
      const [, controllers, group = '/'] = /^\d+:([^:]*):(.*)/.exec(line) ?? []
      // A group is bound by the quota of each group above it too.
      const groups = withParents(group)
      // Version 2 of control groups names no controller, and has both numbers in one file.
      if (controllers === '') return groups.map((each) => read(`${CONTROL_GROUPS}${each}/cpu.max`))
      if (!controllers?.split(',').includes('cpu')) return []
      return groups
        .map((each) => `${CONTROL_GROUPS}/cpu${each}/cpu.cfs`)
        .map((stem) => `${read(`${stem}_quota_us`)} ${read(`${stem}_period_us`)}`)
    })
  return Math.min(availableParallelism(), ...quotas.map(coresIn))
}

/** "50000 100000" allows 50 ms of processor time in each 100 ms. "max" or -1 stands for no quota. */
function coresIn(quota: string): number {
  const [time = 0, period = 0] = quota.trim().split(/\s+/).map(Number)
  return time > 0 && period > 0 ? time / period : Infinity
}

/** The top group is the empty path. A container mostly sees its own group there. */
function withParents(group: string): string[] {
  const parent = posix.dirname(group)
  return parent === group ? [''] : [group, ...withParents(parent)]
}

function readOrNothing(file: string): string {
  try {
    return readFileSync(file, 'utf8')
  } catch {
    // Only Linux has these files, and Node's permission model may forbid them.
    return ''
  }
}
