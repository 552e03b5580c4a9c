const DELETIONS_PER_MAP = 64

/**
 * A map of the work that is under way, whose entries come and go with each request.
 *
 * A plain Map would keep them in memory long after. V8 gives a Map a new table every few deletions,
 * and links the old one to it. Once one table has grown old, that chain keeps all later tables and
 * what they held from the collector of young objects. Starting a new Map now and then ends the chain.
 */
export class Running<Value> {
  #entries = new Map<string, Value>()
  #deletions = 0

  get(key: string): Value | undefined {
    return this.#entries.get(key)
  }

  set(key: string, value: Value): void {
    this.#entries.set(key, value)
  }

  delete(key: string): void {
    this.#entries.delete(key)
    // A large map is copied less often, so that the cost for each deletion stays the same.
    if (++this.#deletions < DELETIONS_PER_MAP + this.#entries.size) return
    this.#entries = new Map(this.#entries)
    this.#deletions = 0
  }
}
