import { type FoundFile, foundFile } from '../lookup/found.js'
import type { Root } from '../sources/root.js'
import { releaseKey, sizeOf } from './format.js'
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
    const file = this.#releases.filesWith(sha256).find(({ path }) => fits(path))
    return file && foundFile(this.root, file.path, this.#releases.source.statOf(file))
  }

  /** Whether the release that kept a file knew its name to be a hash. */
  isFingerprinted({ path }: FoundFile): boolean {
    const [file] = this.#releases.catalog.versionsOf(path)
    return file !== undefined && !file.isDoubtful
  }

  /** The newest first. An old release counts only the files that newer ones lack. */
  list() {
    const { retained, records } = this.#releases.catalog
    return retained.served
      .filter(({ id }) => records.releases.has(releaseKey(id)))
      .map(({ id, since, until, files }) => ({
        id,
        time: since,
        isRunning: until > Date.now(),
        files: files.length,
        bytes: sizeOf(files),
      }))
  }
}
