import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { megabytes, whole } from '../support/numbers.js'
import { makeBucket } from './bucket.js'

const LATENCY = 25
const FILES = 5000
const RELEASES = 200
const CHANGED_PER_RELEASE = 50
const SITES = 500
const GIVE_UP = 45_000
const IDLE = 10_000

const fingerprints = 'assets/*'
const sha256 = (text) => createHash('sha256').update(text).digest('hex')
const range = (length) => Array.from({ length }, (_, index) => index)
const pathOf = (text) => `/assets/chunk-${sha256(text).slice(0, 12)}.js`
const filesOf = (texts) => Object.fromEntries(texts.map((text) => [pathOf(text), text]))
const textsOf = (release) =>
  range(FILES).map((index) => `file ${index} of ${index < CHANGED_PER_RELEASE ? release : 0}`)
const serves = async (app, text, headers) =>
  (await app.inject({ url: pathOf(text), headers })).body === text

async function timeUntil(check, since = performance.now()) {
  while (!(await check())) {
    if (performance.now() - since > GIVE_UP) return `over ${GIVE_UP / 1000} s`
    await sleep(50)
  }
  return `${((performance.now() - since) / 1000).toFixed(1)} s`
}

/** Writes a stopped release in the store's format. Without a `mount`, any version takes it for its own. */
function seed(bucket, texts, age, mount) {
  const files = texts.map((text) => ({
    path: pathOf(text),
    sha256: sha256(text),
    size: text.length,
  }))
  for (const [index, file] of files.entries())
    bucket.put(`default/blobs/${file.sha256}`, texts[index])
  const list = JSON.stringify({ files, mount })
  const seen = Date.now() - age
  bucket.put(`default/records/release-${sha256(list)}.json`, list)
  bucket.put(
    `default/records/lease-${sha256(list)}-1.json`,
    JSON.stringify({ since: seen, seen, until: 0 }),
  )
}

/** The time from the start of a server until another one serves the last of its new files. */
async function deploy({ start, folderOf, fromS3 }, bucket, options, texts) {
  const releases = () => ({ store: fromS3({ bucket: 'store', client: bucket }) })
  const other = await start({ root: folderOf({}), fingerprints, releases: releases() })
  bucket.latency = LATENCY
  const since = performance.now()
  void start({ fingerprints, ...options, releases: releases() })
  const waiting = new Set(texts)
  const isStored = (text) => bucket.objects.has(`default/blobs/${sha256(text)}`)
  const isServed = async () => {
    for (const text of waiting) if (isStored(text)) waiting.delete(text)
    return waiting.size === 0 && serves(other, texts.at(-1))
  }
  return { 'Served by another replica after': await timeUntil(isServed, since) }
}

async function callsWhileIdle(bucket) {
  // Until two seconds pass with no more than a poll's calls, or it is plain that none will.
  await timeUntil(async () => {
    const before = bucket.calls
    await sleep(2000)
    return bucket.calls - before < 10
  })
  const before = bucket.calls
  await sleep(IDLE)
  return whole(((bucket.calls - before) * 86_400_000) / IDLE)
}

