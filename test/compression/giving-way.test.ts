// Runs alone: it keeps the event loop busy, and changes the number of cores that Node reports.
import assert from 'node:assert/strict'
import { syncBuiltinESMExports } from 'node:module'
import os from 'node:os'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { givingWay } from '../../src/encoding/pace.js'
import { usableCores } from '../../src/support/cores.js'
import { buildOf, inFolder } from '../support/deploys.js'
import { until } from '../support/site.js'

function reportCores(t, count) {
  const { mock } = t.mock.method(os, 'availableParallelism', () => count)
  syncBuiltinESMExports()
  t.after(() => {
    mock.restore()
    syncBuiltinESMExports()
  })
}

const TOP = '/sys/fs/cgroup'
const version1 = (group, quota) => ({
  [`${TOP}/cpu${group}/cpu.cfs_quota_us`]: `${quota}\n`,
  [`${TOP}/cpu${group}/cpu.cfs_period_us`]: '100000\n',
})

for (const [where, groups, files, cores] of [
  ['with no control groups', '', {}, 8],
  ['with no quota', '0::/\n', { [`${TOP}/cpu.max`]: 'max 100000\n' }, 8],
  ['in a container', '0::/\n', { [`${TOP}/cpu.max`]: '50000 100000\n' }, 0.5],
  ['with more quota than cores', '0::/\n', { [`${TOP}/cpu.max`]: '1600000 100000\n' }, 8],
  [
    'below a group with a quota',
    '0::/pod/app:1\n',
    { [`${TOP}/pod/cpu.max`]: '150000 100000\n', [`${TOP}/pod/app:1/cpu.max`]: 'max 100000\n' },
    1.5,
  ],
  ['in version 1', '3:cpuset:/\n2:cpu,cpuacct:/docker/abc\n', version1('', 100_000), 1],
  ['in version 1 with no quota', '2:cpu:/a\n', version1('/a', -1), 8],
]) {
  test(`${where}, ${cores} of 8 cores can be used`, (t) => {
    reportCores(t, 8)
    const all = { '/proc/self/cgroup': groups, ...files }
    assert.equal(
      usableCores((file) => all[file] ?? ''),
      cores,
    )
  })
}

/** The time between a step and the next one, as a multiple of the step's. */
async function restAfterStep(duration) {
  let [began, ended] = [0, 0]
  await givingWay(async () => {
    began = performance.now()
    await sleep(duration)
    ended = performance.now()
  })
  return givingWay(async () => (performance.now() - ended) / (ended - began))
}

/** Keeps the event loop busy until the function that it gives is called. */
function keepBusy() {
  let spinning = setImmediate(function spin() {
    spinning = setImmediate(spin)
  })
  return () => clearImmediate(spinning)
}

test('on one core, background work rests only while the app is busy', async (t) => {
  reportCores(t, 1)
  // What the start of this process has left to do would count as a busy app.
  await sleep(200)
  assert.ok((await restAfterStep(500)) < 2)
  t.after(keepBusy())
  assert.ok((await restAfterStep(50)) > 3.9)
})

test('deltas that nobody has asked for yet wait out that rest too', async (t) => {
  reportCores(t, 1)
  const { retire, start } = await inFolder(t)
  await retire(buildOf('one').files)
  const stop = keepBusy()
  await givingWay(() => sleep(1000)).finally(stop)
  const stepEnded = performance.now()
  // Streamed files leave nothing in the cache but their deltas.
  const options = { deltas: undefined, cache: { maxFileSize: 1000 } }
  const { app } = await start(buildOf('two').files, options)
  await until(() => app.depot.stats().bytes > 0, 'a delta')
  assert.ok(performance.now() - stepEnded > 3900)
})
