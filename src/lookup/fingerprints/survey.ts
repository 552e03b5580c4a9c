import { type Candidate, eachInTurns, gatherEvidence, type Site } from './evidence.js'
import * as names from './names.js'
import { folderOf, type Hash, isCode, isEntry, isRandom, isUnlikeWords, isUsual } from './names.js'

export type Verdict = { isImmutable: boolean; isWorthKeeping: boolean; reason: string }
export const no = (reason: string) => ({ isImmutable: false, isWorthKeeping: false, reason })
const keep = (reason: string) => ({ ...no(reason), isWorthKeeping: true })
export const yes = (reason: string) => ({ ...keep(reason), isImmutable: true })

const SIGNED = yes('a framework gives its hashed files such names')
const LISTED = yes("a bundler's manifest lists it")
const IN_BUILD = yes('a bundler wrote hashes of this form to its folder')
const NAMED = yes('a hashed script or style sheet names it')
const UNLISTED = keep("the bundler's manifest does not list it")
const DOUBTFUL = keep('it is among the files of a build, but its name may be written by hand')
const LONE = keep('one odd name does not show that a bundler wrote it')
const NO_BUNDLER = no('nothing shows that a bundler wrote it')

/** How many signs of a bundler a build must show. One page that loads one odd name is one. */
const ENOUGH = 2
/** So many chunks of one style in one folder are a sign too. */
const CROWD = 4
const RARELY_UPLOADED = /\.(?:m?js|css|wasm|woff2?|[ot]tf)$/

const formOf = ({ alphabet, size }: Hash) => `${alphabet} ${size}`
/** The hashes that one tool writes to one folder have one style. */
const styleOf = (hash: Hash) => `${folderOf(hash.before)} ${hash.before.at(-1)} ${formOf(hash)}`
/** Folders side by side, such as `js/` and `css/`, hold one build if their hashes have one form. */
const buildOf = (hash: Hash) => `${names.parentOf(folderOf(hash.before))} ${formOf(hash)}`
const isUsualEntry = ({ path, inPage, hashes }: Candidate) =>
  inPage && names.inUsualFolder(path) && hashes.some((hash) => isEntry(hash) && isUsual(hash))

/**
 * Judges every file whose name has the shape of a hash. Immutable leans to no, as a wrong yes keeps a
 * file in browsers for a year. Worth keeping leans to yes, as a wrong no breaks an open tab.
 */
export async function surveyFingerprints(site: Site): Promise<Map<string, Verdict>> {
  const verdicts = new Map<string, Verdict>()
  const files = new Map<string, Candidate>()
  await eachInTurns(site.paths, (served) => {
    // A source map or a precompressed copy shares the verdict on the file that it belongs to.
    const path = names.originalOf(served)
    const hashes = names.readingsOf(path)
    if (hashes.length === 0) return
    if (names.inToolFolder(path)) {
      verdicts.set(served, hashes.some(isCode(path) ? isUnlikeWords : isRandom) ? SIGNED : DOUBTFUL)
    } else files.set(path, { path, hashes, own: hashes.find(isUnlikeWords) })
  })
  await gatherEvidence([...files.values()], site)
  const builds = await findBuilds([...files.values()], site.paths)
  await eachInTurns(site.paths, (path) => {
    const file = files.get(names.originalOf(path))
    if (file) verdicts.set(path, verdictOn(file, builds))
  })
  return verdicts
}

/** How much one chunk says for a bundler. */
function signsOf(file: Candidate, own: Hash): number {
  if (file.inManifest || file.isDigest) return ENOUGH
  if (own.alphabet === 'base64' && isUsualEntry(file)) return ENOUGH
  if (!isRandom(own)) return 0
  if (file.namesAnother) return ENOUGH
  if (!file.inPage && !file.inChunk && !names.inUsualFolder(file.path)) return 0
  return isEntry(own) || (own.alphabet === 'hex' && own.size >= 16) ? ENOUGH : 1
}

