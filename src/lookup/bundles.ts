import { mediaTypeOf, syntaxOf, type TypeOverrides } from '../http/media-types.js'
import type { BundlePart } from '../options/pipeline.js'
import type { Stat } from '../options/source.js'
import type { Root } from '../sources/root.js'
import { errors } from '../support/errors.js'
import { globMatcher, scanGlob } from '../support/globs.js'
import { withAll } from '../support/promises.js'
import { type FoundFile, foundFile } from './found.js'
import type { Freshness } from './freshness.js'
import { Glob } from './glob.js'

type Part = { excludes: (path: string) => boolean } | { path: string; globs: Glob[] | undefined }

/** Tells which files each bundle is made of now. */
export class Bundles {
  readonly #roots: Root[]
  readonly #freshness: Freshness
  readonly #parts = new Map<string, Part[]>()

  constructor(
    bundles: Map<string, BundlePart[]>,
    roots: Root[],
    mimeTypes: TypeOverrides,
    freshness: Freshness,
  ) {
    this.#roots = roots
    this.#freshness = freshness
    const syntax = (path: string) => syntaxOf(mediaTypeOf(path, mimeTypes))
    for (const [name, parts] of bundles) {
      // `app/*` is not meant to take in source maps, sidecars, or an old build of the bundle.
      const fits = (member: string) => member !== name && syntax(member) === syntax(name)
      const toPart = ({ path, excludes }: BundlePart): Part => {
        if (excludes) return { excludes: globMatcher(path) }
        const toGlob = (root: Root) => new Glob(root, path, fits, freshness)
        return { path, globs: scanGlob(path).isGlob ? roots.map(toGlob) : undefined }
      }
      this.#parts.set(name, parts.map(toPart))
    }
  }

  /** Throws if a named member is missing. A name that looks like a glob but is a file stays a name. */
  checkNamedMembers(): Promise<void> | undefined {
    const named = [...this.#parts].flatMap(([name, parts]) =>
      parts.flatMap((part) => ('excludes' in part ? [] : { name, part })),
    )
    const lookUps = named.map(({ part }) =>
      withAll(
        this.#roots.map((root) => this.#freshness.stat(root, part.path)),
        (stats) => stats.some((stat) => stat?.kind === 'file'),
      ),
    )
    return withAll(lookUps, (areFiles) => {
      for (const [index, { name, part }] of named.entries()) {
        if (areFiles[index]) part.globs = undefined
        else if (!part.globs) throw missingMember(name, part.path)
      }
      return undefined
    })
  }

  /** A bundle counts as a file of the first root. */
  async find(root: Root, path: string): Promise<FoundFile | undefined> {
    const parts = this.#parts.get(path)
    if (!parts || root.name !== this.#roots[0]?.name) return undefined
    const members = await this.#membersOf(path, parts)
    return { ...foundFile(root, path, newest(members)), members }
  }

  /** A file that is listed twice keeps its first place. */
  async #membersOf(name: string, parts: Part[]): Promise<FoundFile[]> {
    const members = new Map<string, FoundFile>()
    for (const part of parts) {
      if ('excludes' in part) {
        for (const path of members.keys()) if (part.excludes(path)) members.delete(path)
        continue
      }
      let paths = part.globs ? [] : [part.path]
      for (const glob of part.globs ?? []) paths = paths.concat(await glob.paths())
      for (const path of paths.sort()) {
        const member = await this.#member(path)
        if (member) members.set(path, member)
        else if (!part.globs) throw missingMember(name, path)
      }
    }
    return [...members.values()]
  }

  async #member(path: string): Promise<FoundFile | undefined> {
    for (const root of this.#roots) {
      const stat = await this.#freshness.stat(root, path)
      if (stat?.kind === 'file') return foundFile(root, path, stat)
    }
    return undefined
  }
}

function missingMember(name: string, path: string): Error {
  return new errors.FST_DEPOT_BAD_BUNDLE(name, `names ${path}, which is not a file below the root`)
}

function newest(members: FoundFile[]): Stat {
  const isNewer = (a: Stat, b: Stat) => (a.mtimeMs ?? 0) >= (b.mtimeMs ?? 0)
  const empty: Stat = { kind: 'file', size: 0 }
  return members.reduce((best, { stat }) => (isNewer(stat, best) ? stat : best), empty)
}
