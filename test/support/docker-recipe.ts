import { readFileSync } from 'node:fs'

/** What the manual's Dockerfile starts the command with, on loopback and in the given folders. */
export function dockerRecipe(dist: string, releases: string) {
  const page = readFileSync(new URL('../../docs/built-apps.md', import.meta.url), 'utf8')
  const instruction = (name) =>
    new RegExp(`^${name} (.*)`, 'm').exec(page.replace(/\\\r?\n/g, ''))[1]
  const here = { dist, '/releases': releases, '0.0.0.0': '127.0.0.1' }
  const [, ...args] = JSON.parse(instruction('ENTRYPOINT'))
  const pairs = instruction('ENV').split(' ')
  return {
    args: args.map((arg) => here[arg] ?? arg),
    env: Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/))),
  }
}
