import { decodeText } from '../../support/text.js'

export const MAX_HOST_FILE_BYTES = 5 * 1024 * 1024
const MAX_PROBLEMS = 100
/** Each wrong line costs an exception, and a file of another kind could have millions. */
const MAX_SKIPPED = 50_000

const NO_MORE_REPORTS = `after ${MAX_PROBLEMS} problems, lines are skipped without a report`
const GIVING_UP = `after ${MAX_SKIPPED} problems, the rest of the file is skipped too`

/** A line that was skipped, counted from 1, and why. */
export interface Problem {
  line: number
  cause: string
}

/** The rules of one file. `skipped` also counts the lines that are beyond the limit for reports. */
export interface Parsed<Rule> {
  rules: Rule[]
  problems: Problem[]
  skipped: number
}

/** Thrown by a reader of lines to skip the rest of the file as well. */
export class TooManyRules extends Error {
  constructor(limit: number) {
    super(`the limit is ${limit} rules, so the rest of the file is skipped too`)
  }
}

/** Calls `read` with each line that is not blank or a comment. What it throws becomes a problem. */
export function readLines(
  bytes: Buffer,
  read: (text: string, line: number, indent: number) => void,
): Omit<Parsed<unknown>, 'rules'> {
  if (bytes.length > MAX_HOST_FILE_BYTES) {
    const cause = `the file is over the limit of ${MAX_HOST_FILE_BYTES} bytes, so all of it is skipped`
    return { problems: [{ line: 1, cause }], skipped: 1 }
  }
  const problems: Problem[] = []
  let skipped = 0
  for (const [index, line] of splitLines(bytes).entries()) {
    const text = line.trim()
    if (text === '' || text.startsWith('#')) continue
    try {
      read(text, index + 1, line.length - line.trimStart().length)
    } catch (error) {
      const problem = { line: index + 1, cause: (error as Error).message }
      skipped++
      if (error instanceof TooManyRules) return { problems: [...problems, problem], skipped }
      if (skipped <= MAX_PROBLEMS) problems.push(problem)
      if (skipped === MAX_PROBLEMS + 1) problems.push({ ...problem, cause: NO_MORE_REPORTS })
      if (skipped < MAX_SKIPPED) continue
      problems.push({ ...problem, cause: GIVING_UP })
      break
    }
  }
  return { problems, skipped }
}

function splitLines(bytes: Buffer): string[] {
  const { text, form } = decodeText(bytes)
  // A code page is not guessed. Its letters become U+FFFD, which fails only the lines that use them.
  return (form.encoding === 'bytes' ? bytes.toString() : text).split(/\r\n?|\n/)
}
