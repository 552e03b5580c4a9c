import { type FoundFile, publicPathOf } from '../lookup/found.js'
import type { SentFile } from '../options/callbacks.js'
import type { Root } from '../sources/root.js'
import { toStats } from '../sources/stats.js'

/** What is known of one request, across its fallbacks and its calls of `sendFile`. */
export class RequestRecord {
  /** What the request resolved to, whether or not it is there. A fallback does not change it. */
  root: Root | undefined
  path: string | undefined
  sent: FoundFile | undefined
  hasMissed = false
  /** Whether the missing name is one that a deploy may be about to bring. */
  mayAppear = false
  hasAskedBeforeSend = false

  resolvesTo(root: Root | undefined, path: string): void {
    if (this.hasMissed) return
    this.root = root
    this.path = path
  }
}

export function toSentFile(found: FoundFile): SentFile {
  return { path: publicPathOf(found), stat: toStats(found.stat) }
}
