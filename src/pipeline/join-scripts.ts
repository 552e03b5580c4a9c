const SHEBANG = /^#!.*/
const SOURCE_MAP_LINE =
  /^(?:\/\/[#@] ?source(?:Mapping)?URL=[^\s'"`]*|\/\*[#@] ?source(?:Mapping)?URL=\S*\s*\*\/)$/
const BLANK = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y
const USE_STRICT = /(['"])use strict\1[ \t]*(?:[;\r\n]|\/[/*]|$)/y

/**
 * Joins classic scripts. They are not wrapped in functions, which would hide their globals, so
 * strict mode can only be on for all of them or for none.
 */
export function joinScripts(scripts: string[]): string {
  const bodies = scripts.map((script) => withoutSourceMap(script.replace(SHEBANG, '')))
  // The line break ends a last-line comment, and the semicolon a last statement.
  const joined = bodies.map((body) => (hasCode(body) ? `${body}\n;\n` : `${body}\n`)).join('')
  // After an empty statement, "use strict" is only a string.
  return isStrict(joined) && !bodies.filter(hasCode).every(isStrict) ? `;${joined}` : joined
}

/** A member's map would be taken for the whole bundle's. */
export function withoutSourceMap(text: string): string {
  for (let rest = text; ; ) {
    const trimmed = rest.trimEnd()
    const start = Math.max(...['//#', '//@', '/*#', '/*@'].map((mark) => trimmed.lastIndexOf(mark)))
    if (start < 0 || !SOURCE_MAP_LINE.test(trimmed.slice(start))) return rest
    rest = trimmed.slice(0, start)
  }
}

function startOfCode(script: string): number {
  let position = 0
  for (BLANK.lastIndex = 0; BLANK.test(script); ) position = BLANK.lastIndex
  return position
}

function hasCode(script: string): boolean {
  return startOfCode(script) < script.length
}

function isStrict(script: string): boolean {
  USE_STRICT.lastIndex = startOfCode(script)
  return USE_STRICT.test(script)
}
