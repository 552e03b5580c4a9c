import { MessageChannel, type MessagePort } from 'node:worker_threads'

let closedPort: MessagePort | undefined

/**
 * Frees memory now, and leaves its buffers empty. The collector would first let tens of megabytes
 * pile up. Nothing may be reading it: no socket, no encoder, and no code of the user's.
 */
export function discard(memory: ArrayBufferLike): void {
  if (memory.byteLength === 0) return
  if (!closedPort) {
    closedPort = new MessageChannel().port1
    closedPort.close()
  }
  try {
    // Node 20 has no ArrayBuffer.prototype.transfer. A closed port takes the memory too, and drops it.
    closedPort.postMessage(null, [memory as ArrayBuffer])
  } catch {
    // Node does not give up Buffer's shared pool: version 20 passes it over, and later ones throw.
  }
}
