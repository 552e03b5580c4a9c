// Small imitations of builds, and servers that share a release store.
import { createHash } from 'node:crypto'
import { mkdirSync, renameSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { openStore } from '../../src/releases/store.js'
import { startRedis, withoutRedis } from './redis.js'
import { makeSite, startApp, until } from './site.js'

export const IMMUTABLE = 'public, max-age=31536000, immutable'
export const NAVIGATION = { accept: 'text/html', 'sec-fetch-mode': 'navigate' }

export const sha256 = (content) => createHash('sha256').update(content).digest('hex')
export const blobOf = (content) => `default/blobs/${sha256(content)}`

/** Text that compresses about as well as code does. The same seed gives the same text. */
export const textOf = (seed, lines = 100) =>
  Array.from({ length: lines }, (_, line) => `call("${sha256(seed + line).slice(0, 16)}")\n`).join(
    '',
  )

/** A page, a script and a chunk that the script loads, of which `word` is all that differs. */
export function buildOf(word) {
  const named = (name, text) => ({ path: `/assets/${name}-${sha256(text).slice(0, 12)}.js`, text })
  const chunk = named('chunk', `${textOf('chunk')}show("${word}")`)
  const entry = named('index', `${textOf('entry')}import("${chunk.path}")`)
  const page = `<!doctype html><script type="module" src="${entry.path}"></script>`
  const files = { '/index.html': page, [entry.path]: entry.text, [chunk.path]: chunk.text }
  return { entry, chunk, page, files }
}

/** Dates the files back, as tar and rsync do, so that a server need not wait to see if they are whole. */
export function writeFiles(folder, files) {
  const built = new Date(Date.now() - 3_600_000)
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
    utimesSync(join(folder, path), built, built)
  }
  return folder
}

export function pointAt(link, folder) {
  symlinkSync(folder, `${link}.next`)
  renameSync(`${link}.next`, link)
}

/** The text that a server has at a path, or nothing for a 404. */
export async function served(server, path) {
  const { status, body } = await server.get(path)
  if (status !== 200 && status !== 404) throw new Error(`${path} gave ${status}`)
  return status === 200 ? body.toString() : undefined
}

export const untilGone = (server, path) =>
  until(async () => (await served(server, path)) === undefined, `${path} to go`)

/** A store, with servers that use it. They close before their folders and the store go. */
async function deployTo(t, makeStore) {
  const closers = []
  t.after(() => Promise.all(closers.map((close) => close())))
  const first = { after: (close) => closers.push(close) }
  const folder = makeSite(t)
  const { store, redis } = await makeStore(folder)
  const raw = openStore(store)
  t.after(() => raw.close?.())
  let roots = 0
  const rootOf = (files) => {
    const root = join(folder, `root-${roots++}`)
    mkdirSync(root)
    return writeFiles(root, files)
  }
  // A thread for deltas costs more than all the rest of a start.
  const optionsFor = (files, { releases, ...options } = {}) => ({
    root: rootOf(files),
    deltas: false,
    ...options,
    releases: { store, ...releases },
  })

  async function start(files, options, setup) {
    const given = optionsFor(files, options)
    const server = await startApp(first, given, setup)
    const warnings = () => server.logs.map(({ msg }) => msg)
    return { ...server, root: given.root, warnings, close: () => server.app.close() }
  }

  /** A start waits only so long for its copy, which a busy machine may outlast. */
  async function isCopiedSince(time) {
    const leases = (await raw.list('default/records/')).filter(({ key }) =>
      /lease-.*json$/.test(key),
    )
    const texts = await Promise.all(leases.map(({ key }) => raw.get(key)))
    const latest = texts
      .map((text) => JSON.parse(text ?? '{}'))
      .filter(({ since }) => since >= time)
    return latest.length > 0 && latest.every(({ isCopying }) => !isCopying)
  }

  async function retire(files, options) {
    const startedAt = Date.now()
    const server = await start(files, { ...options, deltas: false })
    const isElsewhere = options?.releases?.store || options?.releases?.name
    if (!isElsewhere) await until(() => isCopiedSince(startedAt), 'the copy')
    await server.close()
  }

  return {
    ...{ store, redis, raw, folder, rootOf, start },
    /** Starts a server through one of test/support/entry-points.ts. */
    startThrough: (entry, files, options, setup) =>
      entry.start(first, optionsFor(files, options), setup),
    /** Leaves a release in the store, as a server that has since stopped. */
    retire,
    keys: async (kind) => (await raw.list(`default/${kind}/`)).map(({ key }) => key).sort(),
    holds: async (content) => (await raw.get(blobOf(content))) !== undefined,
  }
}

export const inFolder = (t) => deployTo(t, (folder) => ({ store: join(folder, 'store') }))

export const inRedis = (t) =>
  deployTo(t, async () => {
    const redis = await startRedis(t)
    return { store: redis.url, redis }
  })

export const stores = [
  { kind: 'folder', open: inFolder, skip: false },
  { kind: 'Redis', open: inRedis, skip: withoutRedis },
]
