import { coalesce } from '../support/tasks.js'
import { encode, newLeaseKey } from './format.js'
import type { SiteStore } from './site-store.js'

export const HEARTBEATS_PER_LEASE = 4

interface Held {
  release: string
  key: string
  since: number
  isCopying: boolean
}

type Wanted = Pick<Held, 'release' | 'isCopying'>

/** Keeps this process's lease, which says in the store what release it runs. */
export class LeaseHolder {
  /** Writes the lease, and ends the one before it. Writes never overtake each other. */
  readonly renew = coalesce(() => this.#write())
  readonly #store: SiteStore
  readonly #term: () => number
  readonly #keep: number
  #wanted: Wanted | undefined
  #held: Held | undefined
  #lastTry = { at: 0, term: 0 }

  /** A lease that is not renewed runs out after `term` milliseconds. */
  constructor(store: SiteStore, term: () => number, keep: number) {
    this.#store = store
    this.#term = term
    this.#keep = keep
  }

  /** The lease as it was last written. */
  get held(): Readonly<Held> | undefined {
    return this.#held
  }

  /** By the term that was written, which may be shorter than the one that a lease would get now. */
  get isDue(): boolean {
    const { at, term } = this.#lastTry
    return this.#held !== undefined && Math.abs(Date.now() - at) >= term / HEARTBEATS_PER_LEASE
  }

  /** Moves to another release, or to none. */
  hold(wanted: Wanted | undefined): Promise<void> {
    this.#wanted = wanted
    return this.renew()
  }

  async #write(): Promise<void> {
    const wanted = this.#wanted
    if (!wanted && !this.#held) return
    const term = this.#term()
    this.#lastTry = { at: Date.now(), term }
    // Rejects if a later format has taken the store over.
    await this.#store.readHead()
    if (this.#held && this.#held.release !== wanted?.release) {
      await this.#put(this.#held, 0)
      this.#held = undefined
    }
    if (!wanted) return
    const held = { key: newLeaseKey(wanted.release), since: Date.now(), ...this.#held, ...wanted }
    await this.#put(held, Date.now() + term)
    this.#held = held
  }

  #put({ key, since, isCopying }: Held, until: number): Promise<void> {
    return this.#store.put(
      key,
      encode({ since, seen: Date.now(), until, isCopying, keep: this.#keep }),
    )
  }
}
