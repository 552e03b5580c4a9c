import { isPage } from '../../http/media-types.js'
import { type Alphabet, type Randomness, randomnessOf } from './randomness.js'

/** One way to read a hash in a path, which starts with `before + text`. */
export interface Hash {
  before: string
  text: string
  /** Its length, without the digit that Rollup adds where two names would be the same. */
  size: number
  alphabet: Alphabet
  randomness: Randomness
  /** Whether only a tool writes a name of this form in this place. */
  isSigned?: true
}

const LONGEST_PATH = 1024
const SERVICE_WORKER = /[/._-](?:sw|service-?worker)\.m?js$/i
const COMPANION =
  /(?:(?<=\.(?:m?js|css))(?:\.map|\.LICENSE\.txt|\.LEGAL\.txt))?(?:\.(?:br|gz|zst))?$/
const ENDINGS = [/\.[^.]*$/, /(?:\.[a-z]{2,7}){0,2}\.[^.]*$/]
const UUID = /[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/
/** What bundlers write. An app's route may have a dot in it, but does not end in one of these. */
const BUILT_TYPE =
  /\.(?:m?js|css|map|json|wasm|avif|gif|ico|jpe?g|png|svg|webp|eot|otf|ttf|woff2?|mp[34]|ogg|wav|webm)$/

/** What a hash looks like at the end of a stem. The likeliest reading comes first. */
const SHAPES: [Alphabet, RegExp][] = [
  ['hex', /(?<=^|[._~-])[\da-f]{7,128}(?=(?:[-_][\da-z]{1,6})?$)/],
  ['base32', /(?<=^|[.-])[A-Z2-7]{8}$/],
  ['base36', /(?<=^|[.-])[\da-z]{8}$/],
  ['base64', /(?<=^|[.-])[\w-]{8}[2-9]?$/],
  ['base64', /(?<=^|[.-])[\w-]{10}$/],
  ['base64', /(?<=^|[.-])(?:\w{9,22}|[\w-]{12}|[\w-]{16})$/],
]

/** Forms that only one framework writes. Each matches the hash, given its place in the path. */
const SIGNED_SHAPES: [mark: string, RegExp][] = [
  // Next.js: the folder named after the build, Turbopack's hashes, and the fonts of next/font.
  ['/_next/static/', /(?<=\/_next\/static\/)[\w-]{21}(?=\/_\w+Manifest\.js(?:on)?$)/],
  ['/_next/static/', /(?<=[/.-])\d[\da-z_~.-]{12}(?=\.\w+$)/],
  ['/_next/static/', /(?<=\/)[\da-f]{16}(?=-s(?:\.p)?\.\w+$)/],
  // Nuxt: the description of one build.
  ['/_nuxt/builds/meta/', /(?<=\/)[\da-f-]{36}(?=\.json$)/],
  // Astro: a resized image has the hash of the original, then that of the changes.
  ['/_astro/', /(?<=\.)[\w-]{8}_[\dA-Za-z]{4,7}(?=\.(?:avif|gif|jpe?g|png|svg|webp)$)/],
  // Hugo: a whole SHA-2 digest after a dot, and resized images.
  ['.', /(?<=[^/]\.)(?:[\da-f]{32}){2,4}(?=\.\w+$)/],
  ['_hu', /(?<=_hu_?)(?:[\da-f]{32}_\w+|[\da-f]{14,20})(?=\.\w+$)/],
]

export const isCode = (path: string) => /\.(?:m?js|css)$/.test(path)
export const folderOf = (path: string) => path.slice(0, path.lastIndexOf('/') + 1)
export const parentOf = (folder: string) => folderOf(folder.slice(0, -1))
export const nameOf = (path: string) => path.slice(path.lastIndexOf('/') + 1)
/** The file that a source map, a licence file or a precompressed copy belongs to; else `path`. */
export const originalOf = (path: string) => path.replace(COMPANION, '')

export const inToolFolder = (path: string) =>
  /\/(?:_astro|_nuxt|_app\/immutable|_next\/static)\//.test(path)
/** Whether it is where Vite or Create React App puts chunks. People use these folders too. */
export const inUsualFolder = (path: string) => /\/(?:assets|static\/(?:js|css))\/[^/]*$/.test(path)
export const isEntry = ({ before }: Hash) => /\/(?:(?:index|main)[.-]|bundle\/)$/.test(before)
export const isPlainWords = ({ text }: Hash) =>
  /^[A-Z]?[a-z]+(?:(?:[-_][A-Z]?|[A-Z])[a-z]+)*[-_]?$/.test(text)
export const isRandom = (hash: Hash) => hash.randomness === 'random'
export const isUnlikeWords = (hash: Hash) => hash.randomness !== 'words'

/** Whether it has a form that bundlers write by default. `XMLUtils.js`, which is all hash, has not. */
export const isUsual = ({ before, size, alphabet }: Hash) =>
  alphabet === 'hex' ? size > 7 : size === 8 && !before.endsWith('/')

/** Every part of `path` that has the shape and the place of a hash. */
export function readingsOf(path: string): Hash[] {
  if (path.length > LONGEST_PATH || path.includes('/.')) return []
  const original = originalOf(path)
  if (isPage(original) || SERVICE_WORKER.test(original)) return []

  for (const [mark, shape] of SIGNED_SHAPES) {
    const match = original.includes(mark) && shape.exec(original)
    if (!match) continue
    const [before, text] = [path.slice(0, match.index), match[0]]
    return [
      { before, text, size: text.length, alphabet: 'hex', randomness: 'random', isSigned: true },
    ]
  }

  const hashes: Hash[] = []
  const nameAt = folderOf(original).length
  // The hash ends before the extension, or before words such as those of `.chunk.min.js`.
  for (const stem of new Set(ENDINGS.map((ending) => nameOf(original).replace(ending, '')))) {
    if (UUID.test(stem) || stem === nameOf(original)) break
    for (const [alphabet, shape] of SHAPES) {
      const match = shape.exec(stem)
      if (!match) continue
      const [before, text] = [path.slice(0, nameAt + match.index), match[0]]
      const size = alphabet === 'base64' && /^.{8}[2-9]$/.test(text) ? 8 : text.length
      const hash = { before, text, size, alphabet, randomness: randomnessOf(text, alphabet) }
      // Most names have some unusual reading. Only a short hash passes for words by chance.
      const mayBeChance = text.length <= 10 && (/[A-Z]/.test(text) || inToolFolder(path))
      if (isUsual(hash) || isUnlikeWords(hash) || mayBeChance) hashes.push(hash)
    }
  }
  return hashes
}

/** Whether a survey could accept this path, or find it worth keeping. */
export const mayBeFingerprinted = (path: string) => readingsOf(path).length > 0

/** Whether the name alone suggests a hashed file, such as a missing one of another build. */
export function looksFingerprinted(path: string): boolean {
  const suggests = (hash: Hash) =>
    (isRandom(hash) || (isUnlikeWords(hash) && hash.size === 8)) &&
    (isUsual(hash) || isEntry(hash) || inToolFolder(path))
  return readingsOf(path).some(suggests) && BUILT_TYPE.test(originalOf(path))
}

/** The same for a script or style sheet whose hash reads as words. A wrong yes is only a plain 404. */
export function looksLikeChunk(path: string): boolean {
  const isInPlace = inUsualFolder(path) || inToolFolder(path)
  const suggests = (hash: Hash) => isInPlace || isEntry(hash) || !isPlainWords(hash)
  return isCode(originalOf(path)) && readingsOf(path).filter(isUsual).some(suggests)
}

/** The path around its hash: `before + '*' + after` matches the file's other versions. */
export function familyOf(path: string): { before: string; after: string } | undefined {
  const hashes = readingsOf(path)
  const hash = hashes.find(isUnlikeWords) ?? hashes.find(inToolFolder(path) ? Boolean : isUsual)
  return hash && { before: hash.before, after: path.slice(hash.before.length + hash.text.length) }
}
