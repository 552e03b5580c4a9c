import type { IncomingHttpHeaders } from 'node:http'

/** One answer of the plugin, once it is out. */
export interface StatusEvent {
  status: number
  /** The status's standard name, such as "Not Found". */
  message: string
  url: string
  method: string
  /** Of the request. */
  headers: IncomingHttpHeaders
  /** The client's address and port. */
  address: string
  port: number | undefined
  /** Below the prefix: the file sent, or else the path asked for. Null if that was invalid. */
  path: string | null
}

export type StatusListener = (event: StatusEvent) => unknown

/** Holds no empty set, so that a size of zero means that nobody listens. */
export type Listeners = Map<number, Set<StatusListener>>

export function addListener(listeners: Listeners, status: number, listener: StatusListener): void {
  const code = Number(status)
  if (!Number.isInteger(code) || code < 100 || code > 599) {
    throw new TypeError(`on() takes an HTTP status from 100 to 599, got ${String(status)}`)
  }
  if (typeof listener !== 'function') {
    throw new TypeError(`on() takes a function as its listener, got ${typeof listener}`)
  }
  listeners.set(code, (listeners.get(code) ?? new Set<StatusListener>()).add(listener))
}

export function removeListener(
  listeners: Listeners,
  status: number,
  listener: StatusListener,
): void {
  const set = listeners.get(Number(status))
  set?.delete(listener)
  if (set?.size === 0) listeners.delete(Number(status))
}
