import type { Flags } from '../arguments.js'
import { writeLine } from '../output.js'
import type { Log } from './log.js'

/** What a server that has started says of itself. A worker sends it to its supervisor. */
export interface Start {
  url: string
  /** The URLs for other machines. */
  network: string[]
}

export function announce({ json }: Log, start: Start, { quiet }: Flags): void {
  const first = `Serving at ${start.url}`
  const details = quiet ? [] : start.network.map((url) => `  Network    ${url}`)
  if (json) json.info(start, first)
  else writeLine(process.stdout, [first, ...details].join('\n'))
}
