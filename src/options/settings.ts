import { type Encoding, isAvailable } from '../cache/encoders.js'
import { errors } from '../errors.js'
import type { Storage } from '../files/storage.js'
import { checkRoots, type Root, toRoots } from './roots.js'
import {
  cacheSchema,
  compressSchema,
  type FastifyDepotOptions,
  listSchema,
  optionsSchema,
  type SendOptions,
  sendSchema,
} from './schema.js'
import { toBytes, toMilliseconds } from './units.js'
import { type Filled, validate, type Warn, withDefaults, wrongValue } from './validate.js'

const YEAR = 365 * 24 * 60 * 60 * 1000

export type SendSettings = ReturnType<typeof toSendSettings>
export type CacheSettings = ReturnType<typeof toCacheSettings>
export type CompressSettings = ReturnType<typeof toCompressSettings>
export type ListSettings = Filled<typeof listSchema, 'render' | 'renderJson'>
export type Settings = ReturnType<typeof toSettings>

type WithoutDefault = 'root' | 'onFile' | 'allowedPath' | 'setHeaders' | 'constraints' | 'logLevel'

/** Checks the options, and puts them in the form that requests use. */
export function toSettings(options: FastifyDepotOptions, storage: Storage, warn: Warn) {
  // For the reply methods, @fastify/static reports a wrong onFile only once a file is granted.
  const onFile = options.serve === false ? undefined : options.onFile
  validate(optionsSchema, { ...options, onFile }, warn)
  const filled = withDefaults<typeof optionsSchema, WithoutDefault>(optionsSchema, options)
  const send = toSendSettings(options)
  if (filled.serve || options.root !== undefined) checkRoots(send.roots, storage, warn)
  return {
    ...filled,
    given: options,
    send,
    cache: toCacheSettings(filled.cache),
    compress: toCompressSettings(filled.compress),
    list: filled.list && toListSettings(filled.list, send.roots),
  }
}

/** The settings for one call of `sendFile`. Keys that a call cannot change are passed over. */
export function withOverrides(settings: Settings, overrides: SendOptions): SendSettings {
  const known = Object.fromEntries(
    Object.entries(overrides).filter(
      ([key, value]) => value !== undefined && Object.hasOwn(sendSchema.properties, key),
    ),
  )
  validate(sendSchema, { ...known, onFile: undefined }, () => {})
  return toSendSettings({ ...settings.given, ...known })
}

function toSendSettings(options: SendOptions) {
  const filled = withDefaults<typeof sendSchema, 'root' | 'onFile'>(sendSchema, options)
  const seconds = Math.floor(Math.min(toMilliseconds('maxAge', filled.maxAge), YEAR) / 1000)
  const policy = `public, max-age=${seconds}${filled.immutable ? ', immutable' : ''}`
  return {
    ...filled,
    onFile: options.onFile,
    roots: toRoots(filled.root),
    index: [filled.index || []].flat(),
    extensions: [filled.extensions || []].flat().map((name) => name.replace(/^\.?/, '.')),
    dotfiles: options.dotfiles ?? (filled.serveDotFiles ? 'allow' : filled.dotfiles),
    cacheControl: filled.cacheControl ? policy : undefined,
  }
}

function toCacheSettings(option: NonNullable<FastifyDepotOptions['cache']>) {
  const filled = withDefaults(cacheSchema, option || true)
  const maxSize = toBytes('cache.maxSize', filled.maxSize)
  const expire = toMilliseconds('cache.expire', filled.expire)
  if (maxSize === 0) throw wrongValue('cache.maxSize', 'more than zero', filled.maxSize)
  if (expire === 0) throw wrongValue('cache.expire', 'more than zero', filled.expire)
  const maxFileSize = toBytes('cache.maxFileSize', filled.maxFileSize)
  return { ...filled, enabled: option !== false, maxSize, maxFileSize, expire }
}

function toCompressSettings(option: NonNullable<FastifyDepotOptions['compress']>) {
  const filled = withDefaults(compressSchema, option || true)
  const encodings: Encoding[] = option ? filled.encodings.filter(isAvailable) : []
  return { ...filled, encodings, threshold: toBytes('compress.threshold', filled.threshold) }
}

function toListSettings(
  option: Exclude<FastifyDepotOptions['list'], false | undefined>,
  roots: Root[],
): ListSettings {
  if (roots.length > 1) throw new errors.FST_STATIC_MULTIROOT_LIST_CONFLICT()
  const list = withDefaults<typeof listSchema, 'render' | 'renderJson'>(listSchema, option)
  if (list.format === 'html' && !list.render) {
    const reason = 'must be a function and is required with html format'
    throw new errors.FST_STATIC_INVALID_OPTION_VALUE('list.render', reason)
  }
  return list
}
