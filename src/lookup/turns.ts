import { endOfTurn } from '../support/clock.js'

/**
 * Holds requests back until their turn of the event loop ends. Stats in a row cost far less than
 * stats between socket writes, and a file that several requests want needs only one, which is made
 * after they have all come.
 */
export class Turns {
  #number = 0
  #end: Promise<number> | undefined

  /** Resolves with the turn's number. */
  join(): Promise<number> {
    this.#end ??= endOfTurn().then(() => {
      this.#end = undefined
      return ++this.#number
    })
    return this.#end
  }
}
