import type { Bucket, OpenFile, Source, Stat } from '../../options/source.js'
import { errors } from '../../support/errors.js'
import { isThenable } from '../../support/promises.js'
import { withoutRepeats } from '../../support/warnings.js'
import { FOLDER } from '../version.js'
import { Answers } from './answers.js'
import { MAX_LISTED, S3Api } from './api.js'
import { toBucket } from './bucket.js'
import { download } from './download.js'
import { Health } from './health.js'
import type { Lane } from './lane.js'
import { Lookup } from './lookup.js'
import { readOptions, type S3Options } from './options.js'

export interface S3Source extends Source {
  /** The same objects, to read and write directly. The `releases` option keeps its files there. */
  readonly bucket: Bucket
  /** Where its objects are, as `s3://bucket/prefix/`. */
  readonly url: string
}

const MAX_STATS = 50_000

/**
 * Serves the objects of a bucket of S3, or of a store that speaks its protocol.
 * @example
 * app.register(depot, { root: fromS3({ bucket: 'my-bucket', prefix: 'site' }) })
 */
export function fromS3(options: S3Options): S3Source {
  const { recheck, ...place } = readOptions(options)
  const api = new S3Api(place)

  const url = `s3://${place.bucket}/${place.prefix}`
  let log: (message: string) => void = () => {}
  const warn = (message: string) => log(`${url} ${message}`)
  const health = new Health(warn)
  const lookup = new Lookup(api, withoutRepeats(warn))

  const stats = new Answers<Stat | undefined>({
    ask: (path, last) => lookup.find(path.slice(1), last),
    health,
    recheck,
    limit: MAX_STATS,
    weigh: () => 1,
  })
  const listings = new Answers<ReadonlyMap<string, Stat>>({
    ask: (folder) => lookup.entriesIn(folder === '/' ? '' : `${folder.slice(1)}/`),
    health,
    recheck,
    limit: 2 * MAX_LISTED,
    weigh: (entries) => entries.size + 1,
  })
  /** Bounded by the store's lane, which refuses a call when too many are waiting. */
  const reading = new Map<string, Promise<Buffer>>()

  const isKey = (path: string) => path.startsWith('/') && api.allows(path.slice(1))
  const statAll = (folder: string) =>
    folder === '/' || isKey(folder) ? listings.get(folder) : new Map<string, Stat>()

  function open(path: string, stat: Stat): OpenFile {
    const read = (lane: Lane, start: number, end: number) =>
      download(api, lane, { key: path.slice(1), stat, start, end }, (error) => {
        if (!(error instanceof errors.FST_DEPOT_FILE_CHANGED)) health.report(error)
        else stats.dropIf(path, (known) => known?.version === stat.version)
      })
    return {
      stat,
      stream: (start, end) => read(api.longCalls, start, end),
      bytes() {
        const id = `${path}\0${stat.version}`
        const bytes =
          reading.get(id) ??
          read(api.shortCalls, 0, stat.size)
            .toArray()
            .then((chunks) => Buffer.concat(chunks))
            .finally(() => reading.delete(id))
        reading.set(id, bytes)
        return bytes
      },
    }
  }

  return {
    name: 's3',
    url,
    bucket: toBucket(api),
    stat(path) {
      if (path === '/') return FOLDER
      return isKey(path) ? stats.get(path) : undefined
    },
    open: (path, stat) => (isKey(path) ? open(path, stat) : undefined),
    statAll,
    list(folder) {
      const entries = statAll(folder)
      return isThenable(entries) ? entries.then(namesOf) : namesOf(entries)
    },
    forget(path = '/') {
      // A new file makes its folders exist, so what is known of those goes too.
      const isRelated = (other: string) => isWithin(other, path) || isWithin(path, other)
      stats.forget(isRelated)
      listings.forget(isRelated)
    },
    attach(given) {
      log = given
    },
  }
}

function isWithin(path: string, folder: string): boolean {
  if (!path.startsWith(folder)) return false
  return path.length === folder.length || folder.endsWith('/') || path[folder.length] === '/'
}

function namesOf(entries: ReadonlyMap<string, Stat>): string[] {
  return [...entries.keys()]
}
