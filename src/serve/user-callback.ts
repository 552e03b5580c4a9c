import type { Exchange } from './exchange.js'

export const ANSWERED = Symbol('answered')

/**
 * Runs a callback that may answer the request itself. `reply.sent` cannot tell whether it did: it
 * stays false while an async onSend hook runs, or a file is being looked for.
 */
export async function unlessAnswered({ reply, visit }: Exchange, callback: () => unknown) {
  const { send } = reply
  const { fileCalls } = visit
  let hasSent = false
  reply.send = (...payload) => {
    hasSent = true
    return send.apply(reply, payload)
  }
  try {
    const result = await callback()
    return hasSent || reply.sent || visit.fileCalls > fileCalls ? ANSWERED : result
  } finally {
    reply.send = send
  }
}
