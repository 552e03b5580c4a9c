import type { Syntax } from '../http/media-types.js'
import { unicodeEscape } from './values.js'

interface Escaping {
  /** What could end a value's string, attribute, comment or element. */
  unsafe: RegExp
  spell(character: string): string
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }
const BEYOND_ASCII = /\P{ASCII}/gu

const inString: Escaping = {
  unsafe: /["'`\\<>$\p{Cc}\p{Cs}\u2028\u2029]|(?<=\*)\//gu,
  spell: (character) => character.split('').map(unicodeEscape).join(''),
}

const ESCAPINGS: Partial<Record<Syntax, Escaping>> = {
  markup: {
    // The last three could break out of a string in an inline script.
    unsafe: /[&<>"'`\\]|(?<=\$)\{/g,
    spell: (character) => ENTITIES[character] ?? `&#${character.codePointAt(0)};`,
  },
  script: inString,
  json: inString,
  style: {
    // What is left lets through colours, lengths and lists of names.
    unsafe: /[^\w #.,%+\P{ASCII}-]/gu,
    spell: (character) => `\\${character.codePointAt(0)?.toString(16)} `,
  },
}

export function escapeText(text: string, syntax: Syntax): string {
  const escaping = ESCAPINGS[syntax]
  return escaping ? text.replace(escaping.unsafe, escaping.spell) : text
}

/** Spells characters so that any code page reads them right, where the syntax has a way to. */
export function spellInAscii(text: string, syntax: Syntax, characters = BEYOND_ASCII): string {
  const escaping = ESCAPINGS[syntax]
  return escaping ? text.replace(characters, escaping.spell) : text
}
