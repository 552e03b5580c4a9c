// Lets a test run a deadline out without waiting for it. The plugin takes its timers when it loads,
// which is too early for node:test's mocks, so import this file before anything of src/.
const { setTimeout, clearTimeout } = globalThis
const pending = new Map<unknown, { delay: number; callback: () => void }>()
let heldLimit: number | undefined

Object.assign(globalThis, {
  setTimeout(callback, delay, ...args) {
    const timer = setTimeout(callback, delay === heldLimit ? 120_000 : delay, ...args)
    if (delay >= 4000) pending.set(timer, { delay, callback })
    return timer
  },
  clearTimeout(timer) {
    pending.delete(timer)
    clearTimeout(timer)
  },
})

/** For the rest of a test, timers of this many milliseconds wait for `expire`, however busy the machine. */
export function hold(t, limit: number): void {
  heldLimit = limit
  t.after(() => {
    heldLimit = undefined
  })
}

/** Fires the running timers that were set for exactly this many milliseconds. */
export function expire(limit: number): void {
  for (const [timer, { delay, callback }] of [...pending]) {
    if (delay !== limit) continue
    globalThis.clearTimeout(timer as NodeJS.Timeout)
    callback()
  }
}
