const YEAR = 365 * 24 * 60 * 60 * 1000

/** `maxAge` is in milliseconds, and counts up to a year as in @fastify/static. */
export function cacheControlFor(maxAge: number, immutable: boolean): string {
  const seconds = Math.floor(Math.min(maxAge, YEAR) / 1000)
  return `public, max-age=${seconds}${immutable ? ', immutable' : ''}`
}
