import { type Dialect, inLowerCase, toPattern } from '../redirects/pattern.js'
import { toTemplate } from '../redirects/template.js'
import { readHeaderLine } from './header-line.js'
import type { HeaderBlock } from './header-table.js'
import { type Parsed, readLines, TooManyRules } from './lines.js'

const MAX_BLOCKS = 50_000

const PATH_OR_URL = /^(?:\/|[a-z]+:\/\/|[\w.-]+:\d+\/)/i
const HEADER = /^(?:!|[\w-]+\s*:)/

/** Reads a `_headers` file. It never throws: a wrong line is skipped and reported. */
export function parseHeaders(bytes: Buffer, dialect: Dialect): Parsed<HeaderBlock> {
  const blocks: HeaderBlock[] = []
  let block: HeaderBlock | undefined
  let pathIndent = Number.POSITIVE_INFINITY

  const report = readLines(bytes, (text, line, indent) => {
    // Neither host requires indents. They tell a mistyped path from a mistyped header.
    if (PATH_OR_URL.test(text) || (indent <= pathIndent && !HEADER.test(text))) {
      if (blocks.length === MAX_BLOCKS) throw new TooManyRules(MAX_BLOCKS)
      pathIndent = indent
      // If the path is wrong, its headers must not join the block above.
      block = undefined
      block = toBlock(text, dialect, `_headers:${line}`)
      blocks.push(block)
      return
    }
    const { name, value } = readHeaderLine(text, dialect)
    if (!block) throw new Error('this header has no valid path above it')
    if (value === undefined) block.remove.push(name)
    else block.set.push([name, toTemplate(value, dialect === 'netlify' ? [] : block.pattern.names)])
  })
  return { rules: blocks, ...report }
}

export function toBlock(path: string, dialect: Dialect, source: string): HeaderBlock {
  if (/\s[\w-]+:/.test(path)) throw new Error('a header must be on its own line, below its path')
  const pattern = toPattern(path, dialect)
  if (dialect === 'netlify') {
    if (pattern.site) throw new Error('Netlify has no headers for one host; write only the path')
    pattern.tokens = inLowerCase(pattern.tokens)
  }
  return { pattern, set: [], remove: [], source }
}
