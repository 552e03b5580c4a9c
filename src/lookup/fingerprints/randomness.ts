export type Alphabet = 'hex' | 'base32' | 'base36' | 'base64'
/** `words` is never taken for a hash. `doubtful` needs more evidence than `random` does. */
export type Randomness = 'words' | 'doubtful' | 'random'

/** For each letter from a to z, the letters that often follow it in English. */
const FOLLOWERS =
  `bcdfgiklmnprstuvwxy aeiloruy acehiklortuy adegiorsuy abcdefglmnpqrstvwxy aefilortu
  aeghilnorsu aeiortu abcdefgklmnoprstvxz aeosu aeis adeilostuy abeimopsuy acdefgiknostuvy
  abcdfgiklmnoprstuvwx aehiloprstu u acdegikmnorstuvy acehiklmopqstuwy acehilmorstuy
  abcdegilmnprst aeio aehinos eipt elmnops aeio`.split(/\s+/)

const PIECES = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[-_]/g
const LONGEST_ABBREVIATION = 4
/** A date that starts with the year, has a month that hexadecimal digits spell, or ends in the year. */
const DATE =
  /^(?:19\d\d|20[0-3]\d)[0-3]\d\d|^\d{0,4}(?:feb|dec)\d{2,6}$|^(?:\d+|[a-f]+)(?:19\d\d|20[0-3]\d)$/
/** A serial number, a version or a pixel density. */
const NUMBERED = /\d{4}|[vV][1-4]$|[23]x$/
/** Letters and three digits or more, which take turns as those of a size do not. */
const INTERLEAVED = /^(?=(?:.*\d){3}).*(?:[a-z]\d+[a-z]|\d[a-z]{2,}\d)/
const ENDS_IN_YEAR = /(?:19\d\d|20[0-3]\d)$/

/** Roughly how many bits of surprise each choice holds in a name that a person wrote. */
const BITS = {
  piece: 3,
  separator: 2,
  straySeparator: 8,
  changeToCapitals: 3,
  digit: 3,
  commonLetter: 4.3,
  rareLetter: 6.5,
  commonFollower: 3.2,
  rareFollower: 9,
  usualStart: 3,
}

/** The most bits that eight characters may hold and still count as words, or as doubtful. */
const LIMITS = {
  base32: { words: 36, doubtful: 38 },
  base36: { words: 41, doubtful: 45 },
  base64: { words: 39.5, doubtful: 44 },
}
const BITS_PER_FURTHER_CHARACTER = 6.5
const MOST_BITS_IN_LOWER_CASE = 48

const sum = (numbers: number[]) => numbers.reduce((total, each) => total + each, 0)
const bitsOfLetter = (letter: string) =>
  'jkqxyz'.includes(letter) ? BITS.rareLetter : BITS.commonLetter

function bitsInWord(letter: string, at: number, word: string[]): number {
  const followers = FOLLOWERS[(word[at - 1]?.charCodeAt(0) ?? 0) - 'a'.charCodeAt(0)]
  if (!followers) return bitsOfLetter(letter)
  return followers.includes(letter) ? BITS.commonFollower : BITS.rareFollower
}

function bitsOfPiece(piece: string): number {
  if (piece === '-' || piece === '_') return BITS.separator
  if (/\d/.test(piece)) return BITS.piece + piece.length * BITS.digit
  const letters = [...piece.toLowerCase()]
  const mayBeAbbreviation = piece.length <= LONGEST_ABBREVIATION && !/[a-z]/.test(piece)
  const spelledOut = mayBeAbbreviation ? sum(letters.map(bitsOfLetter)) : Infinity
  return BITS.piece + Math.min(sum(letters.map(bitsInWord)), spelledOut)
}

const bitsOf = (text: string) =>
  sum((text.match(PIECES) ?? []).map(bitsOfPiece)) +
  (/^[-_]|[-_]$|[-_]{2}/.test(text) ? BITS.straySeparator : 0) +
  (/[a-z]/.test(text) && /[A-Z](?![a-z])/.test(text) ? BITS.changeToCapitals : 0)

/**
 * Tells a hash from words, abbreviations and numbers of the same length. `DarkMode` is a few
 * likely choices, while `DiwrgTda` takes many unlikely ones to spell.
 */
export function randomnessOf(text: string, alphabet: Alphabet): Randomness {
  if (alphabet === 'hex') {
    if (!/\d/.test(text) || (text.length < 16 && DATE.test(text))) return 'words'
    // One hash of eight characters in 43 has no letter, and looks like a serial number.
    return /[a-f]/.test(text) ? 'random' : 'doubtful'
  }
  const bits = bitsOf(text) - (text.length - 8) * BITS_PER_FURTHER_CHARACTER
  if (ENDS_IN_YEAR.test(text)) return 'words'
  if (bits <= LIMITS[alphabet].words)
    return alphabet === 'base36' && INTERLEAVED.test(text) ? 'doubtful' : 'words'
  // Nearly every hash has a capital, or in base 36 a digit. Most names have neither.
  const isLowerCase = !(alphabet === 'base36' ? /\d/ : /[A-Z]/).test(text)
  if (isLowerCase) return bits <= MOST_BITS_IN_LOWER_CASE ? 'words' : 'doubtful'
  if (NUMBERED.test(text)) return 'doubtful'
  // Three in four of Vite's hashes start with one of these letters.
  const bonus = alphabet === 'base64' && /^[BCD]/.test(text) ? BITS.usualStart : 0
  return bits + bonus <= LIMITS[alphabet].doubtful ? 'doubtful' : 'random'
}
