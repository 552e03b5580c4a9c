import { isUtf8 } from 'node:buffer'
import { type ParseError, parse, printParseErrorCode } from 'jsonc-parser'
import { decodeText } from '../../support/text.js'

const LINE_END = /\r\n?|\n/
const ADVICE = 'save the file as UTF-8'

export function parseJson(bytes: Buffer): unknown {
  const { text } = decode(bytes)
  try {
    return JSON.parse(text)
  } catch {
    // V8 gives no line, and quotes the text around the fault, which may be part of a password.
    throw new Error(describeFault(text))
  }
}

/** Node reads every module as UTF-8, whatever it is. */
export function assertUtf8(bytes: Buffer): void {
  if (decode(bytes).form.encoding === 'utf-8') return
  throw new Error(`Node cannot load a module in UTF-16; ${ADVICE}`)
}

/** A file does not say which code page it is in, so one that is not Unicode is refused. */
export function decode(bytes: Buffer) {
  const decoded = decodeText(bytes)
  if (decoded.form.encoding !== 'bytes') return decoded
  const lines = decoded.text.split(LINE_END)
  const index = lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')))
  throw new Error(`line ${index + 1} is not UTF-8; ${ADVICE}`)
}

function describeFault(text: string): string {
  if (text.includes('\0')) return `it is neither UTF-8 nor UTF-16 text; ${ADVICE}`
  const faults: ParseError[] = []
  parse(text, faults, { disallowComments: true })
  const [fault] = faults
  if (!fault) return 'it is not valid JSON'
  const lines = text.slice(0, fault.offset).split(LINE_END)
  const code = printParseErrorCode(fault.error)
  const reason =
    code === 'InvalidCommentToken'
      ? 'JSON allows no comments; a .js config does'
      : `not valid JSON (${code.replace(/\B[A-Z]/g, ' $&').toLowerCase()})`
  return `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}: ${reason}`
}
