import { type FoundFile, foundFile } from '../lookup/found.js'
import type { Root } from '../sources/root.js'
import { isThenable } from '../support/promises.js'
import type { PublishListener, Releases } from './releases.js'

/** The files of other releases, in the form that the rest of the engine knows files in. */
export class KeptFiles {
  readonly root: Root
  readonly #releases: Releases
  readonly #isIgnored: (path: string) => boolean

  /** `given` is the root that callbacks are told of. */
  constructor(
    releases: Releases,
    name: string,
    given: string | undefined,
    isIgnored: (path: string) => boolean,
  ) {
    this.#isIgnored = isIgnored
    this.#releases = releases
    this.root = { source: releases.source, name, given, isFolder: false }
  }

  /** Calls `listener` each time that a release has been copied to the store. It must not throw. */
  onPublish(listener: PublishListener): void {
    this.#releases.listeners.push(listener)
  }

  /** `alias` is the path that access rules and callbacks are to know it by. */
  async find(path: string, alias?: string): Promise<FoundFile | undefined> {
    if (this.#isIgnored(alias ?? path)) return undefined
    const stat = await this.root.source.stat(path)
    return stat && { ...foundFile(this.root, path, stat), alias }
  }

  /** One with this content whose path passes a test. It never waits for the store. */
  findByContent(sha256: string, fits: (path: string) => boolean): FoundFile | undefined {
    const paths = this.#releases.pathsOf(sha256)
    const path = isThenable(paths) ? undefined : paths.find(fits)
    const stat = path === undefined ? undefined : this.root.source.stat(path)
    const isIt = stat && !isThenable(stat) && stat.version === sha256
    return path !== undefined && isIt ? foundFile(this.root, path, stat) : undefined
  }
}
