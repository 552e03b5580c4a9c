import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { errors } from '../support/errors.js'
import { toMilliseconds } from './duration.js'
import { type FastifyDepotOptions, releasesSchema } from './schema.js'
import { toBytes } from './size.js'
import { withDefaults, wrongValue } from './validate.js'

type Options = Pick<FastifyDepotOptions, 'releases' | 'deltas' | 'compress' | 'cache'>
export type ReleaseSettings = NonNullable<ReturnType<typeof toReleaseSettings>>

/** In the `releases` object, for the command's checks: nothing but a withdrawal is written. */
export const readOnlyKey = Symbol('readOnly')

const STORE_URL = /^(?:rediss?|s3):\/\//i
const ANY_URL = /^[a-z][a-z\d+.-]+:\/\//i

export function toReleaseSettings({ releases, deltas, compress, cache }: Options) {
  if (!releases) {
    if (releases === '') throw wrongStore()
    if (deltas) throw new errors.FST_STATIC_INVALID_OPTION('deltas', 'needs "releases"')
    return undefined
  }
  if (deltas && cache === false) {
    throw new errors.FST_STATIC_INVALID_OPTION('deltas', 'needs "cache", where they are kept')
  }
  const isStore = typeof releases === 'string' || releases instanceof URL
  const given = isStore ? { store: releases } : releases
  const filled = withDefaults<typeof releasesSchema, 'name'>(releasesSchema, given)
  const keep = toMilliseconds('releases.keep', filled.keep)
  const maxSize = toBytes('releases.maxSize', filled.maxSize)
  const hasDeltas = deltas ?? (compress !== false && cache !== false)
  const store = toStore(filled.store)
  return {
    store,
    /** Set if the store is a folder. */
    folder: typeof store === 'string' && !ANY_URL.test(store) ? store : undefined,
    keep: Math.min(keep, Number.MAX_SAFE_INTEGER),
    maxSize,
    name: filled.name,
    isReadOnly: readOnlyKey in given,
    deltas: hasDeltas !== false,
    sharesDeltas: typeof deltas === 'object' && deltas.shared === true,
  }
}

/** A folder comes out as an absolute path. */
function toStore(store: Extract<Options['releases'], { store: unknown }>['store'] | undefined) {
  if (store instanceof URL)
    return store.protocol === 'file:' ? fileURLToPath(store) : toAddress(store.href)
  if (!store) throw wrongStore()
  return typeof store === 'string' ? toAddress(store) : store
}

function toAddress(text: string): string {
  if (!ANY_URL.test(text)) return resolve(text)
  if (STORE_URL.test(text) && URL.canParse(text)) return text
  throw wrongStore()
}

function wrongStore(): Error {
  return wrongValue(
    'releases.store',
    'a folder, a redis:// or s3:// URL, an ioredis client or fromS3()',
    undefined,
  )
}
