import { formatSize } from '../format-size.js'
import { ENCODINGS, type Result } from './compress-file.js'

export class Summary {
  failed = 0
  #removed = 0
  readonly #files = { compressed: 0, current: 0, skipped: 0 }
  readonly #totals = ENCODINGS.map((encoding) => ({ encoding, before: 0, after: 0 }))

  add({ outcome, size, sizes, removed }: Result): void {
    this.#files[outcome]++
    this.#removed += removed
    for (const total of this.#totals) {
      const encodedSize = sizes.get(total.encoding)
      if (encodedSize === undefined) continue
      total.before += size
      total.after += encodedSize
    }
  }

  lines(): string[] {
    const { compressed, current, skipped } = this.#files
    const counts = [`${compressed} compressed`, `${current} up to date`, `${skipped} skipped`]
    if (this.failed > 0) counts.push(`${this.failed} failed`)
    const savings = this.#totals
      .filter(({ before }) => before > 0)
      .map(({ encoding, before, after }) => {
        const saved = `${formatSize(before - after)} (${Math.floor(100 - (100 * after) / before)}%)`
        return `${encoding}: ${formatSize(before)} to ${formatSize(after)}, saved ${saved}`
      })
    const removals = this.#removed > 0 ? [`Stale sidecars removed: ${this.#removed}`] : []
    return [`Files: ${counts.join(', ')}`, ...removals, ...savings]
  }
}
