// What docs/limits.md promises of memory, which the soak holds a server to.
import { MB } from '../support/numbers.js'

const DEFAULT_CACHE = 100 * MB
const LEFT_FOR_THE_SERVER = 128 * MB
/** From Node 24 on, V8 takes four times the room for young objects. */
const BESIDE_THE_CACHE = Number.parseInt(process.versions.node, 10) >= 24 ? 400 * MB : 250 * MB

/** The cache's size and the most resident memory. `maxSize` and `limit` are unset if nothing sets them. */
export function allowanceFor({ maxSize, limit }) {
  const fitting = limit ? (limit - LEFT_FOR_THE_SERVER) / 2 : Number.POSITIVE_INFINITY
  const cache = maxSize ?? Math.min(DEFAULT_CACHE, fitting)
  return { cache, resident: limit ?? cache + BESIDE_THE_CACHE }
}