export const cases = {
  /** One file of 5,000 has changed. */
  change(tools) {
    const bucket = makeBucket()
    seed(bucket, textsOf(0), 1000)
    const root = tools.folderOf(filesOf([...textsOf(0).slice(1), 'new']))
    return deploy(tools, bucket, { root }, ['new'])
  },

  /** The store has over 100,000 blobs. */
  blobs(tools) {
    const bucket = makeBucket()
    for (const index of range(110_000)) bucket.put(`default/blobs/${sha256(`${index}`)}`, '')
    return deploy(tools, bucket, { root: tools.folderOf(filesOf(['new'])) }, ['new'])
  },

  /** The root is a bucket of 200 files. */
  'bucket-root'(tools) {
    const texts = range(200).map((index) => `file ${index}`)
    const source = Object.assign(makeBucket(), { latency: LATENCY })
    for (const text of texts) source.put(pathOf(text).slice(1), text)
    const root = tools.fromS3({ bucket: 'site', client: source })
    return deploy(tools, makeBucket(), { root }, texts)
  },

  /** 200 releases of 5,000 files, of which 50 change each time. A first server tidies the store. */
  async releases({ start, folderOf, fromS3 }) {
    const bucket = makeBucket()
    for (const release of range(RELEASES))
      seed(bucket, textsOf(release), (RELEASES - release) * 1000, '')
    const root = folderOf(filesOf(textsOf(RELEASES)))
    const startOne = () =>
      start({
        root,
        fingerprints,
        releases: { store: fromS3({ bucket: 'store', client: bucket }) },
      })
    const lists = () => [...bucket.objects].filter(([key]) => key.includes('/release-'))
    const listBytes = () => lists().reduce((sum, [, { bytes }]) => sum + bytes.length, 0)
    const untidy = listBytes()
    const first = await startOne()
    await timeUntil(() => listBytes() < untidy / 4)
    await sleep(1000)
    await first.close()

    bucket.latency = LATENCY
    const since = performance.now()
    const app = await startOne()
    const ready = await timeUntil(() => true, since)
    const kept = await Promise.all(
      range(RELEASES).map((release) => serves(app, `file 0 of ${release}`)),
    )
    return {
      'Releases served': kept.filter(Boolean).length,
      'Lists that a start reads': megabytes(listBytes()),
      'Ready after': ready,
    }
  },

  /** 500 sites of 5 files each get their first request. */
  async sites({ start, folderOf, fromS3 }) {
    const bucket = Object.assign(makeBucket(), { latency: 1 })
    const textsOfSite = (site) => range(5).map((index) => `file ${index} of site ${site}`)
    const sites = range(SITES).map((site) => folderOf(filesOf(textsOfSite(site))))
    const releases = { store: fromS3({ bucket: 'store', client: bucket }) }
    const app = await start({ root: ({ headers }) => sites[headers.host], fingerprints, releases })
    await Promise.all(
      range(SITES).map((site) => serves(app, textsOfSite(site)[0], { host: `${site}` })),
    )
    const calls = await callsWhileIdle(bucket)
    const blobs = [...bucket.objects.keys()].filter((key) => key.includes('/blobs/'))
    return { 'Files kept, of 2,500': whole(blobs.length), 'Calls a day when idle': calls }
  },

  /** For comparison with `sites`. */
  async site({ start, folderOf, fromS3 }) {
    const bucket = makeBucket()
    const releases = { store: fromS3({ bucket: 'store', client: bucket }) }
    await start({ root: folderOf(filesOf(['one'])), fingerprints, releases })
    return { 'Calls a day when idle': await callsWhileIdle(bucket) }
  },

  /** 40 paused downloads of a file of 20 MB, from the root and then from a folder store. */
  async downloads({ start, folderOf }) {
    const path = '/assets/large.bin'
    const root = folderOf({ [path]: Buffer.alloc(20_000_000) })
    const app = await start({ root, fingerprints, releases: folderOf({}) })
    const url = (await app.listen({ host: '127.0.0.1', port: 0 })) + path
    async function held() {
      await sleep(1000)
      for (const _ of range(2)) globalThis.gc()
      return process.memoryUsage().arrayBuffers
    }
    async function pauseDownloads() {
      const before = await held()
      const requests = []
      for (const _ of range(40)) {
        requests.push(get(url, { agent: false }))
        const [{ statusCode }] = await once(requests.at(-1), 'response')
        if (statusCode !== 200) throw new Error(`A download got ${statusCode}`)
      }
      const after = await held()
      for (const request of requests) request.destroy()
      return megabytes(after - before)
    }
    const own = await pauseDownloads()
    rmSync(join(root, path))
    return { 'Buffers for the root’s file': own, 'Buffers for a kept file': await pauseDownloads() }
  },
}
