import { createHash } from 'node:crypto'
import { isPage } from '../../http/media-types.js'
import { endOfTurn } from '../../support/clock.js'
import { forEachInLanes } from '../../support/tasks.js'
import { folderOf, type Hash, isCode, isRandom, isUsual, nameOf, parentOf } from './names.js'

export interface Site {
  /** Every served file below the root, with a leading slash. */
  paths: string[]
  /** Gives nothing for a file that is missing or too large. May be asked for a hidden one. */
  read(path: string): Promise<Buffer | undefined>
}

/** A file whose name may hold a hash. A script or style sheet with an `own` is called a chunk. */
export interface Candidate {
  path: string
  hashes: Hash[]
  /** The narrowest reading that is unlike words: `3f2a9c1b` says nothing of base 64. */
  own: Hash | undefined
  inPage?: true
  inChunk?: true
  inManifest?: true
  /** It names another file with a random hash, which no person keeps up to date. */
  namesAnother?: true
  /** Its hash is the start of the SHA-256 of its bytes, as Eleventy's is. */
  isDigest?: boolean
}

const PAGES = { files: 64, bytes: 4 * 2 ** 20 }
const CHUNKS = { files: 400, bytes: 16 * 2 ** 20 }
const MANIFESTS = { files: 96, bytes: 8 * 2 ** 20 }
/** Those of Vite 5 and later, of older Vite and webpack-manifest-plugin, and of Create React App. */
const MANIFEST_NAMES = ['.vite/manifest.json', 'manifest.json', 'asset-manifest.json']
const LONGEST_WORD = 255
const WORD = new RegExp(`[\\w-]{7,${LONGEST_WORD}}`, 'g')
const BYTES_PER_TURN = 256 * 1024

/** Visits every item, and lets the event loop run now and then. */
export async function eachInTurns<Item>(items: Iterable<Item>, visit: (item: Item) => void) {
  let count = 0
  for (const item of items) {
    if (++count % 1000 === 0) await endOfTurn()
    visit(item)
  }
}

const shallowestFirst = (paths: string[]) =>
  paths.map((path) => ({ path, depth: path.split('/').length })).sort((a, b) => a.depth - b.depth)
/** What pages load names most of the other chunks, and style sheets name the fonts. */
const rankOf = ({ inPage, path }: Candidate) => (inPage ? 0 : path.endsWith('.css') ? 1 : 2)

/** Notes on each of `files` what the site's manifests, pages and chunks say of it. */
export async function gatherEvidence(files: Candidate[], site: Site): Promise<void> {
  if (!files.some(({ path }) => isCode(path))) return
  const chunks = files.filter(({ path, own }) => own && isCode(path))
  const byWord = new Map<string, Candidate[]>()
  await eachInTurns(files, (file) => {
    for (const { before, text } of file.hashes) {
      // A hash is written alone, or with the letters and dashes around it: `About-Bx7aQp1d`.
      const start = nameOf(before)
        .split(/[^\w-]/)
        .pop()
      for (const word of [text, `${start}${file.path.slice(before.length).split(/[^\w-]/)[0]}`]) {
        if (!byWord.get(word)?.push(file)) byWord.set(word, [file])
      }
    }
  })

  // URLs are not resolved, because webpack puts a chunk's URL together at run time.
  async function namedIn(bytes: Buffer): Promise<Candidate[]> {
    const words = new Set<string>()
    for (let start = 0; start < bytes.length; start += BYTES_PER_TURN) {
      await endOfTurn()
      // The slices overlap, so that every word is whole in one of them.
      const text = bytes.toString('latin1', start, start + BYTES_PER_TURN + LONGEST_WORD)
      for (const word of text.match(WORD) ?? []) if (byWord.has(word)) words.add(word)
    }
    return [...words].flatMap((word) => byWord.get(word) ?? [])
  }

  function readWithin<File extends { path: string }>(
    { files: most, bytes: left }: typeof PAGES,
    wanted: File[],
    visit: (named: Candidate[], file: File, bytes: Buffer) => unknown,
  ) {
    return forEachInLanes(wanted.slice(0, most), async (file) => {
      const bytes = left > 0 && (await site.read(file.path))
      if (!bytes || left <= 0) return
      left -= bytes.length
      await visit(await namedIn(bytes), file, bytes)
    })
  }

  const above = new Set<string>()
  for (const { path } of chunks) {
    for (let at = folderOf(path); at; at = parentOf(at)) above.add(at)
  }
  const places = [...above].flatMap((folder) => MANIFEST_NAMES.map((name) => folder + name))
  await readWithin(MANIFESTS, shallowestFirst(places), async (named, { path }, bytes) => {
    // Keys and names are those of sources, but for keys of Vite's shared chunks, which start with _.
    const keys = bytes.toString().match(/"name":\s*"[^"]*"|"[^"_][^"]*"\s*:/g) ?? []
    const sources = new Set(await namedIn(Buffer.from(keys.join())))
    const top = folderOf(path).replace(/\.vite\/$/, '')
    const made = named.filter((file) => file.path.startsWith(top) && !sources.has(file))
    // A web app manifest lists no scripts.
    if (made.some((file) => isCode(file.path))) for (const file of made) file.inManifest = true
  })
  await readWithin(PAGES, shallowestFirst(site.paths.filter(isPage)), (named) => {
    for (const file of named) file.inPage = true
  })
  chunks.sort((a, b) => rankOf(a) - rankOf(b))
  await readWithin(CHUNKS, chunks, (named, chunk, bytes) => {
    const own = chunk.own as Hash
    chunk.isDigest = createHash('sha256').update(bytes).digest('base64url').startsWith(own.text)
    for (const file of named) {
      const hash = file.hashes.find(
        ({ alphabet }) => alphabet === own.alphabet || isCode(file.path),
      )
      // A chunk may name its own hash, in the name of its source map.
      if (!hash || file.own?.text === own.text) continue
      file.inChunk = true
      if (isRandom(hash) && (isUsual(hash) || hash.size === own.size)) chunk.namesAnother = true
    }
  })
}
