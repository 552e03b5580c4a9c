import type { Stat } from '../options/source.js'
import { endOfTurn } from '../support/clock.js'
import type { MaybePromise } from '../support/promises.js'

/** The requests that came in one turn of the event loop. They share what they find on the disk. */
export interface Turn {
  number: number
  stats: Map<string, MaybePromise<Stat | undefined>>
}

/**
 * Holds requests back until their turn ends. Stats in a row cost far less than stats between socket
 * writes, and a file that several requests want needs only one, which is made after they all came.
 */
export class Turns {
  #number = 0
  #end: Promise<Turn> | undefined

  join(): Promise<Turn> {
    this.#end ??= endOfTurn().then(() => {
      this.#end = undefined
      return { number: ++this.#number, stats: new Map() }
    })
    return this.#end
  }
}