/** Judges the folders: which hold a build's files, in which styles, and which a manifest describes. */
async function findBuilds(files: Candidate[], paths: string[]) {
  const [styles, folders, listed] = [new Set<string>(), new Set<string>(), new Set<string>()]
  const counts = new Map<string, number>()
  const count = (key: string) => counts.get(key) ?? 0
  const add = (key: string, amount = 1) => counts.set(key, count(key) + amount)
  const heard = new Set<string>()
  await eachInTurns(paths, (path) => isCode(path) && add(`code ${folderOf(path)}`))
  await eachInTurns(files, (file) => {
    const { own, path } = file
    if (isUsualEntry(file)) folders.add(folderOf(path))
    if (!own) return
    if (file.inManifest) listed.add(folderOf(path))
    add(`${isCode(path) ? 'code' : file.inChunk ? 'named' : 'unnamed'} ${styleOf(own)}`)
    const signs = isCode(path) ? signsOf(file, own) : 0
    // One tag on several files, as in `a-5f3c9e1b.js` and `a-5f3c9e1b.css`, is one sign.
    if (signs > 0 && (signs >= ENOUGH || !heard.has(own.text))) add(buildOf(own), signs)
    if (signs > 0) heard.add(own.text)
  })
  function isBuilt(file: Candidate, own: Hash, style = styleOf(own)): boolean {
    // A folder of pictures is the build's if chunks name most of it. Of uploads they name few.
    const isMostlyNamed = count(`named ${style}`) > Math.max(1, count(`unnamed ${style}`))
    if (!isCode(file.path)) return isUsual(own) && isRandom(own) && isMostlyNamed
    // Many names have some unusual reading, so such a style must be that of most of its folder.
    const chunks = count(`code ${style}`)
    if (!isUsual(own) && 2 * chunks <= count(`code ${folderOf(file.path)}`)) return false
    return signsOf(file, own) > 0 && (count(buildOf(own)) >= ENOUGH || chunks >= CROWD)
  }
  await eachInTurns(files, (file) => {
    if (!file.own || !isBuilt(file, file.own)) return
    styles.add(styleOf(file.own))
    folders.add(folderOf(file.path))
  })
  return { styles, folders, listed }
}

function verdictOn(file: Candidate, builds: Awaited<ReturnType<typeof findBuilds>>): Verdict {
  const { path, hashes, own } = file
  if (own?.isSigned) return SIGNED
  const fitting = hashes.filter((hash) => builds.styles.has(styleOf(hash)))
  if (file.inManifest && hashes.some(isRandom)) return LISTED
  if (file.inManifest) return fitting.every(names.isPlainWords) ? DOUBTFUL : LISTED
  const isLoaded = file.inChunk || (file.inPage && isCode(path))
  const isOdd = own && isUsual(own) && (isLoaded || (isRandom(own) && RARELY_UPLOADED.test(path)))
  if (builds.folders.size === 0) return isOdd ? LONE : NO_BUNDLER
  if (!own && fitting.length === 0 && !hashes.some(isUsual)) return NO_BUNDLER
  // A manifest leaves out little but workers, so what it does not list was probably copied in.
  if (builds.listed.has(folderOf(path)) && !isCode(path)) return UNLISTED
  if (fitting.some((hash) => isRandom(hash) || isVouchedFor(file, hash))) return IN_BUILD
  if (file.inChunk && hashes.filter(isUsual).some(isRandom)) return NAMED
  const isNear = builds.folders.has(folderOf(path)) || /\/(?:assets|static\/media)\//.test(path)
  return isNear || isLoaded || isOdd ? DOUBTFUL : NO_BUNDLER
}

/** Whether a hash in a build's style is one, though it is all digits or close to words. */
function isVouchedFor({ path, inPage, inChunk }: Candidate, hash: Hash): boolean {
  // People put a dash before a serial number. webpack and Parcel put a dot before a hash.
  const signs = [inChunk || inPage, isCode(path), hash.before.endsWith('.')]
  if (hash.alphabet === 'hex') return isUnlikeWords(hash) && signs.filter(Boolean).length >= ENOUGH
  // A picture or a font with capitals in its name is often a person's: `shot-iPhone15.png`.
  if (!(inPage || inChunk) || !(isCode(path) || hash.alphabet === 'base36')) return false
  // Only tools give these names. A digit with two capitals is hardly words, unless it ends in a year.
  const isMixed = /^(?=.*\d)(?=.*[A-Z].*[A-Z])(?!.*20\d\d$)/.test(hash.text)
  const isToolsName = /\/(?:index|main|styles|polyfills|chunk)-$/.test(hash.before)
  return isUnlikeWords(hash) || (isMixed && isToolsName)
}
