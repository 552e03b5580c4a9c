// One Ctrl-C can arrive twice: from the terminal, and passed on by a parent such as npm.
const ECHO_TIME = 1000

export interface StopRequests {
  /** Settles at the first SIGINT or SIGTERM. */
  asked: Promise<void>
  /** Settles at a later one, from a user who will not wait. */
  insisted: Promise<void>
}

export function stopRequests(): StopRequests {
  const onSignal = (listener: () => void) => process.on('SIGINT', listener).on('SIGTERM', listener)
  const asked = new Promise<void>((resolve) => onSignal(() => resolve()))
  const insisted = new Promise<void>((resolve) => {
    asked.then(() => setTimeout(() => onSignal(() => resolve()), ECHO_TIME))
  })
  return { asked, insisted }
}
