import { withHash } from '../http/hashed-names.js'
import type { Fingerprints } from '../lookup/fingerprints/fingerprints.js'
import { endsOnBlock, type FileVersion, type Writes } from '../lookup/fingerprints/writes.js'
import type { FoundFile } from '../lookup/found.js'
import type { Inventory } from '../lookup/inventory.js'
import type { HashSettings } from '../options/pipeline.js'
import type { ReleaseFile } from '../releases/copier.js'
import type { KeptFile } from '../releases/format.js'
import { forEachInLanes } from '../support/tasks.js'
import { type ContentReader, isNeedlessSidecar, startsWith } from './release-files.js'

/** A root's release, as one look has found it. */
export interface Findings {
  inventory: Inventory
  files: ReleaseFile[]
  /** What was kept as whole files, and has proved to be only their start. */
  cutOff: KeptFile[]
  /** The paths of the files that the release is made from. */
  watched: string[]
  /** The paths that are left out because they may be half written, each with its time to wait. */
  unfinished: Map<string, number>
  /** Whether every read succeeded. */
  isComplete: boolean
}

export interface FinderParts {
  contents: ContentReader
  writes: Writes
  fingerprints: Fingerprints | undefined
  hash: HashSettings | undefined
  takeInventory(): Promise<Inventory>
  locate(path: string): Promise<FoundFile | undefined>
  /** Whether a file may hold hashed references that can be followed without a request. */
  mayRefer(path: string): boolean
  isIgnored(path: string): boolean
  /** What the releases have at a path. */
  keptAt(path: string): KeptFile[]
}

/** Tells which files of a document root make up its release. It takes only those that are whole. */
export class ReleaseFinder {
  /** The files whose hashed URL has been given out, each as the latest look found it. */
  readonly hashed = new Map<string, FoundFile | undefined>()
  /** Set while pages are made, each of which adds to `hashed` all that it refers to. */
  isFindingReferences = false
  readonly #parts: FinderParts
  #isClosed = false

  constructor(parts: FinderParts) {
    this.#parts = parts
  }

  async find(): Promise<Findings> {
    const findings: Findings = {
      inventory: await this.#parts.takeInventory(),
      files: [],
      cutOff: [],
      watched: [],
      unfinished: new Map(),
      isComplete: true,
    }
    await this.#addFingerprinted(findings)
    await this.#addHashOutputs(findings)
    this.#parts.contents.prune()
    return findings
  }

  close(): void {
    this.#isClosed = true
  }

  async #addFingerprinted(findings: Findings): Promise<void> {
    const { fingerprints, isIgnored, locate } = this.#parts
    if (!fingerprints) return
    const { files } = findings.inventory
    findings.isComplete = await fingerprints.survey(findings.inventory)
    // All at once, since a request's survey of another inventory may soon replace this one.
    const wanted = [...files].filter(([path]) => fingerprints.isWorthKeeping(path))
    await forEachInLanes(wanted, async ([path, listed]) => {
      if (this.#isClosed || isIgnored(path) || isNeedlessSidecar(path, files)) return
      try {
        // A source's listing tells neither the version nor the type of a file.
        const found = listed.root.source.statAll ? await locate(path) : listed
        if (found) await this.#addIfWhole(found, fingerprints, findings)
      } catch {
        findings.isComplete = false
      }
    })
  }

  async #addIfWhole(found: FoundFile, fingerprints: Fingerprints, findings: Findings) {
    const { contents, writes, keptAt } = this.#parts
    const { path } = found
    if (this.#putsOff(path, [found], findings)) return
    const content = await contents.contentOf(found, true)
    // It may have been written to since it was listed.
    if (content && this.#putsOff(path, content.madeFrom, findings)) return
    if (found.root.isFolder) findings.watched.push(path)
    if (!content) return
    for (const earlier of keptAt(path).filter(({ size }) => size < content.size)) {
      // An upload may have gone on after a stall, or have broken off and been repeated.
      const mayBeCutOff = writes.isContinued(found) || endsOnBlock(earlier.size)
      if (!mayBeCutOff || !(await startsWith(content.read(), earlier))) continue
      findings.cutOff.push(earlier)
      fingerprints.forgetBytesOf(path)
    }
    findings.files.push({ ...content, path, isDoubtful: !(await fingerprints.has(path)) })
  }

  async #addHashOutputs(findings: Findings): Promise<void> {
    const { hash, contents, writes, mayRefer, locate } = this.#parts
    if (!hash) return
    // What is wrong with a file is reported to the request that asks for it.
    const tryLater = (): undefined => {
      findings.isComplete = false
    }
    const contentOf = (found: FoundFile | undefined) => {
      if (!found) return undefined
      for (const { path } of found.members ?? [found]) findings.watched.push(path)
      return contents.contentOf(found, false).catch(tryLater)
    }
    // As a request finds it, which `cache.check` may keep behind the disk.
    const asServed = (path: string) => locate(path).catch(tryLater)
    this.isFindingReferences = true
    for (const path of findings.inventory.files.keys()) {
      if (mayRefer(path)) await contentOf(await asServed(path))
    }
    for (const path of this.hashed.keys()) {
      const found = await asServed(path)
      this.hashed.set(path, found)
      const content = await contentOf(found)
      if (!content) continue
      // This name is right for whatever bytes there are, so only a copy in plain sight is waited for.
      const changing = content.madeFrom.filter((version) => writes.isContinued(version))
      if (this.#putsOff(path, changing, findings)) continue
      findings.files.push({ ...content, path: withHash(path, content.sha256, hash) })
    }
    this.isFindingReferences = false
  }

  /** Notes a path as unfinished if any of these may be half written, and tells whether it did. */
  #putsOff(path: string, versions: FileVersion[], { unfinished }: Findings): boolean {
    const { writes } = this.#parts
    const timeLeft = versions.reduce((most, each) => Math.max(most, writes.timeLeft(each)), 0)
    if (timeLeft > 0) unfinished.set(path, timeLeft)
    return timeLeft > 0
  }
}
