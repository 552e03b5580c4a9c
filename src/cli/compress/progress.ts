import { writeLine } from '../output.js'

const TERMINAL_INTERVAL = 100
const LOG_INTERVAL = 5000

/** One line that is redrawn on a terminal. Elsewhere, a new line now and then. */
export class Progress {
  #shownAt = Number.NEGATIVE_INFINITY

  show(done: number, total: number): void {
    const { stdout } = process
    const now = performance.now()
    if (now - this.#shownAt < (stdout.isTTY ? TERMINAL_INTERVAL : LOG_INTERVAL)) return
    this.#shownAt = now
    const line = `Compressing: ${done}/${total} files`
    if (stdout.isTTY) stdout.write(`\r${line}`)
    else writeLine(stdout, line)
  }

  /** Makes room for another line. */
  clear(): void {
    if (!process.stdout.isTTY) return
    process.stdout.cursorTo(0)
    process.stdout.clearLine(0)
  }
}
